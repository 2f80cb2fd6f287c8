import { partitionTypes } from '../catalog/paths.ts'
import type { Table } from '../catalog/table.ts'
import { keyFields } from '../keyed/layout.ts'
import type { DataFile } from '../manifest/records.ts'
import type { Split } from '../read/split.ts'
import { decodeRow } from '../rows/binary-row.ts'
import type { Datum } from '../rows/datum.ts'
import { type ColumnStats, UNKNOWN } from '../rows/stats.ts'
import { type DataType, type Field, unitsPerMilli } from '../schema/types.ts'
import { widens } from '../schema/widening.ts'
import { compareTuples, compareValues } from './filter.ts'

const ROW_ID = '_ROW_ID'
/** The type of the row-tracking columns, which a file may hold beside those of its schema. */
const TRACKING_TYPE: DataType = { kind: 'BIGINT', nullable: true }

/**
 * Bounds on a column's values in a split, in the column's present type. They need not be values of the column,
 * and those of a FLOAT or DOUBLE say nothing about NaN. Null is unknown.
 */
export function splitStats(table: Table, split: Split, columnName: string): Promise<ColumnStats> {
  const field = table.schema.fields.find(({ name }) => name === columnName)
  return fieldStats(table, split, field ?? { id: -1, name: columnName, type: TRACKING_TYPE })
}

/** Orders partitions' BinaryRows by value, key by key, with nulls first. */
export function comparePartitions(table: Table): (left: Uint8Array, right: Uint8Array) => number {
  const types = partitionTypes(table.schema)
  return (left, right) => compareTuples(decodeRow(types, left), decodeRow(types, right))
}

/** Undefined unless the field is a partition key. */
export function partitionStats(table: Table, { main }: Split, field: Field): ColumnStats | undefined {
  const key = table.schema.partitionKeys.indexOf(field.name)
  if (key < 0) return undefined
  const value = decodeRow(partitionTypes(table.schema), main.partition)[key]
  return { min: value, max: value, nullCount: value === null ? main.file.rowCount : 0 }
}

export async function fieldStats(table: Table, split: Split, field: Field): Promise<ColumnStats> {
  const { rowCount, firstRowId } = split.main.file
  if (field.name === ROW_ID) {
    if (firstRowId === null || split.files.some(({ file }) => file.writeColumns?.includes(ROW_ID))) return UNKNOWN
    return { min: BigInt(firstRowId), max: BigInt(firstRowId + rowCount - 1), nullCount: 0 }
  }
  if (field.id < 0 || field.id > table.schema.highestFieldId) return UNKNOWN
  const ofPartition = partitionStats(table, split, field)
  if (ofPartition) return ofPartition
  if (split.merge && split.files.length > 1) return UNKNOWN
  const ofKey = keyStats(table, split.main.file, field)
  if (ofKey) return ofKey

  const holders: { file: DataFile; fields: readonly Field[]; written: Field }[] = []
  for (const { file } of split.files) {
    const { fields } = await table.schemaById(file.schemaId)
    const written = fields.find(({ id }) => id === field.id)
    if (written && (file.writeColumns?.includes(written.name) ?? true)) holders.push({ file, fields, written })
  }
  if (holders.length === 0) return { ...UNKNOWN, nullCount: rowCount }
  const [{ file, fields, written }] = holders
  if (holders.length > 1 || file.rowCount !== rowCount) return UNKNOWN
  return trusted(recordedStats(file, fields).get(written.name) ?? UNKNOWN, written.type, field.type)
}

/** A key column's bounds are kept also where `metadata.stats-mode` keeps no others. */
function keyStats({ schema }: Table, file: DataFile, field: Field): ColumnStats | undefined {
  const keys = keyFields(schema)
  const at = keys.findIndex(({ id }) => id === field.id)
  if (at < 0 || field.type.nullable) return undefined
  const types = keys.map(({ type }) => type)
  try {
    const rows = at === 0 ? [file.minKey, file.maxKey] : [file.keyStats.min, file.keyStats.max]
    const [min, max] = rows.map((row) => decodeRow(types, row)[at])
    return trusted({ min, max, nullCount: 0 }, field.type, field.type)
  } catch {
    return undefined
  }
}

/** What a manifest says of a file's columns, by their names in `fields`, which is the file's own schema. */
export function recordedStats(file: DataFile, fields: readonly Field[]): Map<string, ColumnStats> {
  const names = file.valueStatsColumns ?? file.writeColumns ?? fields.map(({ name }) => name)
  const typesByName = new Map(fields.map(({ name, type }) => [name, type]))
  const types = names.map((name) => typesByName.get(name) ?? TRACKING_TYPE)
  const { min, max, nullCounts } = file.valueStats
  try {
    const [mins, maxes] = [decodeRow(types, min), decodeRow(types, max)]
    const counts = nullCounts.length === names.length ? nullCounts : []
    return new Map(names.map((name, at) => [name, { min: mins[at], max: maxes[at], nullCount: counts[at] ?? null }]))
  } catch {
    // Some writers leave the rows empty without saying so. Reading the file is always right.
    return new Map()
  }
}

function trusted({ min, max, nullCount }: ColumnStats, written: DataType, wanted: DataType): ColumnStats {
  // A cast between other types can reorder values, or make them null.
  if (!widens(written, wanted)) return UNKNOWN
  const convert = converter(written, wanted)
  // Parquet has -1 for a count that it does not know.
  const countOnly = { ...UNKNOWN, nullCount: nullCount !== null && nullCount >= 0 ? nullCount : null }
  // Java 1.4 orders bytes as signed, and nothing says which writer made a file.
  if (written.kind === 'BINARY' || written.kind === 'VARBINARY') return countOnly
  if (min === null || max === null || Number.isNaN(min) || Number.isNaN(max)) return countOnly
  if (compareValues(min, max) > 0) return countOnly
  // pypaimon cuts its bounds to microseconds.
  const mayBeCut = hasNanos(written) && (max as bigint) % 1000n === 0n
  return { ...countOnly, min: convert(min), max: convert(mayBeCut ? (max as bigint) + 999n : max) }
}

export function hasNanos(type: DataType): boolean {
  return (type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ') && type.precision > 6
}

/** For types of which the second is at least as wide. */
function converter(from: DataType, to: DataType): (value: NonNullable<Datum>) => Datum {
  const times = (factor: number | bigint) => (value: Datum) => BigInt(value as number | bigint) * BigInt(factor)
  if (to.kind === 'BIGINT') return times(1)
  if (from.kind === 'DECIMAL' && to.kind === 'DECIMAL') return times(10n ** BigInt(to.scale - from.scale))
  if ('precision' in from && 'precision' in to && from.kind !== 'TIME')
    return times(unitsPerMilli(to.precision) / unitsPerMilli(from.precision))
  return (value) => value
}
