// A batch read of a table with a primary key merges the log's changes over the lake, so it takes them all in first.
import {
  type Field,
  Router,
  type Split,
  type Table,
  arrowSchema,
  formatTableName,
  makeBatch,
  sequenceAfterEntries
} from '@inlet/paimon'
import { ChangeBuffer, SEQUENCE_FIELD, mergeRule, placeKey, takeRows } from '@inlet/paimon/query'
import type { State } from '@inlet/progress'
import { type Numbering, numberingAt, sequenceNumbers, sequenceOrigins } from '@inlet/progress/sequences'
import type { RecordBatch } from 'apache-arrow'
import { kindsOf } from '../changelog.ts'
import { ReadError } from '../errors.ts'
import { columnOf, placesOf, withColumn } from '../shared/batches.ts'
import type { FreshRows } from './keyed-steps.ts'
import { type Rule, chooseKeys } from './selection.ts'

export interface FreshRequest {
  table: Table
  /** The lake's. */
  splits: readonly Split[]
  state: State | undefined
  fields: readonly Field[]
  rules: readonly Rule[]
  buckets: readonly number[] | undefined
  /** Record times past this do not count. */
  horizon: number
  maxBytes: number
}

/** Keeps the last change of each key that the read may want, numbered as tiering will number it. */
export class FreshRowsBuilder {
  /** Also those that were not kept. */
  rowsSeen = 0
  readonly #request: FreshRequest
  readonly #rule: ReturnType<typeof mergeRule>
  readonly #router: Router
  readonly #state: Parameters<typeof numberingAt>[0]
  readonly #numberings = new Map<number, Numbering>()
  readonly #buffers = new Map<string, ChangeBuffer>()
  #settleAbove: number

  constructor(request: FreshRequest) {
    const { table, fields, state, splits, maxBytes } = request
    this.#request = request
    this.#rule = mergeRule(table.schema, fields, 'rows')
    this.#router = new Router(table.schema)
    this.#state = state ?? {
      buckets: [],
      sequenceBase: sequenceAfterEntries(
        splits.flatMap(({ files }) => files),
        0n
      )
    }
    this.#settleAbove = maxBytes
    assertOneLayout(table, splits)
  }

  /** The next rows of one log bucket: the table's columns, then the kind. */
  async add(batch: RecordBatch): Promise<void> {
    const { rules, buckets } = this.#request
    this.rowsSeen += batch.numRows
    const numbered = withColumn(batch, SEQUENCE_FIELD, { data: this.#number(batch) })
    const chosen = chooseKeys(rules, numbered)
    const wanted = chosen ? takeRows(numbered, chosen) : numbered
    const { fields } = this.#rule
    const columns = fields.map(({ name }) => columnOf(wanted, name))
    const changes = makeBatch(arrowSchema(fields), columns, wanted.numRows)

    for (const { partition, bucket, rows } of this.#router.route(wanted.data.children, wanted.numRows)) {
      if (buckets && !buckets.includes(bucket)) continue
      const place = placeKey({ partition: Buffer.from(partition.key, 'latin1'), bucket })
      const buffer = this.#buffers.get(place) ?? new ChangeBuffer(this.#rule)
      this.#buffers.set(place, buffer)
      await buffer.add(rows ? takeRows(changes, rows) : changes)
    }
    if (this.#bytes > this.#settleAbove) await this.finish()
  }

  async finish(): Promise<FreshRows> {
    const { table, maxBytes } = this.#request
    const fresh = new Map<string, RecordBatch[]>()
    for (const [place, buffer] of this.#buffers) fresh.set(place, await buffer.settle())
    if (this.#bytes > maxBytes) {
      const fault = `has over ${maxBytes / 2 ** 20} MiB of changed rows that are not tiered yet, too many to merge`
      const advice = 'Read it with $lake or follow, ask for fewer columns, keys or buckets, or let tiering catch up'
      throw new ReadError('TAIL_TOO_LARGE', `${formatTableName(table.name)} ${fault}. ${advice}`)
    }
    this.#settleAbove = Math.max(maxBytes, 1.25 * this.#bytes)
    return fresh
  }

  get #bytes(): number {
    let sum = 0
    for (const { bytes } of this.#buffers.values()) sum += bytes
    return sum
  }

  #number(batch: RecordBatch): BigInt64Array {
    const { bucketAt, offsetAt } = placesOf(batch)
    const rows = new Int32Array(batch.numRows).map((_, row) => row)
    const records = {
      offsets: Float64Array.from(rows, offsetAt),
      timestamps: Float64Array.from(columnOf(batch, '__timestamp').values as BigInt64Array, Number)
    }
    const numbering = this.#numberings.get(bucketAt(0)) ?? numberingAt(this.#state, bucketAt(0))
    const origins = sequenceOrigins(numbering, records, rows, this.#request.horizon)
    this.#numberings.set(bucketAt(0), { ...numbering, origin: origins[origins.length - 1] })
    return sequenceNumbers(origins, columnOf(batch, '__offset').values as BigInt64Array, kindsOf(batch) as Int8Array)
  }
}

/** A key's change would otherwise miss the bucket that has its row. */
function assertOneLayout({ name, schema }: Table, splits: readonly Split[]): void {
  const other = splits.find(({ main }) => main.totalBuckets !== Number(schema.options.bucket))
  if (!other) return
  const fault = `has ${schema.options.bucket} buckets, but files that were written for ${other.main.totalBuckets}`
  throw new ReadError('UNSUPPORTED', `${formatTableName(name)} ${fault}. Its name with $lake is read without the log`)
}
