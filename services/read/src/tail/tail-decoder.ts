// Makes of a chunk of the log the rows that tiering will make of it.
import { buffer } from 'node:stream/consumers'
import { RESERVED_NAMES, type TableDefinition, decoderSpecOf } from '@inlet/config'
import {
  type BadRecord,
  type Decoder,
  type DecoderSpec,
  type SchemaRegistry,
  type WriterSchema,
  createDecoder,
  systemColumns
} from '@inlet/decode'
import { GrowthFinder } from '@inlet/decode/infer'
import type { Chunk, Payload, Position } from '@inlet/log'
import { type Records, openPayload } from '@inlet/log/records'
import { Router, type Table, arrowSchema, datumReader, formatTableName, makeBatch } from '@inlet/paimon'
import { BlobError, type BlobReader, DEFAULT_BLOB_LIMITS, openBlobs, parseDescriptor } from '@inlet/paimon/blobs'
import { keepRows, takeRows } from '@inlet/paimon/query'
import type { RecordBatch, Schema } from 'apache-arrow'
import pLimit from 'p-limit'
import { withKinds } from '../changelog.ts'
import { AwaitsSchema, ReadError } from '../errors.ts'
import { addsColumns, widerThanStored } from './definition-fit.ts'

const TARGET_BYTES = 2 << 20
const MAX_RECORDS = 16_384
const CHECKS_AT_ONCE = 8
const LOOK_FOR_DOUBLES_EVERY_MS = 1000

/** All decoders of a thread share the memory that a payload is opened into. */
const oneAtATime = pLimit(1)

/** The rows of one log bucket, from where its last run ended. */
export interface Run {
  bucket: number
  next: Position
  /** Has every column of the table and, with a primary key, then each row's kind. */
  batch?: RecordBatch
  /** An update may give two rows with one offset. */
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
  /** Set when the records from this one on need a wider column. */
  firstOutgrown?: Rows['firstBad']
}

export interface TailSource {
  definition: TableDefinition
  table: Table
  registry: SchemaRegistry | undefined
  /** Looks whether the table has a newer schema. Followers drop what was decoded by an older schema or definition. */
  isOutdated: () => Promise<boolean>
}

export class TailDecoder {
  readonly #source: TailSource
  readonly #definition: TableDefinition
  readonly #spec: DecoderSpec
  readonly #decoder: Decoder
  /** Under `unknown-fields: add`, tells which columns tiering will widen. */
  readonly #growth: GrowthFinder | undefined
  readonly #schemas = new Map<number, WriterSchema>()
  readonly #router: Router
  readonly #schema: Schema
  readonly #blobs: BlobReader
  #lookedAt = -Infinity

  constructor(source: TailSource) {
    const { definition, table } = source
    this.#source = source
    this.#definition = definition
    this.#spec = decoderSpecOf(definition, table.schema)
    const grows = definition.unknownFields === 'add'
    this.#decoder = createDecoder(this.#spec)
    this.#growth = grows ? new GrowthFinder(this.#spec, table.schema, RESERVED_NAMES) : undefined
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
      await this.#lookForDoubles()
      const stop = await this.#stopIn(bucket, rows)
      if (stop) {
        const before = only(rows, (row) => rows.offsets[row] < stop.offset)
        return yield { bucket, ...before, next: inside(stop.offset), stop: stop.error }
      }
      yield { bucket, ...rows, next: rest ? inside(rest.firstOffset) : next }
      left = rest
    }
  }

  close(): void {
    this.#blobs.close()
  }

  /** A FLOAT rounds with no fault, so no record would prompt a look at whether it has been widened. */
  async #lookForDoubles(): Promise<void> {
    const { table, isOutdated } = this.#source
    const now = table.runtime.now()
    if (Math.abs(now - this.#lookedAt) < LOOK_FOR_DOUBLES_EVERY_MS) return
    this.#lookedAt = now
    if (table.schema.fields.some(({ type }) => type.kind === 'FLOAT')) await isOutdated()
  }

  /** A read never comes back to a record that it has passed, so it stops at one that the table may yet take. */
  async #stopIn(bucket: number, { firstBad, firstOutgrown }: Rows) {
    const { definition, table, isOutdated } = this.#source
    const place = (offset: number) => `record at offset ${offset} of log bucket ${bucket}`
    const isBehind = firstBad && (addsColumns(definition, table) || (await isOutdated()))
    const waiting = isBehind ? earlier(firstOutgrown, firstBad) : firstOutgrown
    if (firstBad && firstBad.offset < (waiting?.offset ?? Infinity) && definition.onError === 'fail') {
      const message = `bad ${place(firstBad.offset)}, and on-error is fail: ${firstBad.reason}`
      return { offset: firstBad.offset, error: new ReadError('BAD_RECORD', message) }
    }
    if (!waiting) return undefined
    const need = `must wait for tiering to change the schema of ${formatTableName(table.name)}`
    return {
      offset: waiting.offset,
      error: new AwaitsSchema(`the ${place(waiting.offset)} ${need}: ${waiting.reason}`)
    }
  }

  async #decode(bucket: number, payload: Payload): Promise<{ rows: Rows; rest?: Payload }> {
    const limits = {
      maxBatchBytes: this.#definition.source.maxBatchBytes,
      targetBytes: TARGET_BYTES,
      maxRecords: MAX_RECORDS
    }
    for (;;) {
      const outcome = await oneAtATime(async () => {
        const { records, rest } = await openPayload(payload, limits)
        const missing = this.#decoder.missingSchemas(records)
        return missing.length > 0 ? { missing } : { rows: this.#rowsOf(bucket, records), rest }
      })
      if (outcome.rows) return outcome
      // Outside the lock, since a slow registry must not hold up other tables.
      for (const id of outcome.missing) await this.#learn(id)
    }
  }

  async #learn(id: number): Promise<void> {
    const { registry } = this.#source
    if (!registry) throw new ReadError('UNSUPPORTED', 'the log holds Avro, but no schema-registry is configured')
    const schema = await registry.schema(id)
    this.#decoder.learn(id, schema)
    this.#schemas.set(id, schema)
  }

  /** The first record that may give other values once tiering has widened a column. */
  #firstOutgrown(records: Records, bad: readonly BadRecord[]): Rows['firstOutgrown'] {
    const declared = this.#growth?.find(records, bad, this.#schemas).fields ?? []
    const widened = widerThanStored([...this.#definition.spec.fields, ...declared], this.#source.table)
    // A FLOAT takes any DOUBLE, but rounds it.
    const index = widened.some(({ type }) => type.kind === 'DOUBLE') ? 0 : bad.at(0)?.index
    if (widened.length === 0 || index === undefined || index >= records.count) return undefined
    const names = widened.map(({ name }) => name).join(', ')
    return { offset: records.offsets[index], reason: `the type of ${names} is to be widened` }
  }

  #rowsOf(bucket: number, records: Records): Rows {
    const { columns, rowCount, recordIndexes: indexes, kinds, bad } = this.#decoder.decode(records)
    const recordIndexes = indexes.subarray(0, rowCount)
    const systemFields = this.#source.table.schema.fields.slice(columns.length)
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
    const batch = makeBatch(this.#schema, all, rowCount)
    // This also copies the rows out of the decoder's memory.
    const rows = only({ batch: kinds ? withKinds(batch, kinds) : batch, offsets, buckets }, (row) => buckets[row] >= 0)
    return { ...rows, firstBad, firstOutgrown: this.#firstOutgrown(records, bad) }
  }

  /** A reference that tiering cannot follow makes a bad record. */
  async #withoutBadReferences(rows: Rows): Promise<Rows> {
    const limit = pLimit(CHECKS_AT_ONCE)
    const checks: Promise<void>[] = []
    const badRows = new Set<number>()
    let { firstBad } = rows
    for (const [index, { field }] of this.#spec.columns.entries()) {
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
    return badRows.size === 0
      ? rows
      : { ...only(rows, (row) => !badRows.has(row)), firstBad, firstOutgrown: rows.firstOutgrown }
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
  const rows = keepRows(offsets.length, undefined, passes)
  return {
    batch: takeRows(batch, rows),
    offsets: Float64Array.from(rows, (row) => offsets[row]),
    buckets: rows.map((row) => buckets[row])
  }
}

function earlier(known: Rows['firstBad'], found: NonNullable<Rows['firstBad']>): Rows['firstBad'] {
  return known && known.offset <= found.offset ? known : found
}
