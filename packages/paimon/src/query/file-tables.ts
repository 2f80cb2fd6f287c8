// The system tables that describe a snapshot's files.
import { partitionTypes } from '../catalog/paths.ts'
import type { Table } from '../catalog/table.ts'
import { keyFields } from '../keyed/layout.ts'
import { byPartition } from '../manifest/placement.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import type { Vectors } from '../read/deletions.ts'
import { decodeRow } from '../rows/binary-row.ts'
import { type Datum, bufferOf, floorDivide, formatDate, formatDecimal } from '../rows/datum.ts'
import { type ColumnStats, UNKNOWN } from '../rows/stats.ts'
import { type DataType, unitsPerMilli } from '../schema/types.ts'
import { dataFilePath } from '../write/data-file.ts'
import { comparePartitions, recordedStats } from './split-stats.ts'
import { type SystemTable, tableOf } from './system-rows.ts'

type DescribedFile = ManifestEntry & { columns: (ColumnStats & { name: string; type: DataType })[] }

export function filesTable(table: Table, entries: readonly ManifestEntry[]): SystemTable {
  const types = partitionTypes(table.schema)
  const braced = (items: string[]) => `{${items.join(', ')}}`
  const partitionText = (value: Datum, key: number) => sqlText(value, types[key])
  const bounds = (side: 'min' | 'max') => (row: DescribedFile) =>
    braced(row.columns.map((column) => `${column.name}=${javaText(column[side], column.type)}`))

  return tableOf<DescribedFile>(
    [
      ['partition', 'STRING', ({ partition }) => braced(decodeRow(types, partition).map(partitionText))],
      ['bucket', 'INT NOT NULL', ({ bucket }) => bucket],
      [
        'file_path',
        'STRING NOT NULL',
        (row) => row.file.externalPath ?? table.store.locate(dataFilePath(table, row, row.file.name))
      ],
      ['file_format', 'STRING NOT NULL', ({ file }) => file.name.slice(file.name.lastIndexOf('.') + 1)],
      ['schema_id', 'BIGINT NOT NULL', ({ file }) => file.schemaId],
      ['level', 'INT NOT NULL', ({ file }) => file.level],
      ['record_count', 'BIGINT NOT NULL', ({ file }) => file.rowCount],
      ['file_size_in_bytes', 'BIGINT NOT NULL', ({ file }) => file.size],
      ['min_key', 'STRING', ({ file }) => keyText(table, file.minKey)],
      ['max_key', 'STRING', ({ file }) => keyText(table, file.maxKey)],
      ['null_value_counts', 'STRING NOT NULL', (row) => braced(row.columns.map((c) => `${c.name}=${c.nullCount}`))],
      ['min_value_stats', 'STRING NOT NULL', bounds('min')],
      ['max_value_stats', 'STRING NOT NULL', bounds('max')],
      ['min_sequence_number', 'BIGINT', ({ file }) => file.minSequence],
      ['max_sequence_number', 'BIGINT', ({ file }) => file.maxSequence],
      ['creation_time', 'TIMESTAMP(3)', ({ file }) => file.creationTime],
      ['deleteRowCount', 'BIGINT', ({ file }) => file.deleteRowCount],
      ['file_source', 'STRING', ({ file }) => file.source?.toUpperCase()],
      ['first_row_id', 'BIGINT', ({ file }) => file.firstRowId],
      ['write_cols', 'ARRAY<STRING>', ({ file }) => file.writeColumns]
    ],
    describeFiles(table, entries)
  )
}

async function* describeFiles(table: Table, entries: readonly ManifestEntry[]): AsyncGenerator<DescribedFile> {
  const sorted = table.schema.fields.toSorted((left, right) => (left.name < right.name ? -1 : 1))
  for (const entry of entries) {
    const { fields } = await table.schemaById(entry.file.schemaId)
    const stats = recordedStats(entry.file, fields)
    const columns = sorted.map(({ id, name, type }) => {
      const written = fields.find((field) => field.id === id)
      if (!written) return { ...UNKNOWN, nullCount: entry.file.rowCount, name, type }
      return { ...(stats.get(written.name) ?? UNKNOWN), name, type: written.type }
    })
    yield { ...entry, columns }
  }
}

function keyText({ schema }: Table, key: Uint8Array): string | null {
  const types = keyFields(schema).map(({ type }) => type)
  if (types.length === 0) return null
  const values = decodeRow(types, key).map((value, index) => javaText(value, types[index]))
  return `[${values.join(', ')}]`
}

export function partitionsTable(table: Table, entries: readonly ManifestEntry[], vectors: Vectors): SystemTable {
  const compare = comparePartitions(table)
  const sum = (of: 'rowCount' | 'size') => (files: ManifestEntry[]) =>
    files.reduce((total, { file }) => total + file[of], 0)
  const deleted = (files: ManifestEntry[]) => {
    const counts = files.flatMap(({ file }) => vectors.get(file.name) ?? []).map(({ cardinality }) => cardinality)
    return counts.includes(null) ? null : counts.reduce<number>((total, count) => total + Number(count), 0)
  }
  const newest = (files: ManifestEntry[]) =>
    files.reduce((best, entry) => ((entry.file.creationTime ?? 0) >= (best.file.creationTime ?? 0) ? entry : best))

  return tableOf<ManifestEntry[]>(
    [
      ['partition', 'STRING', ([{ partition }]) => partitionName(table, partition)],
      ['record_count', 'BIGINT NOT NULL', sum('rowCount')],
      ['file_size_in_bytes', 'BIGINT NOT NULL', sum('size')],
      ['file_count', 'BIGINT NOT NULL', (files) => files.length],
      ['last_update_time', 'TIMESTAMP(3)', (files) => newest(files).file.creationTime],
      // Only a REST catalog keeps these four, and `done`.
      ['created_at', 'TIMESTAMP(3)', () => null],
      ['created_by', 'STRING', () => null],
      ['updated_by', 'STRING', () => null],
      ['options', 'STRING', () => null],
      ['total_buckets', 'INT NOT NULL', (files) => newest(files).totalBuckets],
      ['done', 'BOOLEAN NOT NULL', () => false],
      ['deleted_record_count', 'BIGINT', deleted]
    ],
    byPartition(entries).sort(([left], [right]) => compare(left.partition, right.partition))
  )
}

/** Unlike a directory's name, it is not escaped. */
function partitionName({ schema }: Table, partition: Uint8Array): string {
  const types = partitionTypes(schema)
  const nullName = schema.options['partition.default-name'] ?? '__DEFAULT_PARTITION__'
  return decodeRow(types, partition)
    .map((value, key) => `${schema.partitionKeys[key]}=${value === null ? nullName : sqlText(value, types[key])}`)
    .join('/')
}

function sqlText(value: Datum, type: DataType): string {
  return type.kind === 'DATE' && value !== null ? formatDate(Number(value)) : javaText(value, type)
}

/** A value as Java prints Paimon's internal form of it, in which dates and times are numbers. */
function javaText(value: Datum, type: DataType): string {
  if (value instanceof Uint8Array) {
    return bufferOf(value).toString(type.kind === 'CHAR' || type.kind === 'VARCHAR' ? 'utf8' : 'hex')
  }
  if (typeof value === 'number' && (type.kind === 'FLOAT' || type.kind === 'DOUBLE')) return floatText(value, type)
  if (typeof value !== 'bigint' || !('precision' in type)) return String(value)
  if (type.kind === 'DECIMAL') return formatDecimal(value, type.scale)

  const nanos = value * BigInt(1_000_000 / unitsPerMilli(type.precision))
  const days = floorDivide(nanos, 86_400_000_000_000n)
  const ofDay = Number(nanos - days * 86_400_000_000_000n)
  const seconds = new Date(Math.floor(ofDay / 1e6)).toISOString().slice(11, 19)
  const clock = `${seconds}.${String(ofDay % 1e9).padStart(9, '0')}`.replace(/(:00)?\.0{9}$|(000)+$/, '')
  return `${formatDate(Number(days))}T${clock}`
}

function floatText(value: number, type: DataType): string {
  if (!Number.isFinite(value)) return String(value)
  if (value === 0) return Object.is(value, 0) ? '0.0' : '-0.0'
  const roundings = Array.from({ length: 9 }, (_, digits) => Number(value.toPrecision(digits + 1)))
  const shortest = type.kind === 'FLOAT' ? (roundings.find((near) => Math.fround(near) === value) ?? value) : value
  const isPlain = Math.abs(shortest) >= 1e-3 && Math.abs(shortest) < 1e7
  const [digits, exponent] = (isPlain ? String(shortest) : shortest.toExponential()).split('e')
  return (digits.includes('.') ? digits : `${digits}.0`) + (isPlain ? '' : `E${Number(exponent)}`)
}
