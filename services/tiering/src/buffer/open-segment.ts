import type { Position } from '@inlet/log'
import { type Table, partitionSegments, release } from '@inlet/paimon'
import type { PartitionOffset, Range, Segment } from '@inlet/progress'
import { raiseOrigins } from '../work/changes.ts'
import type { DecodeResult, RecordCounts } from '../work/tasks.ts'
import type { WriteContext } from './bucket-buffer.ts'
import type { FetchedAt } from './fetched-rows.ts'
import { fillsBuffer } from './pages.ts'
import { TableBuffers } from './table-buffers.ts'

/** A segment's manifest entries stay in memory until it is committed. */
const MAX_FILES = 10_000
/** The BinaryRow of no partition values. */
const NO_PARTITION = '\0'.repeat(12)

/** Everything read from a table's log since the last cut. */
export class OpenSegment {
  /** By log bucket. */
  readonly ranges = new Map<number, Range>()
  readonly counts: RecordCounts = { rows: 0, bad: 0, skipped: 0, late: 0 }
  recordCount = 0
  /** Of its `.blob` files that are durable, in the table or at its external storage path. */
  blobBytes = 0
  /** The first bad record's place and reason, for the log. */
  firstBad: string | undefined
  /** When the oldest of its records was fetched, which is before any of its files was begun. */
  since = Number.MAX_SAFE_INTEGER
  readonly #schema: Table['schema']
  readonly #data: TableBuffers
  readonly #errors: TableBuffers | undefined
  /** Per partition key: the next offset by log bucket, and the result that last gave it rows. */
  readonly #partitions = new Map<string, { offsets: number[]; lastResult: number }>()
  /** By log bucket, the sequence origin so far. It passes from one segment to the next. */
  readonly #origins: Map<number, bigint>
  #resultCount = 0

  constructor(
    tables: { data: Table; errors?: Table },
    context: WriteContext,
    positions: ReadonlyMap<number, Position>,
    origins: Map<number, bigint>
  ) {
    this.#origins = origins
    this.#schema = tables.data.schema
    this.#data = new TableBuffers(tables.data, { ...context, onBlobFile: (bytes) => (this.blobBytes += bytes) })
    this.#errors = tables.errors && new TableBuffers(tables.errors, context)
    for (const [bucket, position] of positions) this.ranges.set(bucket, { bucket, from: position.offset, to: position })
  }

  get isFull(): boolean {
    return this.#data.fileCount >= MAX_FILES
  }

  rangeOf(bucket: number): Range {
    const range = this.ranges.get(bucket)
    if (!range) throw new Error(`log bucket ${bucket} is not being read`)
    return range
  }

  /** Where each log bucket goes on after this segment. */
  get ends(): Map<number, Position> {
    return new Map([...this.ranges].map(([bucket, { to }]) => [bucket, to]))
  }

  /** Takes over the result's buffers. The caller moves the range's end once a whole chunk is in. */
  add(
    bucket: number,
    { packed, runs, packedErrors, counts, recordCount, eventTime, firstBad, sequenceOrigin }: DecodeResult,
    fetchedAt?: FetchedAt
  ): void {
    const floor = this.#origins.get(bucket) ?? 0n
    let isKept = false
    for (const run of runs) {
      const bytes = packed.subarray(run.start, run.end)
      if (sequenceOrigin !== undefined) raiseOrigins(bytes, floor)
      isKept ||= fillsBuffer(bytes)
      const blobs = run.blobs.map((blob, column) => ({
        ...blob,
        fetched: fetchedAt ? blob.referringRecords.map((record) => fetchedAt(record, column)) : []
      }))
      this.#data.append(run.partitionKey, run.bucket, bytes, blobs)
    }
    if (!isKept) release(packed)
    if (packedErrors) this.#errors?.append(NO_PARTITION, 0, packedErrors)

    this.#resultCount++
    for (const { partitionKey, nextOffset } of runs) {
      let partition = this.#partitions.get(partitionKey)
      if (!partition) this.#partitions.set(partitionKey, (partition = { offsets: [], lastResult: 0 }))
      partition.offsets[bucket] = Math.max(partition.offsets[bucket] ?? 0, nextOffset)
      partition.lastResult = this.#resultCount
    }

    const range = this.rangeOf(bucket)
    if (sequenceOrigin !== undefined && sequenceOrigin > floor) {
      range.sequenceOrigin = sequenceOrigin
      this.#origins.set(bucket, sequenceOrigin)
    }
    if (eventTime !== undefined) range.eventTime = Math.max(range.eventTime ?? -Infinity, eventTime)
    if (firstBad) this.firstBad ??= `log bucket ${bucket}, offset ${firstBad.offset}: ${firstBad.reason}`
    this.recordCount += recordCount
    for (const kind of ['rows', 'bad', 'skipped', 'late'] as const) this.counts[kind] += counts[kind]
  }

  /** Makes every buffered row durable. */
  async flush(): Promise<Pick<Segment, 'files' | 'since' | 'errorFiles' | 'partitionOffsets'>> {
    const [files, errorFiles = []] = await Promise.all([this.#data.flush(), this.#errors?.flush()])
    const partitionOffsets = [...this.#partitions]
      .sort(([, left], [, right]) => left.lastResult - right.lastResult)
      .flatMap(([key, { offsets }]) => {
        const partition = partitionSegments(this.#schema, Buffer.from(key, 'latin1')).join('/')
        return offsets.flatMap((offset, bucket): PartitionOffset => ({ partition, bucket, offset }))
      })
    return { files, since: this.since, errorFiles, partitionOffsets }
  }
}
