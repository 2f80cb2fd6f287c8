import { LogError } from '../errors.ts'
import type { Chunk, LogReader, ReadOptions } from '../log.ts'
import type { Position } from '../records/records.ts'
import { BrokerFetcher, type FetchOptions } from './broker-fetcher.ts'
import { namePartition, noLeader } from './offsets.ts'
import { isPassing, type TopicLocator, type TopicView } from './topic-locator.ts'

const FIRST_RETRY_MS = 50
const SLOWEST_RETRY_MS = 1000
/** A leader that is cut off from its cluster gives no error, only nothing. */
const LOCATE_EVERY_MS = 30_000

export interface ReaderOptions extends FetchOptions {
  /** How long to go on trying when no partition can be read. */
  patienceMs: number
}

interface Bucket {
  readonly id: number
  readonly until: number
  /** After the last chunk that was fetched, delivered or not. */
  position: Position
  fetching: boolean
  /** Since when fetching has failed in ways that may pass. */
  setback?: { error: LogError; since: number; retryAt: number }
}

/** One broker's share of the work. It fetches again only once its last answer has been delivered. */
interface Lane {
  readonly fetcher: BrokerFetcher
  fetching: boolean
  undelivered: number
}

/** Each broker is fetched from on its own, so a quiet or dead one holds up only its own partitions. */
export class KafkaReader implements LogReader {
  readonly #locator: TopicLocator
  readonly #options: ReaderOptions
  readonly #sourceId: string
  readonly #until: ReadOptions['until']
  readonly #onClose: () => void
  /** Those served longest ago come first. */
  readonly #buckets = new Map<number, Bucket>()
  readonly #lanes = new Map<string, Lane>()
  readonly #ready: { chunk: Chunk; lane: Lane }[] = []
  #view: TopicView | undefined
  #locating = false
  #locatedAt = -Infinity
  #locateError: LogError | undefined
  #fault: { error: unknown } | undefined
  #closed = false
  #wake: (() => void) | undefined

  constructor(locator: TopicLocator, read: ReadOptions, options: ReaderOptions, onClose: () => void) {
    this.#locator = locator
    this.#options = options
    this.#sourceId = read.sourceId
    this.#until = read.until
    this.#onClose = onClose
    for (const [bucket, position] of read.positions) this.assign(bucket, position)
  }

  assign(id: number, position: Position): void {
    if (this.#buckets.has(id)) throw new Error(`${namePartition(this.#locator, id)} is already being read`)
    this.#buckets.set(id, { id, position, until: this.#until?.get(id) ?? Infinity, fetching: false })
    this.#wake?.()
  }

  async poll({ maxBytes, maxWaitMs }: { maxBytes: number; maxWaitMs: number }): Promise<Chunk[]> {
    const deadline = performance.now() + maxWaitMs
    for (let waited = false; !this.#closed; waited = true) {
      const chunks = this.#takeReady(maxBytes)
      if (chunks.length === 0 && this.#fault) throw this.#fault.error
      // Also when there are chunks, so that the next answers arrive while the caller works on these.
      const nextRetry = this.#fault ? Infinity : this.#startFetches(maxBytes)
      if (chunks.length > 0 || (waited && performance.now() >= deadline)) return chunks
      await this.#waitUntil(Math.min(deadline, nextRetry))
    }
    return []
  }

  async close(): Promise<void> {
    this.#closed = true
    this.#ready.length = 0
    for (const { fetcher } of this.#lanes.values()) fetcher.close()
    this.#wake?.()
    this.#onClose()
  }

  #takeReady(maxBytes: number): Chunk[] {
    const chunks: Chunk[] = []
    let bytes = 0
    for (const { chunk, lane } of this.#ready) {
      bytes += chunk.payload?.bytes.length ?? 0
      if (bytes > maxBytes && chunks.length > 0) break
      chunks.push(chunk)
      lane.undelivered--
    }
    this.#ready.splice(0, chunks.length)
    return chunks
  }

  /** Returns when a partition that is waiting to be tried again is next due. */
  #startFetches(maxBytes: number): number {
    const now = performance.now()
    if (this.#locator.view?.sourceId === this.#sourceId) this.#view = this.#locator.view
    const view = this.#view
    if (now - this.#locatedAt > LOCATE_EVERY_MS) void this.#locate()
    if (!view && this.#locating && !this.#locateError) return Infinity

    const work = new Map<Lane, Bucket[]>()
    let nextRetry = Infinity
    for (const bucket of this.#unfinished()) {
      if (bucket.fetching) continue
      if (now >= (bucket.setback?.retryAt ?? 0)) {
        const lane = this.#laneOf(bucket)
        if (lane && !lane.fetching && lane.undelivered === 0) {
          if (!work.has(lane)) work.set(lane, [])
          work.get(lane)?.push(bucket)
        }
      }
      if (bucket.setback && bucket.setback.retryAt > now) nextRetry = Math.min(nextRetry, bucket.setback.retryAt)
    }
    if (view) for (const [lane, buckets] of work) void this.#fetch(lane, view, buckets, maxBytes)
    return this.#fault ? now : nextRetry
  }

  /** The lane of the partition's leader. Having none is a setback. */
  #laneOf(bucket: Bucket): Lane | undefined {
    const leader = this.#view?.leaders.at(bucket.id)
    // Metadata that is older than what we have read names a broker whose log may be behind.
    if (leader?.address === undefined || leader.epoch < (bucket.position.leaderEpoch ?? -1)) {
      this.#setBack(bucket, this.#locateError ?? noLeader(this.#locator, bucket.id))
      return undefined
    }
    let lane = this.#lanes.get(leader.address)
    if (!lane) {
      lane = {
        fetcher: new BrokerFetcher(leader.address, this.#locator, this.#options),
        fetching: false,
        undelivered: 0
      }
      this.#lanes.set(leader.address, lane)
    }
    return lane
  }

  async #fetch(lane: Lane, view: TopicView, buckets: Bucket[], maxBytes: number): Promise<void> {
    for (const party of [lane, ...buckets]) party.fetching = true
    try {
      const steps = await lane.fetcher.fetch(view, new Map(buckets.map(({ id, position }) => [id, position])), maxBytes)
      for (const bucket of buckets) {
        const { chunk, fault } = steps.get(bucket.id) ?? {}
        if (chunk) this.#accept(bucket, chunk, lane)
        if (fault) this.#setBack(bucket, fault)
        else bucket.setback = undefined
      }
    } catch (error) {
      for (const bucket of buckets) this.#setBack(bucket, error)
    }
    for (const party of [lane, ...buckets]) party.fetching = false
    this.#wake?.()
  }

  #accept(bucket: Bucket, chunk: Chunk, lane: Lane): void {
    if (this.#closed) return
    bucket.position = { ...chunk.next }
    this.#buckets.delete(bucket.id)
    this.#buckets.set(bucket.id, bucket)
    this.#ready.push({ chunk, lane })
    lane.undelivered++
  }

  #setBack(bucket: Bucket, error: unknown): void {
    if (!isPassing(error)) {
      this.#fault ??= { error }
      return
    }
    const now = performance.now()
    const since = bucket.setback?.since ?? now
    const delay = Math.min(SLOWEST_RETRY_MS, FIRST_RETRY_MS + (now - since) / 2)
    bucket.setback = { error, since, retryAt: now + delay }
    void this.#locate()

    const isStuck = ({ setback }: Bucket) => setback !== undefined && now - setback.since > this.#options.patienceMs
    if (isStuck(bucket) && this.#unfinished().every(isStuck)) this.#fault ??= { error }
  }

  async #locate(): Promise<void> {
    if (this.#locating || this.#closed) return
    this.#locating = true
    this.#locator.changeInformant()
    try {
      const view = await this.#locator.locate(this.#sourceId)
      if (view.sourceId !== this.#sourceId) throw replaced(this.#locator.name, this.#sourceId, view.sourceId)
      this.#view = view
      this.#locateError = undefined
    } catch (error) {
      if (isPassing(error)) this.#locateError = error
      else this.#fault ??= { error }
    }
    this.#locating = false
    this.#locatedAt = performance.now()
    this.#wake?.()
  }

  #unfinished(): Bucket[] {
    return [...this.#buckets.values()].filter(({ position, until }) => position.offset < until)
  }

  /** Or until anything happens. */
  #waitUntil(time: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        clearTimeout(timer)
        this.#wake = undefined
        resolve()
      }
      const timer = setTimeout(wake, Math.max(0, Math.min(Math.ceil(time - performance.now()), LOCATE_EVERY_MS)))
      this.#wake = wake
    })
  }
}

function replaced(name: string, expected: string, found: string): LogError {
  const sameCluster = expected.split('/')[0] === found.split('/')[0]
  const fault = sameCluster ? 'was deleted and created again' : 'is on another cluster than the one that was read'
  return new LogError('SOURCE_REPLACED', `${name} ${fault}: the offsets belong to ${expected}, and it is now ${found}`)
}
