import { isDeepStrictEqual } from 'node:util'
import type { Log, LogDescription, LogReader, Position } from '@inlet/log'
import type { Runtime, Table } from '@inlet/paimon'
import type { ReadError } from '../errors.ts'
import { Bell } from '../shared/bell.ts'
import type { Run, TailDecoder } from './tail-decoder.ts'

const FETCH = { maxBytes: 1 << 20, maxWaitMs: 1000 }
const LOOK_FOR_BUCKETS_EVERY_MS = 3000
/** About what the objects of one column take, however few its rows. */
const COLUMN_OVERHEAD_BYTES = 1024

/** Where one reader is in the log. */
export interface Place {
  /** The rows have the columns of its schema. */
  table: Table
  sourceId: string
  positions: readonly Position[]
  offsetOf(bucket: number): number
  /** False for a log bucket that the reader has no use for, or has read far enough. */
  wants(bucket: number): boolean
}

export interface FeedContext {
  log: Log
  decoder: TailDecoder
  runtime: Runtime
  describe(): Promise<LogDescription>
  /** How much of what it has fetched a feed may keep for its slower readers. */
  keptBytes(): number
}

/** One fetch of the log, decoded once, for all the readers who are within its newest runs. It fetches on demand. */
export class Feed {
  readonly grown = new Bell()
  readers = 0
  readonly #context: FeedContext
  readonly #sourceId: string
  readonly #table: Table
  readonly #reader: LogReader
  /** Per log bucket, the offsets that the kept runs cover. */
  readonly #spans: { from: number; to: number; stop?: ReadError; start?: Position }[]
  readonly #runs: Run[] = []
  #dropped = 0
  #bytes = 0
  #fault: { error: unknown } | undefined
  #isFetching = false
  #lookedAt = -Infinity

  constructor(context: FeedContext, { table, sourceId, positions }: Place) {
    this.#table = table
    this.#context = context
    this.#sourceId = sourceId
    this.#spans = positions.map((start) => ({ from: start.offset, to: start.offset, start }))
    this.#reader = context.log.read({ sourceId, positions: new Map(positions.entries()) })
  }

  get hasFailed(): boolean {
    return this.#fault !== undefined
  }

  covers(place: Place): boolean {
    if (place.sourceId !== this.#sourceId || place.table !== this.#table) return false
    for (let bucket = 0; bucket < Math.max(this.#spans.length, place.positions.length); bucket++) {
      const [span, offset] = [this.#spans.at(bucket), place.offsetOf(bucket)]
      if (!place.wants(bucket)) continue
      if (offset < (span?.from ?? 0) || offset > (span?.to ?? 0)) return false
      // Until the log has accepted it, a start is one client's claim, and must not fail or stall another.
      if (span?.start?.offset === span?.to && claimsMore(span?.start, place.positions.at(bucket))) return false
    }
    return true
  }

  /**
   * The first run from number `from` on that takes a covered place further, and its number. With none, more is
   * fetched and `grown` will ring. Throws what keeps the place from going on.
   */
  next(place: Place, from: number): { run?: Run; number: number } {
    this.#spans.forEach(({ to, stop }, bucket) => {
      if (stop && place.wants(bucket) && place.offsetOf(bucket) === to) throw stop
    })
    for (let at = Math.max(0, from - this.#dropped); at < this.#runs.length; at++) {
      const run = this.#runs[at]
      if (place.wants(run.bucket) && run.next.offset > place.offsetOf(run.bucket))
        return { run, number: this.#dropped + at }
    }
    if (this.#fault) throw this.#fault.error
    if (!this.#isFetching) void this.#fetch()
    return { number: this.#dropped + this.#runs.length }
  }

  close(): void {
    void this.#reader.close().catch(() => {})
    this.#context.decoder.close()
  }

  async #fetch(): Promise<void> {
    this.#isFetching = true
    try {
      void this.#lookForBuckets()
      const chunks = await this.#reader.poll(FETCH)
      // Before adding, so that whoever asked for this fetch finds all of it.
      this.#dropOldest()
      for (const chunk of chunks) {
        if (this.#spans[chunk.bucket].stop) continue
        for await (const run of this.#context.decoder.runsOf(chunk)) this.#add(run)
      }
    } catch (error) {
      this.#fault = { error }
    }
    this.#isFetching = false
    this.grown.ring()
  }

  #add(run: Run): void {
    Object.assign(this.#spans[run.bucket], { to: run.next.offset, stop: run.stop })
    this.#runs.push(run)
    this.#bytes += bytesOf(run)
  }

  #dropOldest(): void {
    const limit = this.#context.keptBytes()
    while (this.#bytes > limit) {
      const run = this.#runs.shift() as Run
      this.#spans[run.bucket].from = run.next.offset
      this.#bytes -= bytesOf(run)
      this.#dropped++
    }
  }

  /** Partitions that are added to a topic are read from offset 0, as tiering reads them. */
  async #lookForBuckets(): Promise<void> {
    const now = this.#context.runtime.now()
    if (Math.abs(now - this.#lookedAt) < LOOK_FOR_BUCKETS_EVERY_MS) return
    this.#lookedAt = now
    // The fetch reports a log that cannot be reached.
    const found = await this.#context.describe().catch(() => undefined)
    if (found?.sourceId !== this.#sourceId) return
    while (this.#spans.length < found.buckets.length)
      this.#reader.assign(this.#spans.push({ from: 0, to: 0 }) - 1, { offset: 0 })
  }
}

function claimsMore(start: Position | undefined, other: Position | undefined): boolean {
  const differs = (claim: unknown, known: unknown) => claim !== undefined && !isDeepStrictEqual(claim, known)
  return differs(start?.leaderEpoch, other?.leaderEpoch) || differs(start?.prefix, other?.prefix)
}

function bytesOf({ batch, offsets, buckets }: Run): number {
  const overhead = COLUMN_OVERHEAD_BYTES * (1 + (batch?.numCols ?? 0))
  return (batch?.data.byteLength ?? 0) + offsets.byteLength + buckets.byteLength + overhead
}
