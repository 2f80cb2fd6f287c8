import { disconnected, problemError } from './errors.ts'
import type { ReadOptions } from './types.ts'

export interface ClientOptions {
  /** As in `http://127.0.0.1:8080`. It may have a path, behind a proxy. */
  url: string
  token?: string
  /** How long a read goes on trying to reconnect. By default, 5 minutes. */
  patienceMs?: number
  fetch?: typeof fetch
}

export class Transport {
  readonly #base: URL
  readonly #token: string | undefined
  readonly #fetch: typeof fetch

  constructor({ url, token, fetch: custom }: ClientOptions) {
    this.#base = new URL(url.endsWith('/') ? url : `${url}/`)
    // fetch would refuse these too, but it repeats them in its message.
    if (this.#base.username || this.#base.password)
      throw new TypeError('url cannot hold a user or password. Give token')
    if (token !== undefined && !/^[\x21-\x7e]*$/.test(token.trim()))
      throw new TypeError('token must be printable ASCII with no spaces')
    this.#token = token?.trim()
    this.#fetch = custom ?? ((...request) => fetch(...request))
  }

  /** Rejects with an `InletError` unless the status is a success. */
  async request(
    path: string,
    init: Omit<RequestInit, 'headers'> & { headers?: Record<string, string> } = {}
  ): Promise<Response> {
    const headers = { ...init.headers, ...(this.#token !== undefined && { authorization: `Bearer ${this.#token}` }) }
    const response = await this.#fetch(new URL(path, this.#base), { ...init, headers }).catch((cause: unknown) => {
      throw disconnected(cause)
    })
    if (response.ok) return response
    throw problemError(await response.text().catch(() => ''), response.status)
  }

  async json<T>(path: string, signal?: AbortSignal): Promise<T> {
    return (await (await this.request(path, { signal })).json()) as T
  }
}

export function tablePath(name: string, ...rest: (string | number | bigint)[]): string {
  const segments = [name, ...rest].map((segment) => encodeURIComponent(String(segment)))
  // No escape keeps a URL from reading these as a move to another route.
  if (segments.some((segment) => /^\.{0,2}$/.test(segment))) throw new TypeError('a name cannot be empty, "." or ".."')
  return `v1/tables/${segments.join('/')}`
}

export function rowsPath(name: string, options: ReadOptions, extra: Record<string, string> = {}): string {
  const given = Object.entries(options).filter(([key, value]) => key !== 'signal' && value !== undefined)
  const texts = given.map(([key, value]) => [key, value instanceof Date ? value.toISOString() : String(value)] as const)
  return `${tablePath(name, 'rows')}?${new URLSearchParams({ ...Object.fromEntries(texts), ...extra }).toString()}`
}
