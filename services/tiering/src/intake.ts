import { decoderSpecOf } from '@inlet/config'
import { type Chunk, LogError, type Payload, type Position } from '@inlet/log'
import { type Table, formatTableName } from '@inlet/paimon'
import type { State } from '@inlet/progress'
import { numberingAt } from '@inlet/progress/sequences'
import pLimit from 'p-limit'
import { BlobStores } from './buffer/blob-stores.ts'
import type { WriteContext } from './buffer/bucket-buffer.ts'
import { Downloader, Downloads } from './buffer/downloads.ts'
import { type FetchedAt, fetchedRows } from './buffer/fetched-rows.ts'
import type { Account } from './buffer/memory-budget.ts'
import { OpenSegment } from './buffer/open-segment.ts'
import type { TableContext } from './context.ts'
import { StopError } from './faults.ts'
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
  readonly #downloader: Downloader | undefined
  readonly #ends: IntakeOptions['ends']
  /** Per log bucket, where the chunks added so far end. */
  readonly #added: Map<number, Position>
  readonly #origins = new Map<number, bigint>()
  /** Cuts that need not wait for downloads. */
  readonly #urgentCuts = new Set<() => void>()
  #wakeDownloads = () => {}
  /** Set once the signal has ended a download. The rest of the log is left for the next start. */
  #isHalted = false
  #leadingBadRecords: number | undefined
  readonly #endDownloads = () => this.#downloader?.close()

  constructor(context: TableContext, options: IntakeOptions) {
    const { definition, budget, workers, runtime } = context
    const decoder = decoderSpecOf(definition, options.tables.data.schema)
    const columns = decoder.columns.map((column) => ({ ...column, staysInRecord: column.from.kind === 'value' }))
    this.#context = context
    this.#tables = options.tables
    this.#leadingBadRecords = options.leadingBadRecords
    this.#ends = options.ends
    this.#added = new Map(options.positions)
    for (const bucket of options.positions.keys()) this.#origins.set(bucket, numberingAt(options.state, bucket).origin)
    this.#account = budget.open()
    const blobs = new BlobStores(options.tables.data, definition.blobs)
    if (blobs.columns.length > 0) {
      this.#downloader = new Downloader(options.tables.data, definition.blobs, blobs, budget.total)
      context.signal.addEventListener('abort', this.#endDownloads)
    }
    this.#writing = {
      workers,
      account: this.#account,
      blobs,
      limit: pLimit(FILES_AT_ONCE),
      onError: (error) => options.onError(error)
    }
    this.#plan = {
      id: runtime.uuid(),
      table: formatTableName(definition.name),
      decoder: { ...decoder, columns },
      schema: options.tables.data.schema,
      maxBatchBytes: definition.source.maxBatchBytes,
      eventTimeColumn: definition.watermark.column,
      errorFields: options.tables.errors?.schema.fields,
      epoch: options.epoch,
      sequenceBase: numberingAt(options.state, 0).base
    }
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
    const decoding = chunk.payload && this.#decode(chunk.bucket, chunk.payload)
    decoding?.catch(() => {})
    this.#added.set(chunk.bucket, chunk.next)
    const step = this.#inOrder(async () => {
      try {
        if (this.fault === undefined && !this.#isHalted) await this.#apply(chunk, decoding)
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
        this.#urgentCuts.delete(cut)
        if (isCut) return
        isCut = true
        const sealed = this.segment
        this.segment = new OpenSegment(this.#tables, this.#writing, sealed.ends, this.#origins)
        resolve(sealed)
      }
      void this.#inOrder(cut)
      const ends = this.#ends
      if (ends && [...this.#added].every(([bucket, { offset }]) => offset >= (ends.at(bucket) ?? 0))) return
      this.#urgentCuts.add(cut)
      this.#wakeDownloads()
    })
  }

  /** Forgets whatever is not committed. */
  close(): void {
    this.fault ??= new Error('the intake is closed')
    this.isSound = false
    this.#writing.limit.clearQueue()
    this.#context.signal.removeEventListener('abort', this.#endDownloads)
    this.#endDownloads()
    this.#writing.blobs.close()
    this.#context.budget.close(this.#account)
  }

  async #apply(chunk: Chunk, decoding: Promise<DecodeResult> | undefined): Promise<void> {
    const { bucket } = chunk
    const progress = { chunk, reached: this.segment.rangeOf(bucket).to.offset }
    try {
      for (let step = decoding; step;) {
        const result = await step
        await this.#writing.blobs.opened
        if (result.unfollowed) await this.#follow(progress, result.unfollowed)
        else this.#addRows(progress, result)
        if (this.#isHalted) return await this.#endRangeAt(progress)
        if (!result.rest) break
        progress.reached = result.rest.firstOffset
        await this.#context.budget.roomFor(this.#account)
        step = this.#decode(bucket, result.rest)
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
    this.#checkLeadingBadRecords(bucket, result)
    try {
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
  async #follow(progress: Progress, { records, references }: NonNullable<DecodeResult['unfollowed']>): Promise<void> {
    if (!this.#downloader) throw new Error('the table has no blob column')
    const { budget, signal } = this.#context
    if (signal.aborted) this.#endDownloads()
    const downloads = new Downloads(this.#downloader, references, records.count)
    downloads.onProgress = () => this.#wakeDownloads()
    try {
      while (!downloads.isDone) {
        const next = downloads.take()
        if (next) {
          const { result, fetchedAt } = await fetchedRows(this.#task(progress.chunk.bucket), records, next)
          this.#addRows(progress, result, fetchedAt)
          progress.reached = records.offsets[next.end - 1] + 1
          await budget.roomFor(this.#account)
        } else if (this.#urgentCuts.size === 0) await new Promise<void>((resolve) => (this.#wakeDownloads = resolve))

        if (this.#urgentCuts.size > 0 && !downloads.isDone) {
          await this.#endRangeAt(progress)
          for (const cut of this.#urgentCuts) cut()
        }
      }
    } catch (error) {
      if (!signal.aborted || !this.isSound || error instanceof StopError) throw error
      if (this.#ends) throw new StopError('interrupted before it had caught up')
      this.#isHalted = true
    } finally {
      downloads.stop()
    }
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

  async #decode(bucket: number, payload: Payload): Promise<DecodeResult> {
    const { workers, log } = this.#context
    try {
      return await workers.decode({ ...this.#task(bucket), payload })
    } catch (error) {
      if (!(error instanceof LogError)) throw error
      const resumeAt = error.resumeAt && { ...error.resumeAt, bucket }
      throw new LogError(error.code, `${log.name}, log bucket ${bucket}: ${error.message}`, { resumeAt })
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
