// All that we use of kafkajs: its connection class, for request headers, matching answers to requests, SASL and
// re-authentication. None of this is public, which is why the version is pinned.
import { createRequire } from 'node:module'
import type { Socket } from 'node:net'
import type { ApiVersions } from './requests.ts'

interface Encoder {
  writeBuffer(bytes: Buffer): Encoder
}

interface Connection {
  requestQueue: {
    fulfillRequest(answer: { correlationId: number; size: number; payload: Buffer }): void
    rejectAll(error: Error): void
    scheduleCheckPendingRequests(): void
  }
  connect(): Promise<unknown>
  setVersions(versions: ApiVersions): void
  setSupportAuthenticationProtocol(supported: boolean): void
  send(exchange: {
    request: { apiKey: number; apiVersion: number; apiName: string; encode(): Encoder }
    response: { decode(payload: Buffer): Buffer; parse(payload: Buffer): Buffer }
  }): Promise<Buffer>
}

const require = createRequire(import.meta.url)

const ignore = () => {}
const silentLogger = { namespace: () => silentLogger, debug: ignore, info: ignore, warn: ignore, error: ignore }

export interface SessionOptions {
  host: string
  port: number
  sasl: { mechanism: string; username: string; password: string } | undefined
  /** The socket must emit no `data`, since answers are handed to `receive`, and must emit `error` on giving up. */
  openSocket(onConnect: () => void): Socket
}

/** One kafkajs connection. Timeouts and the socket's life are the caller's. */
export class KafkajsSession {
  readonly #connection: Connection
  readonly #Encoder: new () => Encoder

  constructor(options: SessionOptions) {
    // Loaded on first use, so that a process which reads only files never pays for it.
    const KafkajsConnection = require('kafkajs/src/network/connection') as new (options: object) => Connection
    this.#Encoder = require('kafkajs/src/protocol/encoder') as new () => Encoder
    this.#connection = new KafkajsConnection({
      host: options.host,
      port: options.port,
      clientId: 'inlet',
      // A copy, since kafkajs adds to it.
      sasl: options.sasl ? { ...options.sasl } : null,
      logger: silentLogger,
      socketFactory: ({ onConnect }: { onConnect: () => void }) => options.openSocket(onConnect),
      // With the default of 10 s, a short session is renewed before every request, which brokers refuse.
      reauthenticationThreshold: 250,
      connectionTimeout: 2 ** 31 - 1,
      requestTimeout: 0,
      enforceRequestTimeout: false
    })
    // It re-arms a negative timeout for ever. Nothing waits in this queue: we set no throttle and no in-flight limit.
    this.#connection.requestQueue.scheduleCheckPendingRequests = ignore
  }

  async connect(): Promise<void> {
    await this.#connection.connect()
  }

  /** From here on, `send` authenticates first whenever that is due. */
  learnVersions(versions: ApiVersions): void {
    this.#connection.setVersions(versions)
    this.#connection.setSupportAuthenticationProtocol(true)
  }

  /** Gives the answer's bytes after its correlation id. */
  send(api: { key: number; name: string }, version: number, body: Buffer): Promise<Buffer> {
    const encode = () => new this.#Encoder().writeBuffer(body)
    return this.#connection.send({
      request: { apiKey: api.key, apiVersion: version, apiName: api.name, encode },
      response: { decode: (payload) => payload, parse: (payload) => payload }
    })
  }

  /** Takes one answer, without its length. */
  receive(frame: Buffer): void {
    const answer = { correlationId: frame.readInt32BE(0), size: frame.length, payload: frame.subarray(4) }
    this.#connection.requestQueue.fulfillRequest(answer)
  }

  abandon(error: Error): void {
    this.#connection.requestQueue.rejectAll(error)
  }
}

export function isSaslFailure(error: unknown): error is Error {
  const { name, type } = error as { name?: string; type?: string }
  return name === 'KafkaJSSASLAuthenticationError' || (name === 'KafkaJSProtocolError' && /SASL/.test(type ?? ''))
}
