// Which rows a read gives. Each rule can rule out a whole split, and tests the rows of the others.
import {
  type Field,
  type Split,
  type Table,
  formatTableName,
  isKeyed,
  isRetraction,
  unitsPerMilli,
  watermarkColumn
} from '@inlet/paimon'
import {
  type Filter,
  keepRows,
  matchingRows,
  onColumns,
  parseFilter,
  splitPruner,
  splitStats
} from '@inlet/paimon/query'
import type { RecordBatch } from 'apache-arrow'
import { kindsOf, withKinds } from '../changelog.ts'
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
  /** With a primary key: a looser rule that looks only at the key, and so may be applied before a merge. */
  onKeys?: Rule
  /** Alters the changes that have been chosen. */
  restate?(batch: RecordBatch): RecordBatch
}

export const PLACE_COLUMNS = ['__bucket', '__offset']
const DELETE = 3

export class Selection {
  readonly #table: Table
  readonly #rules: Rule[] = []
  readonly #changeRules: Rule[]
  readonly #seek: Rule | undefined

  /** `fields` are those that a filter may name. */
  constructor(table: Table, fields: readonly Field[], options: ReadOptions) {
    const { where, buckets, 'log-buckets': logBuckets, 'scan.offsets': offsets } = options
    const { 'scan.log-timestamp': since, 'scan.bounded.event-time': until } = options
    this.#table = table
    for (const name of ['log-buckets', 'scan.offsets', 'scan.log-timestamp'] as const)
      if (options[name] !== undefined) assertTiered(table, name)
    if (options['scan.order'] === 'log' && isKeyed(table.schema))
      throw invalidOption(`scan.order=log is for append tables, and ${formatTableName(table.name)} has a primary key`)
    if (options['scan.order'] === 'log') assertTiered(table, 'scan.order=log')

    const filter = where === undefined ? undefined : parseInput('INVALID_FILTER', () => parseFilter(where, fields))
    // First, since it looks at every row.
    if (filter) this.#rules.push(whereRule(table, filter))
    if (buckets) this.#rules.push(bucketsRule(table, buckets))
    if (logBuckets) this.#rules.push(logBucketsRule(table, logBuckets))
    if (since !== undefined) this.#rules.push(sinceRule(table, since))
    if (until !== undefined) this.#rules.push(untilRule(table, until))
    this.#changeRules = filter && isKeyed(table.schema) ? this.#rules.with(0, changesRule(table, filter)) : this.#rules
    this.#seek = offsets && offsetsRule(table, new Map(offsets))
  }

  get columns(): string[] {
    return this.rulesAt({ snapshot: 0 }).flatMap(({ columns }) => columns)
  }

  /** Whatever is not the whole of a snapshot is changes. */
  rulesAt({ isPastReset, within }: Position): Rule[] {
    const rules = within?.scope === 'all' ? this.#rules : this.#changeRules
    return this.#seek && !isPastReset ? [...rules, this.#seek] : rules
  }

  /** For a snapshot that tiering wrote: also leaves out what the log has already given. */
  rulesBehindLog(position: Position): Rule[] {
    const positions = position.ahead?.positions
    if (!positions) return this.rulesAt(position)
    const reached = positions.flatMap((at, bucket) => (at ? [[bucket, at.offset] as const] : []))
    const halves = positions.some((at) => at?.isHalf) ? [secondHalvesRule(positions)] : []
    return [...this.rulesAt(position), offsetsRule(this.#table, new Map(reached)), ...halves]
  }
}

export async function skipReason(rules: readonly Rule[], split: Split): Promise<SkipReason | undefined> {
  for (const rule of rules) {
    const reason = await rule.skips(split)
    if (reason) return reason
  }
  return undefined
}

/**
 * What must be read of a split, and why each other file need not be. Unless it `isAlone`, rows from elsewhere are
 * merged with it, and its files may hide them even if they give no row themselves.
 */
export async function pruneSplit(rules: readonly Rule[], whole: Split, { isAlone = true } = {}) {
  const keyRules = whole.merge ? rules.flatMap(({ onKeys }) => onKeys ?? []) : []
  const skipped = new Map<Split['main'], SkipReason>()
  for (const main of keyRules.length > 0 ? whole.files : []) {
    const reason = await skipReason(keyRules, { main, files: [main] })
    if (reason) skipped.set(main, reason)
  }
  const files = whole.files.filter((entry) => !skipped.has(entry))
  const split = skipped.size === 0 ? whole : files.length > 0 ? { ...whole, main: files[0], files } : undefined
  const reason = split && isAlone ? await skipReason(rules, split) : undefined
  if (reason) for (const entry of files) skipped.set(entry, reason)
  return { split: reason ? undefined : split, skipped }
}

/** The rows whose keys the rules leave open, or undefined for all. */
export function chooseKeys(rules: readonly Rule[], batch: RecordBatch): Int32Array | undefined {
  const keyRules = rules.flatMap(({ onKeys }) => onKeys ?? [])
  return chooseRows(keyRules, batch)
}

export function restate(rules: readonly Rule[], batch: RecordBatch): RecordBatch {
  return rules.reduce((changes, rule) => rule.restate?.(changes) ?? changes, batch)
}

/** Undefined when every row passes. */
export function chooseRows(rules: readonly Rule[], batch: RecordBatch): Int32Array | undefined {
  const rows = rules.reduce<Int32Array | undefined>((chosen, rule) => rule.narrow(batch, chosen), undefined)
  return rows?.length === batch.numRows ? undefined : rows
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

function filterRule(table: Table, filter: Filter): Rule {
  return { columns: filter.columns, skips: splitPruner(table, filter), narrow: (batch) => matchingRows(filter, batch) }
}

function keysRule(table: Table, filter: Filter): Rule {
  return filterRule(table, onColumns(filter, [...table.schema.primaryKeys, ...table.schema.partitionKeys]))
}

function whereRule(table: Table, filter: Filter): Rule {
  return { ...filterRule(table, filter), onKeys: isKeyed(table.schema) ? keysRule(table, filter) : undefined }
}

/** A row that fails the filter may replace one that passed it, so it comes as a delete. */
function changesRule(table: Table, filter: Filter): Rule {
  const onKeys = keysRule(table, filter)
  return {
    ...onKeys,
    onKeys,
    columns: filter.columns,
    restate(batch) {
      const given = kindsOf(batch) as Int8Array
      const kinds = given.map((kind) => (isRetraction(kind) ? kind : DELETE))
      for (const row of matchingRows(filter, batch)) kinds[row] = given[row]
      return withKinds(batch, kinds)
    }
  }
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

/** Leaves out the first row of each record of which the log has given only that. */
function secondHalvesRule(positions: NonNullable<Position['ahead']>['positions']): Rule {
  return rowRule(
    PLACE_COLUMNS,
    async () => false,
    (batch) => {
      const { isFromLog, bucketAt, offsetAt } = placesOf(batch)
      const kinds = kindsOf(batch)
      return (row) => {
        const at = isFromLog(row) ? positions.at(bucketAt(row)) : undefined
        return !(at?.isHalf && at.offset === offsetAt(row) && isRetraction(kinds?.[row] ?? 0))
      }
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
      const { min, nullCount } = await splitStats(table, split, name)
      return min !== null && (min as bigint) > greatest && (!split.merge || nullCount === 0)
    },
    (batch) => {
      const column = columnOf(batch, name)
      const kinds = kindsOf(batch)
      // A delete may hold nothing but its key.
      return (row) =>
        column.getValid(row) ? (column.values as BigInt64Array)[row] <= greatest : isRetraction(kinds?.[row] ?? 0)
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
