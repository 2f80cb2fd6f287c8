// Which rows a read gives. Each rule can rule out a whole split, and tests the rows of the others.
import { type Field, type Split, type Table, formatTableName, unitsPerMilli, watermarkColumn } from '@inlet/paimon'
import { matchingRows, parseFilter, splitPruner, splitStats } from '@inlet/paimon/query'
import type { RecordBatch } from 'apache-arrow'
import type { Position } from '../cursor.ts'
import { invalidOption, parseInput } from '../errors.ts'
import type { ReadOptions } from '../options.ts'
import { columnOf, placesOf } from '../shared/batches.ts'

export type SkipReason = 'partition' | 'bucket' | 'statistics'

export interface Rule {
  columns: readonly string[]
  skips(split: Split): Promise<SkipReason | undefined>
  /** Narrows the rows so far, which are ascending. Undefined is all rows. */
  narrow(batch: RecordBatch, rows: Int32Array | undefined): Int32Array | undefined
}

export const PLACE_COLUMNS = ['__bucket', '__offset']

export class Selection {
  readonly #table: Table
  readonly #rules: Rule[] = []
  readonly #seek: Rule | undefined

  /** `fields` are those that a filter may name. */
  constructor(table: Table, fields: readonly Field[], options: ReadOptions) {
    const { where, buckets, 'log-buckets': logBuckets, 'scan.offsets': offsets } = options
    const { 'scan.log-timestamp': since, 'scan.bounded.event-time': until } = options
    this.#table = table
    for (const name of ['log-buckets', 'scan.offsets', 'scan.log-timestamp'] as const)
      if (options[name] !== undefined) assertTiered(table, name)
    if (options['scan.order'] === 'log') assertTiered(table, 'scan.order=log')

    // First, since it looks at every row.
    if (where !== undefined) this.#rules.push(whereRule(table, fields, where))
    if (buckets) this.#rules.push(bucketsRule(table, buckets))
    if (logBuckets) this.#rules.push(logBucketsRule(table, logBuckets))
    if (since !== undefined) this.#rules.push(sinceRule(table, since))
    if (until !== undefined) this.#rules.push(untilRule(table, until))
    this.#seek = offsets && offsetsRule(table, new Map(offsets))
  }

  get columns(): string[] {
    return this.rulesAt({ snapshot: 0 }).flatMap(({ columns }) => columns)
  }

  rulesAt({ isPastReset }: Position): Rule[] {
    return this.#seek && !isPastReset ? [...this.#rules, this.#seek] : this.#rules
  }

  /** For a snapshot that tiering wrote: also leaves out what the log has already given. */
  rulesBehindLog(position: Position): Rule[] {
    const reached = position.ahead?.positions.flatMap((at, bucket) => (at ? [[bucket, at.offset] as const] : []))
    return [...this.rulesAt(position), ...(reached ? [offsetsRule(this.#table, new Map(reached))] : [])]
  }
}

export async function skipReason(rules: readonly Rule[], split: Split): Promise<SkipReason | undefined> {
  for (const rule of rules) {
    const reason = await rule.skips(split)
    if (reason) return reason
  }
  return undefined
}

/** Undefined when every row passes. */
export function chooseRows(rules: readonly Rule[], batch: RecordBatch): Int32Array | undefined {
  const rows = rules.reduce<Int32Array | undefined>((chosen, rule) => rule.narrow(batch, chosen), undefined)
  return rows?.length === batch.numRows ? undefined : rows
}

export function keepRows(count: number, rows: Int32Array | undefined, passes: (row: number) => boolean): Int32Array {
  const kept = new Int32Array(rows?.length ?? count)
  let length = 0
  for (let at = 0; at < kept.length; at++) {
    const row = rows ? rows[at] : at
    if (passes(row)) kept[length++] = row
  }
  return kept.subarray(0, length)
}

/** The rows that other writers added, which have no place in the log. */
export function foreignRowsRule(table: Table): Rule {
  return rowRule(
    PLACE_COLUMNS,
    async (split) => !(await mayHoldForeignRows(table, split)),
    (batch) => {
      const { isFromLog } = placesOf(batch)
      return (row) => !isFromLog(row)
    }
  )
}

export function hasSystemColumns({ schema }: Table): boolean {
  const kindOf = (name: string) => schema.fields.find((field) => field.name === name)?.type.kind
  return kindOf('__bucket') === 'INT' && kindOf('__offset') === 'BIGINT' && kindOf('__timestamp') === 'TIMESTAMP_LTZ'
}

function assertTiered(table: Table, option: string): void {
  if (hasSystemColumns(table)) return
  throw invalidOption(`${option} needs __bucket, __offset and __timestamp, which ${formatTableName(table.name)} lacks`)
}

function rowRule(
  columns: readonly string[],
  isRuledOut: (split: Split) => Promise<boolean>,
  testOf: (batch: RecordBatch) => (row: number) => boolean
): Rule {
  return {
    columns,
    skips: async (split) => ((await isRuledOut(split)) ? 'statistics' : undefined),
    narrow: (batch, rows) => keepRows(batch.numRows, rows, testOf(batch))
  }
}

function whereRule(table: Table, fields: readonly Field[], text: string): Rule {
  const filter = parseInput('INVALID_FILTER', () => parseFilter(text, fields))
  return { columns: filter.columns, skips: splitPruner(table, filter), narrow: (batch) => matchingRows(filter, batch) }
}

function bucketsRule(table: Table, buckets: readonly number[]): Rule {
  const count = Math.max(1, Number(table.schema.options.bucket ?? -1))
  const outside = buckets.find((bucket) => bucket >= count)
  if (outside !== undefined) {
    const known = count > 1 ? `they are 0 to ${count - 1}` : 'it has only bucket 0, so share it by log-buckets'
    throw invalidOption(`${formatTableName(table.name)} has no bucket ${outside}: ${known}`)
  }
  return {
    columns: [],
    // A partition may have been written with more buckets than the table has now. Each file still has one reader.
    skips: async ({ main }) => (buckets.includes(Math.abs(main.bucket) % count) ? undefined : 'bucket'),
    narrow: (_, rows) => rows
  }
}

/** Other writers' rows count as log bucket 0's, so that readers who share a table miss none. */
function logBucketsRule(table: Table, buckets: readonly number[]): Rule {
  const wanted = new Set(buckets)
  return rowRule(
    PLACE_COLUMNS,
    async (split) => {
      if (wanted.has(0) && (await mayHoldForeignRows(table, split))) return false
      const { min, max } = await splitStats(table, split, '__bucket')
      return min !== null && max !== null && !buckets.some((bucket) => bucket >= Number(min) && bucket <= Number(max))
    },
    (batch) => {
      const { isFromLog, bucketAt } = placesOf(batch)
      return (row) => wanted.has(isFromLog(row) ? bucketAt(row) : 0)
    }
  )
}

function offsetsRule(table: Table, firstOffsets: ReadonlyMap<number, number>): Rule {
  return rowRule(
    PLACE_COLUMNS,
    async (split) => {
      const { min, max } = await splitStats(table, split, '__bucket')
      const { max: last } = await splitStats(table, split, '__offset')
      if (min === null || max === null || last === null || (await mayHoldForeignRows(table, split))) return false
      for (let bucket = Number(min); bucket <= Number(max); bucket++)
        if (Number(last) >= (firstOffsets.get(bucket) ?? -Infinity)) return false
      return true
    },
    (batch) => {
      const { isFromLog, bucketAt, offsetAt } = placesOf(batch)
      return (row) => !isFromLog(row) || offsetAt(row) >= (firstOffsets.get(bucketAt(row)) ?? -Infinity)
    }
  )
}

function sinceRule(table: Table, millis: bigint): Rule {
  const least = inUnitsOf(table, '__timestamp', millis)
  return rowRule(
    ['__timestamp'],
    async (split) => {
      const { max, nullCount } = await splitStats(table, split, '__timestamp')
      return nullCount === 0 && max !== null && (max as bigint) < least
    },
    (batch) => {
      const column = columnOf(batch, '__timestamp')
      return (row) => !column.getValid(row) || (column.values as BigInt64Array)[row] >= least
    }
  )
}

function untilRule(table: Table, millis: bigint): Rule {
  const name = watermarkColumn(table.schema) ?? '__timestamp'
  const greatest = inUnitsOf(table, name, millis)
  return rowRule(
    [name],
    async (split) => {
      const { min } = await splitStats(table, split, name)
      return min !== null && (min as bigint) > greatest
    },
    (batch) => {
      const column = columnOf(batch, name)
      return (row) => column.getValid(row) && (column.values as BigInt64Array)[row] <= greatest
    }
  )
}

function inUnitsOf(table: Table, column: string, millis: bigint): bigint {
  const type = table.schema.fields.find(({ name }) => name === column)?.type
  if (type?.kind === 'TIMESTAMP' || type?.kind === 'TIMESTAMP_LTZ')
    return millis * BigInt(unitsPerMilli(type.precision))
  throw invalidOption(`${formatTableName(table.name)} has no event time: it defines no watermark on a timestamp column`)
}

async function mayHoldForeignRows(table: Table, split: Split): Promise<boolean> {
  for (const column of PLACE_COLUMNS) if ((await splitStats(table, split, column)).nullCount !== 0) return true
  return false
}
