// A schema registry on loopback, with as much of Confluent's REST API as serializers and readers use.
import { once } from 'node:events'
import { type IncomingMessage, type ServerResponse, createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'

export interface Reference {
  name: string
  subject: string
  version: number
}

interface Stored {
  schema: string
  schemaType?: string
  references?: Reference[]
}

export type Registry = Awaited<ReturnType<typeof startRegistry>>

/** `credentials` is `user:password`. `prefix` is a path, such as `/registry`, and is part of `url`. */
export async function startRegistry({ credentials = '', prefix = '' } = {}) {
  const schemas: Stored[] = []
  const subjects = new Map<string, number[]>()
  const failure = (code: number, message: string) => ({ error_code: code, message })

  function idOf({ schema, schemaType, references }: Stored, add = false): number {
    // The registry leaves out the type of an Avro schema, and an empty list of references.
    const stored = {
      schema,
      schemaType: schemaType === 'AVRO' ? undefined : schemaType,
      references: references?.length ? references : undefined
    }
    const id = schemas.findIndex((other) => JSON.stringify(other) === JSON.stringify(stored)) + 1
    return id === 0 && add ? schemas.push(stored) : id
  }

  function store(subject: string, stored: Stored): number {
    const id = idOf(stored, true)
    subjects.set(subject, [...new Set([...(subjects.get(subject) ?? []), id])])
    return id
  }

  function answer(method: string | undefined, path: string[], body: string): object {
    const [collection, name, part, wanted] = path
    if (collection === 'schemas' && name === 'ids') return schemas[Number(part) - 1] ?? failure(40403, 'No schema')
    if (collection !== 'subjects') return failure(404, 'HTTP 404 Not Found')
    if (name === undefined) return [...subjects.keys()]
    if (method === 'POST' && part === 'versions') return { id: store(name, JSON.parse(body)) }

    const ids = subjects.get(name)
    if (!ids) return failure(40401, 'No subject')
    const asked = wanted === 'latest' ? ids.length : Number(wanted)
    const version = method === 'POST' ? ids.indexOf(idOf(JSON.parse(body))) + 1 : asked
    const id = ids[version - 1]
    if (id === undefined) return method === 'POST' ? failure(40403, 'No schema') : failure(40402, 'No version')
    return { subject: name, version, id, ...schemas[id - 1] }
  }

  async function serve(request: IncomingMessage, response: ServerResponse) {
    const body = await text(request)
    registry.requests.push(`${request.method} ${request.url}`)
    if (registry.intercept) return registry.intercept(request, response)
    const { pathname } = new URL(request.url!, 'http://registry')
    const path = pathname.slice(prefix.length + 1).split('/')
    let result: object = failure(404, 'HTTP 404 Not Found')
    if (credentials && request.headers.authorization !== `Basic ${Buffer.from(credentials).toString('base64')}`) {
      result = failure(401, 'Unauthorized')
    } else if (pathname.startsWith(`${prefix}/`)) result = answer(request.method, path.map(decodeURIComponent), body)
    const status = 'error_code' in result ? Number(String(result.error_code).slice(0, 3)) : 200
    response.writeHead(status, { 'content-type': 'application/vnd.schemaregistry.v1+json' }).end(JSON.stringify(result))
  }

  const server = createServer((request, response) => void serve(request, response).catch(() => response.destroy()))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const registry = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${prefix}`,
    credentials,
    /** Such as `GET /schemas/ids/1`. */
    requests: [] as string[],
    /** While set, it answers in the registry's place: an outage, or a proxy. */
    intercept: undefined as ((request: IncomingMessage, response: ServerResponse) => unknown) | undefined,
    /** Returns the schema's id. */
    register: (subject: string, schema: unknown, more: Omit<Stored, 'schema'> = {}) =>
      store(subject, { schema: JSON.stringify(schema), ...more }),
    async stop(): Promise<void> {
      const closed = new Promise((resolve) => server.close(resolve))
      server.closeAllConnections()
      await closed
    }
  }
  return registry
}
