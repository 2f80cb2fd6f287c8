import { once, setMaxListeners } from 'node:events'
import type { ServerResponse } from 'node:http'
import type { ReadMetrics } from '@inlet/metrics'
import { enrolStream } from '@inlet/paimon/query'
import type { FastifyReply } from 'fastify'
import { ReadError } from '../errors.ts'
import type { Chunk } from '../output/formats.ts'

/** How long a client gets to take the last words of a stream that has failed. */
const LINGER_MS = 2000

/** The responses that are under way: a limit on their number, and a way to end them all. */
export class Streams {
  readonly #max: number
  readonly #meter: ReadMetrics
  readonly #open = new Map<AbortController, Promise<unknown>>()
  #stopped: ReadError | undefined

  constructor(max: number, meter: ReadMetrics) {
    this.#meter = meter
    this.#max = max
  }

  /** The signal aborts when the client leaves or the server stops. */
  async run(reply: FastifyReply, respond: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
    if (this.#stopped) throw this.#stopped
    if (this.#open.size >= this.#max)
      throw new ReadError('TOO_MANY_STREAMS', `this server is already sending its limit of ${this.#max} streams`)
    const control = new AbortController()
    setMaxListeners(0, control.signal)
    const leave = () => control.abort(new ReadError('UNAVAILABLE', 'the client has left'))
    // The connection too, since a response that is queued behind another on it hears of no close.
    const { socket } = reply.request.raw
    if (reply.raw.destroyed || socket.destroyed) leave()
    reply.raw.once('close', leave)
    socket.setMaxListeners(0).once('close', leave)
    const responding = respond(control.signal).finally(enrolStream()).finally(this.#meter.streamOpened())
    this.#open.set(control, responding)
    await responding.finally(() => {
      socket.off('close', leave)
      this.#open.delete(control)
    })
  }

  async stop(): Promise<void> {
    this.#stopped = new ReadError('UNAVAILABLE', 'the server is shutting down')
    for (const control of this.#open.keys()) control.abort(this.#stopped)
    await Promise.allSettled(this.#open.values())
  }
}

/** Takes the response over from the framework, which cannot break one off after its last bytes. */
export function beginResponse(reply: FastifyReply, status: number): ServerResponse {
  const response = reply.hijack().raw
  for (const [name, value] of Object.entries(reply.getHeaders()))
    if (value !== undefined) response.setHeader(name, value)
  response.writeHead(status).flushHeaders()
  return response
}

export function send(response: ServerResponse, chunk: Chunk): void {
  for (const piece of [chunk].flat()) response.write(piece)
}

/** Waits while the client is behind. */
export async function write(response: ServerResponse, chunk: Chunk, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted()
  send(response, chunk)
  if (!response.writableNeedDrain) return
  await once(response, 'drain', { signal }).catch((error: unknown) => {
    throw signal.aborted ? signal.reason : error
  })
}

/** Closes the connection with the response unfinished, which every HTTP client reports as a failure. */
export function breakOff({ socket }: ServerResponse): void {
  socket?.destroySoon()
  setTimeout(() => socket?.destroy(), LINGER_MS).unref()
}
