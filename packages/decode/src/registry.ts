// A client for the reading half of Confluent's Schema Registry API.
import type { WriterSchema } from './decoder.ts'
import { isObject } from './is-object.ts'
import { quote } from './rejection.ts'

const ACCEPT = 'application/vnd.schemaregistry.v1+json, application/vnd.schemaregistry+json, application/json'
const SUBJECT_NOT_FOUND = 40401
const VERSION_NOT_FOUND = 40402
const SCHEMA_NOT_FOUND = 40403
const DEFAULT_TIMEOUT_MS = 10_000
const MAX_ANSWER_BYTES = 16 * 1024 * 1024
const MAX_REFERENCES = 1000

export interface SchemaRegistry {
  /** What is found is kept. A denial is not, since the id may be given out later. */
  schema(id: number, signal?: AbortSignal): Promise<WriterSchema>
  /** Denied when the registry has no such subject. */
  latest(subject: string, signal?: AbortSignal): Promise<WriterSchema>
}

export interface RegistryOptions {
  /** May have a path, and credentials, which `username` and `password` override. */
  url: string
  username?: string
  password?: string
  /** For each request. */
  timeoutMs?: number
}

/** The registry gave no verdict: it is unreachable, failing or set up wrongly. Never the fault of a record. */
export class RegistryError extends Error {
  override readonly name = 'RegistryError'
}

export function createSchemaRegistry(options: RegistryOptions): SchemaRegistry {
  return new RegistryClient(options)
}

interface Answer {
  schema: string
  schemaType: string
  references: { subject: string; version: number }[]
}

class RegistryClient implements SchemaRegistry {
  /** Without credentials, so that messages may show it. */
  readonly #base: string
  readonly #headers: Record<string, string> = { accept: ACCEPT }
  readonly #timeoutMs: number
  readonly #found = new Map<number, WriterSchema>()

  constructor({ url, username, password, timeoutMs = DEFAULT_TIMEOUT_MS }: RegistryOptions) {
    const parsed = URL.canParse(url) ? new URL(url) : undefined
    // An `@` further on means that a password's own `/`, `?` or `#` has cut the address short.
    if (!parsed || !/^https?:$/.test(parsed.protocol) || /@/.test(parsed.pathname + parsed.search + parsed.hash)) {
      throw new RegistryError('schema-registry.url must be an http or https URL, with any credentials percent-encoded')
    }
    this.#base = parsed.origin + parsed.pathname.replace(/\/+$/, '')
    this.#timeoutMs = timeoutMs
    const credentials = `${username ?? unescaped(parsed.username)}:${password ?? unescaped(parsed.password)}`
    if (credentials !== ':') this.#headers.authorization = `Basic ${Buffer.from(credentials).toString('base64')}`
  }

  async schema(id: number, signal?: AbortSignal): Promise<WriterSchema> {
    const known = this.#found.get(id)
    if (known) return known
    const answer = await this.#get(`/schemas/ids/${id}`, [SCHEMA_NOT_FOUND], signal)
    if (!answer) return { kind: 'denied', reason: `The schema registry has no schema with id ${id}` }
    const schema = await this.#complete(answer, signal)
    this.#found.set(id, schema)
    return schema
  }

  async latest(subject: string, signal?: AbortSignal): Promise<WriterSchema> {
    const answer = await this.#get(versionPath(subject, 'latest'), [SUBJECT_NOT_FOUND, VERSION_NOT_FOUND], signal)
    if (!answer) return { kind: 'denied', reason: `The schema registry has no subject ${JSON.stringify(subject)}` }
    return this.#complete(answer, signal)
  }

  async #complete(answer: Answer, signal: AbortSignal | undefined): Promise<WriterSchema> {
    if (answer.schemaType !== 'AVRO') {
      return { kind: 'denied', reason: `The schema's type is ${quote(answer.schemaType)}, not Avro` }
    }
    const references: string[] = []
    const seen = new Set<string>()
    const collect = async (user: Answer): Promise<void> => {
      for (const { subject, version } of user.references) {
        // A version that was soft-deleted still serves the schemas that refer to it.
        const path = `${versionPath(subject, version)}?deleted=true`
        if (seen.has(path)) continue
        if (seen.add(path).size > MAX_REFERENCES) throw this.#error(`gave over ${MAX_REFERENCES} references`, path)
        const referred = await this.#get(path, [SUBJECT_NOT_FOUND, VERSION_NOT_FOUND], signal)
        if (!referred) throw this.#error('lacks a schema that another refers to', path)
        await collect(referred)
        references.push(referred.schema)
      }
    }
    await collect(answer)
    return { kind: 'found', schema: answer.schema, references }
  }

  /** Undefined when the registry answers with one of `denials`. A 404 without one may be any proxy's. */
  async #get(path: string, denials: number[], signal: AbortSignal | undefined): Promise<Answer | undefined> {
    const { status, body } = await this.#request(path, signal)
    if (status === 200) {
      const answer = answerOf(body)
      if (!answer) throw this.#error('answered with something that is not a schema', path)
      return answer
    }
    // The body's text is left out: it could repeat the request's credentials.
    const code = isObject(body) && typeof body.error_code === 'number' ? body.error_code : undefined
    if (status === 404 && code !== undefined && denials.includes(code)) return undefined
    throw this.#error(`answered ${status}${code === undefined ? '' : `, error code ${code}`}`, path, adviceFor(status))
  }

  async #request(path: string, signal: AbortSignal | undefined): Promise<{ status: number; body: unknown }> {
    signal?.throwIfAborted()
    const controller = new AbortController()
    const abort = () => controller.abort()
    const timer = setTimeout(abort, this.#timeoutMs)
    signal?.addEventListener('abort', abort)
    try {
      const options = { headers: this.#headers, redirect: 'manual', signal: controller.signal } as const
      const response = await fetch(this.#base + path, options)
      return { status: response.status, body: await readJson(response) }
    } catch (error) {
      signal?.throwIfAborted()
      if (controller.signal.aborted) throw this.#error(`did not answer within ${this.#timeoutMs} ms`, path)
      throw this.#error(`cannot be reached: ${causeOf(error)}`, path)
    } finally {
      clearTimeout(timer)
      signal?.removeEventListener('abort', abort)
    }
  }

  #error(what: string, path: string, advice = ''): RegistryError {
    return new RegistryError(`The schema registry at ${this.#base} ${what} (GET ${path})${advice}`)
  }
}

function versionPath(subject: string, version: number | 'latest'): string {
  return `/subjects/${encodeURIComponent(subject)}/versions/${version}`
}

/** Undefined for a body that is not JSON, or is too long to be a schema. */
async function readJson({ body }: Response): Promise<unknown> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_ANSWER_BYTES) return undefined
    chunks.push(chunk)
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString())
  } catch {
    return undefined
  }
}

function answerOf(body: unknown): Answer | undefined {
  if (!isObject(body)) return undefined
  const { schema } = body
  const schemaType = body.schemaType ?? 'AVRO'
  const references = body.references ?? []
  if (typeof schema !== 'string' || typeof schemaType !== 'string') return undefined
  return Array.isArray(references) && references.every(isReference) ? { schema, schemaType, references } : undefined
}

function isReference(value: unknown): value is Answer['references'][number] {
  return isObject(value) && typeof value.subject === 'string' && Number.isInteger(value.version)
}

function adviceFor(status: number): string {
  if (status === 401 || status === 403) return '. Check schema-registry.username and password'
  if (status >= 300 && status < 400) return '. Redirects are not followed: set schema-registry.url to the final address'
  return status === 404 ? '. Check schema-registry.url' : ''
}

function causeOf(error: unknown): string {
  const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error
  if (!(cause instanceof Error)) return String(cause)
  return 'code' in cause && typeof cause.code === 'string' ? cause.code : cause.message
}

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}
