import { type Chunk, LogError, type Position } from '@inlet/log'
import type { Table } from '@inlet/paimon'
import type { State } from '@inlet/progress'
import { numberingAt } from '@inlet/progress/sequences'
import pLimit from 'p-limit'
import { BlobStores } from './buffer/blob-stores.ts'
import type { WriteContext } from './buffer/bucket-buffer.ts'
import type { FetchedAt } from './buffer/fetched-rows.ts'
import type { Account } from './buffer/memory-budget.ts'
import { OpenSegment } from './buffer/open-segment.ts'
import { StreamSlots } from './buffer/stream-slots.ts'
import type { TableContext } from './context.ts'
import { decodePayload, decodePlan } from './decoding.ts'
import { Outgrown, StopError } from './faults.ts'
import { Follower } from './follower.ts'
import type { DecodePlan, DecodeResult, RecordsTask } from './work/tasks.ts'

const FILES_AT_ONCE = 8
/** This many bad records before any row is a mistake in the config, not in the data. */
const MAX_LEADING_BAD_RECORDS = 100

export interface IntakeOptions {
  tables: { data: Table; errors?: Table }
  epoch: number
  /** The log buckets to read, and where each starts. */
  positions: ReadonlyMap<number, Position>
  /** What is on record, for a keyed table's sequence numbers. */
  state: State | undefined
  /** Per log bucket, the offset at which a batch job is done. */
  ends?: readonly number[]
  /** Undefined once the table has rows. */
  leadingBadRecords: number | undefined
  onError(error: unknown): void
}

/** How far into a chunk the segment reaches. */
interface Progress {
  chunk: Chunk
  /** When it was fetched. */
  time: number
  reached: number
}

/** Decodes chunks side by side, and adds them to the open segment in the order that they came. */
export class Intake {
  segment: OpenSegment
  /** The newest committed watermark, for counting late rows. */
  watermark = -Infinity
  /** Why no more chunks are taken. */
  fault: unknown
  /** False once a fault has left the segment with part of a chunk, or with records that are to be read again. */
  isSound = true
  readonly #context: TableContext
  readonly #tables: IntakeOptions['tables']
  readonly #plan: DecodePlan
  readonly #account: Account
  readonly #writing: WriteContext
  readonly #inOrder = pLimit(1)
  readonly #pending: { step: Promise<void>; bytes: number }[] = []
  readonly #follower: Follower | undefined
  readonly #ends: IntakeOptions['ends']
  /** Per log bucket, where the chunks added so far end. */
  readonly #added: Map<number, Position>
  readonly #origins = new Map<number, bigint>()
  /** Set once the signal has ended a download or a request for a schema. The rest of the log is left for the next start. */
  #isHalted = false
  #leadingBadRecords: number | undefined

  constructor(context: TableContext, options: IntakeOptions) {
    const { definition, budget, workers } = context
    this.#context = context
    this.#tables = options.tables
    this.#leadingBadRecords = options.leadingBadRecords
    this.#ends = options.ends
    this.#added = new Map(options.positions)
    for (const bucket of options.positions.keys()) this.#origins.set(bucket, numberingAt(options.state, bucket).origin)
    this.#account = budget.open()
    if (context.monitor) context.monitor.account = this.#account
    const blobs = new BlobStores(options.tables.data, definition.blobs)
    if (blobs.columns.length > 0) this.#follower = new Follower(context, options.tables.data, blobs)
    this.#writing = {
      workers,
      account: this.#account,
      blobs,
      streams: new StreamSlots(),
      limit: pLimit(FILES_AT_ONCE),
      onError: (error) => options.onError(error)
    }
    this.#plan = decodePlan(context, options.tables.data.schema, {
      errorFields: options.tables.errors?.schema.fields,
      epoch: options.epoch,
      sequenceBase: numberingAt(options.state, 0).base
    })
    this.segment = new OpenSegment(this.#tables, this.#writing, options.positions, this.#origins)
  }

  /** Resolves when both the threads and the memory budget can take more. */
  async ready(): Promise<void> {
    const { workers, budget } = this.#context
    // Chunks on their way are outside the budget, and one record can make a chunk large.
    const isTooMuch = () => this.#pending.reduce((sum, { bytes }) => sum + bytes, 0) > budget.total / 8
    while (this.#pending.length > 2 * workers.size || isTooMuch()) await this.#pending.shift()?.step
    await budget.roomFor(this.#account)
  }

  add(chunk: Chunk): void {
    const bytes = chunk.payload?.bytes.length ?? 0
    const decoding = chunk.payload && decodePayload(this.#context, this.#task(chunk.bucket), chunk.payload)
    decoding?.catch(() => {})
    this.#added.set(chunk.bucket, chunk.next)
    const time = this.#context.runtime.now()
    this.#context.monitor?.meter.add('fetched_bytes', bytes)
    this.#context.monitor?.freshness.lagOf(chunk.bucket).sawEnd(chunk.next.offset, time)
    const step = this.#inOrder(async () => {
      try {
        if (this.fault === undefined && !this.#isHalted) await this.#apply(chunk, time, decoding)
      } catch (error) {
        this.fault ??= error
      }
    })
    this.#pending.push({ step, bytes })
  }

  /**
   * Ends the open segment after the chunks added so far, and opens the next where it ends. It ends before a record
   * whose download is still under way, so that the rows before it stay fresh, unless `ends` have all been added.
   */
  cut(): Promise<OpenSegment> {
    return new Promise((resolve) => {
      let isCut = false
      const cut = () => {
        this.#follower?.withdraw(cut)
        if (isCut) return
        isCut = true
        const sealed = this.segment
        this.segment = new OpenSegment(this.#tables, this.#writing, sealed.ends, this.#origins)
        resolve(sealed)
      }
      void this.#inOrder(cut)
      const ends = this.#ends
      if (ends && [...this.#added].every(([bucket, { offset }]) => offset >= (ends.at(bucket) ?? 0))) return
      this.#follower?.hurry(cut)
    })
  }

  /** Forgets whatever is not committed. */
  close(): void {
    this.fault ??= new Error('the intake is closed')
    this.isSound = false
    this.#writing.limit.clearQueue()
    this.#follower?.close()
    this.#writing.blobs.close()
    this.#context.budget.close(this.#account)
    if (this.#context.monitor) this.#context.monitor.account = undefined
  }

  async #apply(chunk: Chunk, time: number, decoding: Promise<DecodeResult> | undefined): Promise<void> {
    const { bucket } = chunk
    const progress = { chunk, time, reached: this.segment.rangeOf(bucket).to.offset }
    try {
      for (let step = decoding; step;) {
        const result = await step.catch((error: unknown) => this.#haltOnSignal(error))
        if (!result) return await this.#endRangeAt(progress)
        if (result.outgrown) throw new Outgrown(result.outgrown)
        await this.#writing.blobs.opened
        if (result.unfollowed) await this.#follow(progress, result.unfollowed)
        else this.#addRows(progress, result)
        if (this.#isHalted) return await this.#endRangeAt(progress)
        if (!result.rest) break
        progress.reached = result.rest.firstOffset
        await this.#context.budget.roomFor(this.#account)
        step = decodePayload(this.#context, this.#task(bucket), result.rest)
      }
      this.segment.rangeOf(bucket).to = chunk.next
    } catch (error) {
      await this.#endRangeAt(progress)
      throw error
    }
  }

  #addRows(progress: Progress, result: DecodeResult, fetchedAt?: FetchedAt): void {
    const { bucket } = progress.chunk
    this.#writing.blobs.signal.throwIfAborted()
    const lag = this.#context.monitor?.freshness.lagOf(bucket)
    if (result.firstTimestamp) lag?.sawRecord(this.segment.rangeOf(bucket).from, result.firstTimestamp)
    this.#checkLeadingBadRecords(bucket, result)
    try {
      this.segment.since = Math.min(this.segment.since, progress.time)
      this.segment.add(bucket, result, fetchedAt)
    } catch (error) {
      this.isSound = false
      throw error
    }
    if (!result.firstBad || this.#tables.errors) return
    const { offset, reason } = result.firstBad
    progress.reached = offset
    const message = `bad record at offset ${offset} of log bucket ${bucket}, and on-error is fail: ${reason}`
    throw new StopError(message, new Map([[bucket, offset + 1]]))
  }

  /** Adds records as their references arrive. */
  async #follow(progress: Progress, unfollowed: NonNullable<DecodeResult['unfollowed']>): Promise<void> {
    if (!this.#follower) throw new Error('the table has no blob column')
    await this.#follower
      .follow(unfollowed, {
        task: () => this.#task(progress.chunk.bucket),
        add: (result, fetchedAt, reached) => {
          this.#addRows(progress, result, fetchedAt)
          progress.reached = reached
          return this.#context.budget.roomFor(this.#account)
        },
        pause: () => this.#endRangeAt(progress)
      })
      .catch((error: unknown) => this.#haltOnSignal(error))
  }

  /** Throws, unless the error may be no more than the signal's doing. */
  #haltOnSignal(error: unknown): undefined {
    const isVerdict = error instanceof StopError || error instanceof LogError
    if (!this.#context.signal.aborted || !this.isSound || isVerdict) throw error
    if (this.#ends) throw new StopError('interrupted before it had caught up')
    this.#isHalted = true
    return undefined
  }

  /** A segment that holds part of a chunk is sound again once its range says so. */
  async #endRangeAt({ chunk: { bucket, next }, reached }: Progress): Promise<void> {
    const range = this.segment.rangeOf(bucket)
    if (!this.isSound || reached <= range.to.offset) return
    try {
      range.to = { ...(await this.#context.log.positionAt(bucket, reached)), leaderEpoch: next.leaderEpoch }
    } catch (error) {
      this.isSound = false
      throw error
    }
  }

  #task(bucket: number): RecordsTask {
    const { definition, runtime } = this.#context
    return {
      plan: this.#plan,
      bucket,
      watermark: this.watermark,
      horizon: runtime.now() + definition.watermark.maxAheadMs
    }
  }

  #checkLeadingBadRecords(bucket: number, { badBeforeFirstRow, counts, firstBad }: DecodeResult): void {
    if (this.#leadingBadRecords === undefined) return
    this.#leadingBadRecords += badBeforeFirstRow
    if (firstBad && badBeforeFirstRow > 0 && this.#leadingBadRecords >= MAX_LEADING_BAD_RECORDS) {
      // Left uncommitted, these records are read again once the config is mended.
      this.isSound = false
      const example = `At offset ${firstBad.offset} of log bucket ${bucket}: ${firstBad.reason}`
      throw new StopError(
        `the first ${MAX_LEADING_BAD_RECORDS} records are all bad, so the table's columns or format are likely wrong. ${example}`
      )
    }
    if (counts.rows > 0) this.#leadingBadRecords = undefined
  }
}
