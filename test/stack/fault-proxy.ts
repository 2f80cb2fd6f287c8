import { once } from 'node:events'
import {
  createServer,
  type IncomingHttpHeaders,
  type IncomingMessage,
  request,
  type RequestOptions,
  type ServerResponse
} from 'node:http'
import type { AddressInfo } from 'node:net'
import { buffer } from 'node:stream/consumers'

export interface ProxiedRequest {
  method: string
  /** Percent-decoded, from the bucket on: `/bucket/key`. */
  path: string
  query: URLSearchParams
  headers: IncomingHttpHeaders
  bodyLength: number
}

export type Fault =
  /** Answers with an S3 error, without forwarding. */
  | { status: number; code?: string }
  /** Forwards without this header. */
  | { stripHeader: string }
  /** Forwards, then closes the connection in place of the reply. */
  | 'drop-reply'
  /** Forwards, sends half of the reply's body and closes the connection. */
  | 'cut-body'
  /** Forwards, sends half of the reply's body and goes silent. */
  | 'stall-body'
  /** Neither forwards nor answers. */
  | 'stall'

/** Undefined forwards the request as it is. The request is held for as long as the hook takes. */
export type FaultHook = (request: ProxiedRequest) => Fault | undefined | Promise<Fault | undefined>

export interface FaultProxy {
  endpoint: string
  /** May be replaced at any time. */
  hook: FaultHook | undefined
  /** Resolves once the server has answered all that has been forwarded so far. */
  drain(): Promise<unknown>
  stop(): Promise<void>
}

/** An HTTP proxy on a free loopback port, in front of the S3 server at `target`. */
export async function startFaultProxy(target: string, hook?: FaultHook): Promise<FaultProxy> {
  const { hostname, port } = new URL(target)
  const forwarded = new Set<Promise<unknown>>()

  async function relay(incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
    const { method = 'GET', url: path = '/' } = incoming
    // A client that hangs up in the middle of its request has sent nothing.
    const body = await buffer(incoming).catch(() => undefined)
    if (!body) return
    const url = new URL(path, target)
    const fault = await proxy.hook?.({
      method,
      path: decodeURIComponent(url.pathname),
      query: url.searchParams,
      headers: incoming.headers,
      bodyLength: body.length
    })
    if (fault === 'stall') return
    if (typeof fault === 'object' && 'status' in fault) {
      outgoing.writeHead(fault.status, { 'content-type': 'application/xml' })
      outgoing.end(`<Error><Code>${fault.code ?? 'InjectedFault'}</Code><Message>Injected fault</Message></Error>`)
      return
    }

    const headers = { ...incoming.headers }
    delete headers.expect
    if (typeof fault === 'object') delete headers[fault.stripHeader.toLowerCase()]
    const replying = forward({ hostname, port, method, path, headers, agent: false }, body)
    forwarded.add(replying)
    const reply = await replying
    forwarded.delete(replying)
    if (!reply || fault === 'drop-reply') return void outgoing.destroy()

    outgoing.writeHead(reply.status, reply.headers)
    const half = reply.body.subarray(0, reply.body.length >> 1)
    if (fault === 'cut-body') outgoing.write(half, () => outgoing.destroy())
    else if (fault === 'stall-body') outgoing.write(half)
    else outgoing.end(reply.body)
  }

  // A hook that throws is a fault of the test, and surfaces as an unhandled rejection.
  const server = createServer((incoming, outgoing) => void relay(incoming, outgoing)).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const proxy: FaultProxy = {
    endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    hook,
    drain: () => Promise.all(forwarded),
    async stop() {
      const closed = once(server.close(), 'close')
      server.closeAllConnections()
      await closed
    }
  }
  return proxy
}

/** Undefined when the server cannot be reached. */
async function forward(options: RequestOptions, body: Buffer) {
  try {
    const reply = await new Promise<IncomingMessage>((resolve, reject) => {
      request(options, resolve).on('error', reject).end(body)
    })
    return { status: reply.statusCode ?? 502, headers: reply.headers, body: await buffer(reply) }
  } catch {
    return undefined
  }
}
