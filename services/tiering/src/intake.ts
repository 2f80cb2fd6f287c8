import { type Chunk, LogError, type Payload, type Position } from '@inlet/log'
import { type Table, formatTableName } from '@inlet/paimon'
import pLimit from 'p-limit'
import type { WriteContext } from './buffer/bucket-buffer.ts'
import type { Account } from './buffer/memory-budget.ts'
import { OpenSegment } from './buffer/open-segment.ts'
import type { TableContext } from './context.ts'
import { StopError } from './faults.ts'
import type { DecodePlan, DecodeResult } from './work/tasks.ts'

const FILES_AT_ONCE = 8
/** This many bad records before any row is a mistake in the config, not in the data. */
const MAX_LEADING_BAD_RECORDS = 100

export interface IntakeOptions {
  tables: { data: Table; errors?: Table }
  epoch: number
  /** The log buckets to read, and where each starts. */
  positions: ReadonlyMap<number, Position>
  /** Undefined once the table has rows. */
  leadingBadRecords: number | undefined
  onError(error: unknown): void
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
  readonly #pending: Promise<void>[] = []
  #leadingBadRecords: number | undefined

  constructor(context: TableContext, options: IntakeOptions) {
    const { definition, budget, workers, runtime } = context
    const { source, columns, unknownFields } = definition
    this.#context = context
    this.#tables = options.tables
    this.#leadingBadRecords = options.leadingBadRecords
    this.#account = budget.open()
    this.#writing = {
      workers,
      account: this.#account,
      limit: pLimit(FILES_AT_ONCE),
      onError: (error) => options.onError(error)
    }
    this.#plan = {
      id: runtime.uuid(),
      table: formatTableName(definition.name),
      decoder: { format: source.format, columns, unknownFields, maxRecordBytes: source.maxRecordBytes },
      schema: options.tables.data.schema,
      maxBatchBytes: source.maxBatchBytes,
      eventTimeColumn: definition.watermark.column,
      errorFields: options.tables.errors?.schema.fields,
      epoch: options.epoch
    }
    this.segment = new OpenSegment(this.#tables, this.#writing, options.positions)
  }

  /** Resolves when both the threads and the memory budget can take more. */
  async ready(): Promise<void> {
    while (this.#pending.length > 2 * this.#context.workers.size) await this.#pending.shift()
    await this.#context.budget.roomFor(this.#account)
  }

  add(chunk: Chunk): void {
    const decoding = chunk.payload && this.#decode(chunk.bucket, chunk.payload)
    decoding?.catch(() => {})
    const step = this.#inOrder(async () => {
      try {
        if (this.fault === undefined) await this.#apply(chunk, decoding)
      } catch (error) {
        this.fault = error
      }
    })
    this.#pending.push(step)
  }

  /** Ends the open segment after the chunks added so far, and opens the next where it ends. */
  cut(): Promise<OpenSegment> {
    return this.#inOrder(() => {
      const sealed = this.segment
      this.segment = new OpenSegment(this.#tables, this.#writing, sealed.ends)
      return sealed
    })
  }

  /** Forgets whatever is not committed. */
  close(): void {
    this.fault ??= new Error('the intake is closed')
    this.isSound = false
    this.#writing.limit.clearQueue()
    this.#context.budget.close(this.#account)
  }

  async #apply({ bucket, next }: Chunk, decoding: Promise<DecodeResult> | undefined): Promise<void> {
    const range = this.segment.rangeOf(bucket)
    let reached = range.to.offset
    try {
      for (let step = decoding; step;) {
        const result = await step
        this.#checkLeadingBadRecords(bucket, result)
        this.segment.add(bucket, result)

        if (result.firstBad && !this.#tables.errors) {
          reached = result.firstBad.offset
          const message = `bad record at offset ${reached} of log bucket ${bucket}, and on-error is fail: ${result.firstBad.reason}`
          throw new StopError(message, new Map([[bucket, reached + 1]]))
        }
        if (!result.rest) break
        reached = result.rest.firstOffset
        await this.#context.budget.roomFor(this.#account)
        step = this.#decode(bucket, result.rest)
      }
      range.to = next
    } catch (error) {
      if (this.isSound && reached > range.to.offset) {
        // The segment holds part of the chunk, and is sound again once its range says so.
        this.isSound = false
        range.to = { ...(await this.#context.log.positionAt(bucket, reached)), leaderEpoch: next.leaderEpoch }
        this.isSound = true
      }
      throw error
    }
  }

  async #decode(bucket: number, payload: Payload): Promise<DecodeResult> {
    const { definition, runtime, workers, log } = this.#context
    const horizon = runtime.now() + definition.watermark.maxAheadMs
    try {
      return await workers.decode({ plan: this.#plan, bucket, payload, watermark: this.watermark, horizon })
    } catch (error) {
      if (!(error instanceof LogError)) throw error
      const resumeAt = error.resumeAt && { ...error.resumeAt, bucket }
      throw new LogError(error.code, `${log.name}, log bucket ${bucket}: ${error.message}`, { resumeAt })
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
