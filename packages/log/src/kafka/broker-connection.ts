import net from 'node:net'
import tls from 'node:tls'
import { LogError } from '../errors.ts'
import { FrameBuffer } from './frame-buffer.ts'
import { isSaslFailure, KafkajsSession } from './kafkajs-internals.ts'
import { type ApiVersions, apiVersionsRequest, type Request, saslMechanismsRequest } from './requests.ts'
import { WireReader, WireWriter } from './wire.ts'

export interface KafkaConnection {
  /** `host:port` */
  brokers: string[]
  /** Certificates and keys are PEM text. */
  ssl?: { ca?: string; cert?: string; key?: string; passphrase?: string; rejectUnauthorized: boolean }
  sasl?: { mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512'; username: string; password: string }
}

export interface ConnectionOptions extends Omit<KafkaConnection, 'brokers'> {
  /** How long a broker may stay silent when it owes an answer. */
  timeoutMs: number
}

export interface SendOptions {
  /** How long the broker has been told that it may wait. */
  waitMs?: number
  /** The most to keep of the answer. */
  maxBytes?: number
}

const KEEP_ALIVE_MS = 60_000
const DEFAULT_MAX_ANSWER_BYTES = 64 << 20
/** A list of API versions is far smaller. Anything else read as a length, such as a TLS alert, is far larger. */
const MAX_FIRST_ANSWER_BYTES = 1 << 20
const TLS_ALERT = 0x15

/** One socket to one broker, with one request under way at a time. It connects on first use; a failure ends it. */
export class BrokerConnection {
  readonly address: string
  readonly #options: ConnectionOptions
  readonly #session: KafkajsSession
  readonly #frames = new FrameBuffer()
  #socket: net.Socket | undefined
  #versions: ApiVersions | undefined
  #turn: Promise<unknown> = Promise.resolve()
  #silence: NodeJS.Timeout | undefined
  #clipped = false
  #served = false
  #failure: LogError | undefined
  #rejectRequest: ((error: LogError) => void) | undefined

  constructor(address: string, options: ConnectionOptions) {
    this.address = address
    this.#options = options
    const colon = address.lastIndexOf(':')
    const host = address.slice(0, colon).replace(/^\[(.*)\]$/, '$1')
    const port = Number(address.slice(colon + 1))
    const openSocket = (onConnect: () => void) => this.#openSocket(host, port, onConnect)
    this.#session = new KafkajsSession({ host, port, sasl: options.sasl, openSocket })
  }

  get ended(): boolean {
    return this.#failure !== undefined
  }

  /** Rejects with a `LogError`. */
  async send<Answer>(request: Request<Answer>, options: SendOptions = {}): Promise<Answer> {
    try {
      return await this.#inTurn(options.waitMs ?? 0, () => this.#exchange(request, options.maxBytes))
    } catch (error) {
      const hungUp = this.#versions && !this.#served && this.#socket?.readableEnded
      throw (hungUp && !this.#options.sasl && (await this.#missingSasl())) || error
    }
  }

  /** The version in which a request goes out. Known once any has been answered. */
  versionOf({ key, name, versions }: Request<unknown>): number {
    if (key === apiVersionsRequest.key) return versions.max
    const offered = this.#versions?.[key]
    const version = Math.min(versions.max, offered?.maxVersion ?? -1)
    if (version < versions.min) {
      throw this.#error('REFUSED', `is too old: it lacks ${name} version ${versions.min}; Kafka 2.8 or later is needed`)
    }
    if (offered && version < offered.minVersion) throw this.#error('REFUSED', `has dropped ${name} version ${version}`)
    return version
  }

  close(): void {
    this.#fail(this.#error('UNAVAILABLE', 'is no longer being read'))
  }

  #inTurn<T>(waitMs: number, work: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(async () => {
      if (this.#failure) throw this.#failure
      const timeoutMs = this.#options.timeoutMs + waitMs
      const giveUp = () => this.#fail(this.#error('UNAVAILABLE', `did not answer within ${timeoutMs} ms`))
      this.#silence = setTimeout(giveUp, timeoutMs)
      this.#socket?.ref()
      try {
        return await new Promise<T>((resolve, reject) => {
          this.#rejectRequest = reject
          work().then(resolve, (error: unknown) => this.#fail(this.#explain(error)))
        })
      } finally {
        clearTimeout(this.#silence)
        this.#silence = this.#rejectRequest = undefined
        this.#socket?.unref()
      }
    })
    this.#turn = result.catch(() => {})
    return result
  }

  async #exchange<Answer>(request: Request<Answer>, maxBytes = DEFAULT_MAX_ANSWER_BYTES): Promise<Answer> {
    if (!this.#versions) {
      await this.#session.connect()
      this.#versions = await this.#roundTrip(apiVersionsRequest, MAX_FIRST_ANSWER_BYTES)
      this.#session.learnVersions(this.#versions)
    }
    const answer = await this.#roundTrip(request, maxBytes)
    this.#served = true
    return answer
  }

  async #roundTrip<Answer>(request: Request<Answer>, maxBytes: number): Promise<Answer> {
    const version = this.versionOf(request)
    const out = new WireWriter()
    // Flexible versions end both headers with tagged fields, of which kafkajs knows nothing.
    if (request.flexible) out.noTags()
    request.write(out, version)
    this.#frames.maxBytes = maxBytes
    const input = new WireReader(await this.#session.send(request, version, out.finish()))
    try {
      if (request.flexible) input.tags()
      return request.read(input, version, this.#clipped)
    } catch (cause) {
      throw this.#error('UNAVAILABLE', `sent a malformed ${request.name} answer: ${(cause as Error).message}`, cause)
    }
  }

  #openSocket(host: string, port: number, onConnect: () => void): net.Socket {
    const { ssl } = this.#options
    const onread = {
      buffer: () => (this.#failure ? Buffer.alloc(1) : this.#frames.space()),
      callback: (count: number) => this.#receive(count)
    }
    const target = { host, port, onread }
    let socket: net.Socket
    try {
      const servername = net.isIP(host) ? undefined : host
      socket = ssl ? tls.connect({ ...ssl, ...target, servername }, onConnect) : net.connect(target, onConnect)
    } catch (cause) {
      const fault = `cannot be reached with this address${ssl ? ' and kafka.ssl' : ''}: ${(cause as Error).message}`
      this.#fail(this.#error('REFUSED', fault, cause))
      throw cause
    }
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS)
    socket.on('error', (error) => this.#fail(this.#explain(error)))
    socket.on('end', () => this.#fail(this.#error('UNAVAILABLE', 'closed the connection')))
    this.#socket = socket
    return socket
  }

  #receive(count: number): boolean {
    if (this.#failure) return false
    this.#silence?.refresh()
    const frame = this.#frames.advance(count)
    const claimed = this.#frames.claimedBytes ?? 0
    if (!this.#versions && claimed > MAX_FIRST_ANSWER_BYTES) {
      const fault = claimed >>> 24 === TLS_ALERT ? 'expects TLS: set kafka.ssl' : 'does not speak the Kafka protocol'
      this.#fail(this.#error('REFUSED', fault))
    } else if (frame && frame.bytes.length < 4) {
      this.#fail(this.#error('UNAVAILABLE', 'sent an empty answer'))
    } else if (frame) {
      this.#clipped = frame.clipped
      this.#session.receive(frame.bytes)
    }
    return true
  }

  /** A SASL listener just hangs up on a client that has not logged in, as does a broker that is stopping. */
  async #missingSasl(): Promise<LogError | undefined> {
    const probe = new BrokerConnection(this.address, this.#options)
    const asking = probe.#inTurn(0, () => probe.#exchange(saslMechanismsRequest))
    const mechanisms = await asking.catch(() => []).finally(() => probe.close())
    if (mechanisms.length === 0) return undefined
    return this.#error('REFUSED', `expects SASL (${mechanisms.join(', ')}): set kafka.sasl`)
  }

  #fail(error: LogError): void {
    if (this.#failure) return
    this.#failure = error
    this.#rejectRequest?.(error)
    this.#session.abandon(error)
    // With an error, because only that makes kafkajs drop its timer for connecting.
    this.#socket?.destroy(error)
  }

  #explain(cause: unknown): LogError {
    if (cause instanceof LogError) return cause
    if (isSaslFailure(cause)) return this.#error('REFUSED', `refused the login in kafka.sasl: ${cause.message}`)
    const { code = '', message, reason } = cause as NodeJS.ErrnoException & { reason?: string }
    const { ssl } = this.#options
    const untrusted = ssl?.rejectUnauthorized && (this.#socket as tls.TLSSocket | undefined)?.authorizationError
    if (untrusted || /^ERR_(SSL|TLS|OSSL)_|^EPROTO$/.test(code)) {
      return this.#error('REFUSED', `failed the TLS handshake: ${reason ?? message}`, cause)
    }
    const hint = ssl && code === 'ECONNRESET' && !this.#versions ? '; check that this listener uses TLS' : ''
    return this.#error('UNAVAILABLE', `cannot be reached: ${message || code}${hint}`, cause)
  }

  #error(code: LogError['code'], fault: string, cause?: unknown): LogError {
    return new LogError(code, `the Kafka broker at ${this.address} ${fault}`, { cause })
  }
}
