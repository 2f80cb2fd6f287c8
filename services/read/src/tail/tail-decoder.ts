// Makes of a chunk of the log the rows that tiering will make of it.
import { buffer } from 'node:stream/consumers'
import type { TableDefinition } from '@inlet/config'
import { type Decoder, createDecoder, systemColumns } from '@inlet/decode'
import type { Chunk, Payload, Position } from '@inlet/log'
import { type Records, openPayload } from '@inlet/log/records'
import { Router, type Table, arrowSchema, datumReader, makeBatch } from '@inlet/paimon'
import { BlobError, type BlobReader, DEFAULT_BLOB_LIMITS, openBlobs, parseDescriptor } from '@inlet/paimon/blobs'
import { takeRows } from '@inlet/paimon/query'
import type { RecordBatch, Schema } from 'apache-arrow'
import pLimit from 'p-limit'
import { ReadError } from '../errors.ts'

const TARGET_BYTES = 2 << 20
const MAX_RECORDS = 16_384
const CHECKS_AT_ONCE = 8

/** All decoders of a thread share the memory that a payload is opened into. */
const oneAtATime = pLimit(1)

/** The rows of one log bucket, from where its last run ended. */
export interface Run {
  bucket: number
  next: Position
  /** Has every column of the definition. */
  batch?: RecordBatch
  offsets: Float64Array
  /** Each row's bucket in Paimon. */
  buckets: Int32Array
  /** Set when tiering stops at `next`. */
  stop?: ReadError
}

interface Rows {
  batch: RecordBatch
  offsets: Float64Array
  buckets: Int32Array
  /** The bad record with the lowest offset. */
  firstBad?: { offset: number; reason: string }
}

export class TailDecoder {
  readonly #definition: TableDefinition
  readonly #decoder: Decoder
  readonly #router: Router
  readonly #schema: Schema
  readonly #blobs: BlobReader

  constructor(definition: TableDefinition, table: Table) {
    const { source, columns, unknownFields } = definition
    this.#definition = definition
    this.#decoder = createDecoder({
      format: source.format,
      columns,
      unknownFields,
      maxRecordBytes: source.maxRecordBytes
    })
    this.#router = new Router(table.schema)
    this.#schema = arrowSchema(table.schema.fields)
    this.#blobs = openBlobs(table, definition.blobs)
  }

  async *runsOf({ bucket, next, payload }: Chunk): AsyncGenerator<Run, void, void> {
    if (!payload) return yield { bucket, next, offsets: new Float64Array(), buckets: new Int32Array() }
    for (let left: Payload | undefined = payload; left;) {
      const { rows: decoded, rest }: { rows: Rows; rest?: Payload } = await this.#decode(bucket, left)
      const rows = await this.#withoutBadReferences(decoded)
      const inside = (offset: number) => ({ offset, leaderEpoch: next.leaderEpoch })
      if (rows.firstBad && this.#definition.onError === 'fail') {
        const { offset, reason } = rows.firstBad
        const message = `bad record at offset ${offset} of log bucket ${bucket}, and on-error is fail: ${reason}`
        const before = only(rows, (row) => rows.offsets[row] < offset)
        return yield { bucket, ...before, next: inside(offset), stop: new ReadError('BAD_RECORD', message) }
      }
      yield { bucket, ...rows, next: rest ? inside(rest.firstOffset) : next }
      left = rest
    }
  }

  close(): void {
    this.#blobs.close()
  }

  #decode(bucket: number, payload: Payload): Promise<{ rows: Rows; rest?: Payload }> {
    const { maxBatchBytes } = this.#definition.source
    return oneAtATime(async () => {
      const limits = { maxBatchBytes, targetBytes: TARGET_BYTES, maxRecords: MAX_RECORDS }
      const { records, rest } = await openPayload(payload, limits)
      return { rows: this.#rowsOf(bucket, records), rest }
    })
  }

  #rowsOf(bucket: number, records: Records): Rows {
    const { columns, rowCount, recordIndexes, bad } = this.#decoder.decode(records)
    const systemFields = this.#definition.spec.fields.slice(columns.length)
    const all = [...columns, ...systemColumns(systemFields, bucket, records, recordIndexes)]
    const offsets = Float64Array.from(recordIndexes, (index) => records.offsets[index])
    const buckets = new Int32Array(rowCount)
    let firstBad = bad.length > 0 ? { offset: records.offsets[bad[0].index], reason: bad[0].reason } : undefined

    for (const { partition, bucket: target, rows } of this.#router.route(all, rowCount)) {
      const { problem } = partition
      if (!rows) buckets.fill(problem ? -1 : target)
      else for (const row of rows) buckets[row] = problem ? -1 : target
      if (problem) firstBad = earlier(firstBad, { offset: offsets[rows?.[0] ?? 0], reason: problem.reason })
    }
    // This also copies the rows out of the decoder's memory.
    const decoded = { batch: makeBatch(this.#schema, all, rowCount), offsets, buckets }
    return { ...only(decoded, (row) => buckets[row] >= 0), firstBad }
  }

  /** A reference that tiering cannot follow makes a bad record. */
  async #withoutBadReferences(rows: Rows): Promise<Rows> {
    const limit = pLimit(CHECKS_AT_ONCE)
    const checks: Promise<void>[] = []
    const badRows = new Set<number>()
    let { firstBad } = rows
    for (const [index, { field }] of this.#definition.columns.entries()) {
      if (field.type.kind !== 'BLOB') continue
      const read = datumReader(field.type, rows.batch.data.children[index])
      for (let row = 0; row < rows.offsets.length; row++) {
        const check = async () => {
          const reason = await this.#faultOf(read(row) as Uint8Array | null)
          if (reason === undefined) return
          badRows.add(row)
          firstBad = earlier(firstBad, { offset: rows.offsets[row], reason: `Column ${field.name}: ${reason}` })
        }
        checks.push(limit(check))
      }
    }
    await Promise.all(checks).finally(() => limit.clearQueue())
    return badRows.size === 0 ? rows : { ...only(rows, (row) => !badRows.has(row)), firstBad }
  }

  async #faultOf(value: Uint8Array | null): Promise<string | undefined> {
    const descriptor = value && parseDescriptor(value)
    if (!descriptor) return undefined
    try {
      // With no column, since a producer has no right to the table's own files.
      const blob = this.#blobs.open(descriptor, '')
      const size = await blob.size()
      if (size > (this.#definition.blobs.maxBytes ?? DEFAULT_BLOB_LIMITS.maxBytes)) return 'it is over blobs.max-size'
      await buffer(blob.stream({ offset: Math.max(0, size - 1), length: 1 }))
      return undefined
    } catch (error) {
      if (error instanceof BlobError && error.code !== 'UNAVAILABLE') return error.message
      throw error
    }
  }
}

function only({ batch, offsets, buckets }: Rows, passes: (row: number) => boolean): Rows {
  const rows = new Int32Array(offsets.length).map((_, row) => row).filter(passes)
  return {
    batch: takeRows(batch, rows),
    offsets: Float64Array.from(rows, (row) => offsets[row]),
    buckets: rows.map((row) => buckets[row])
  }
}

function earlier(known: Rows['firstBad'], found: NonNullable<Rows['firstBad']>): Rows['firstBad'] {
  return known && known.offset <= found.offset ? known : found
}
