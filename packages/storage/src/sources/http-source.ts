import http, { type IncomingMessage } from 'node:http'
import https from 'node:https'
import { type Place, holds, notAllowed, parsePlace, showUri } from './place.ts'
import { type Download, type OpenRange, SourceError, rangeHeader, rangedAnswer } from './source.ts'

const MAX_REDIRECTS = 5
const REDIRECTS = [301, 302, 303, 307, 308]
const PASSING = [408, 425, 429]

/** Not `fetch`, which would undo a Content-Encoding, and so change the object's bytes and the meaning of a range. */
export class HttpSource {
  readonly #plain = new http.Agent({ keepAlive: true })
  readonly #secure = new https.Agent({ keepAlive: true })

  async open(start: URL, range: OpenRange, allowed: readonly Place[], signal: AbortSignal): Promise<Download> {
    const shown = showUri(start.href)
    let url = start
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const response = await this.#get(url, range, signal)
      const { statusCode: status = 0, headers } = response
      const close = () => void response.destroy()

      if (status === 200 || (status === 206 && headers['content-range'] !== undefined)) {
        const contentRange = status === 206 ? headers['content-range'] : undefined
        const contentLength = headers['content-length'] === undefined ? undefined : Number(headers['content-length'])
        return { uri: start.href, close, ...rangedAnswer(range, { contentRange, contentLength, body: response }) }
      }
      close()
      if (status === 416) {
        const total = /\/(\d+)$/.exec(headers['content-range'] ?? '')?.[1]
        return { uri: start.href, size: total === undefined ? undefined : Number(total), body: nothing(), close }
      }
      if (!REDIRECTS.includes(status) || !URL.canParse(headers.location ?? '//', url.href)) throw refusal(shown, status)

      const next = parsePlace(new URL(headers.location ?? '', url).href)
      if (next.kind !== 'http' || !allowed.some((root) => holds(root, next))) {
        throw notAllowed(start.href, `redirects to ${showUri(next.uri)},`)
      }
      url = next.url
    }
    throw new SourceError('MISSING', `${shown} redirects more than ${MAX_REDIRECTS} times`)
  }

  close(): void {
    this.#plain.destroy()
    this.#secure.destroy()
  }

  #get(url: URL, wanted: OpenRange, signal: AbortSignal): Promise<IncomingMessage> {
    const range = rangeHeader(wanted)
    const headers = { 'accept-encoding': 'identity', 'user-agent': 'inlet', ...(range && { range }) }
    const [client, agent] = url.protocol === 'https:' ? [https, this.#secure] : [http, this.#plain]
    return new Promise((resolve, reject) => {
      const request = client.get(url, { agent, headers }, resolve).on('error', reject)
      // Not the `signal` option, which would also end a connection that has gone back to the pool.
      const abort = () => void request.destroy(new Error('the request was ended'))
      signal.addEventListener('abort', abort, { once: true })
      request.once('close', () => signal.removeEventListener('abort', abort))
    })
  }
}

export async function* nothing(): AsyncGenerator<Uint8Array> {}

function refusal(shown: string, status: number): SourceError {
  const message = `${shown} answered ${status} ${http.STATUS_CODES[status] ?? ''}`.trimEnd()
  if (status >= 500 || PASSING.includes(status)) return new SourceError('UNAVAILABLE', message)
  return new SourceError(status === 401 || status === 403 ? 'REFUSED' : 'MISSING', message)
}
