import { bucketDirectory } from '../catalog/paths.ts'
import type { Table } from '../catalog/table.ts'
import type { DataFile, ManifestEntry } from '../manifest/records.ts'
import type { RowGroup } from '../parquet/encode/row-group.ts'
import { footerStats } from '../parquet/footer-stats.ts'
import { FILE } from '../parquet/footer.ts'
import { joinParquet } from '../parquet/join.ts'
import { EMPTY_ROW } from '../rows/binary-row.ts'
import { type ColumnStats, EMPTY_STATS, applyStatsMode, encodeStats } from '../rows/stats.ts'
import { inlineFields } from '../schema/blob-columns.ts'
import type { Field } from '../schema/types.ts'

export interface Place {
  /** The BinaryRow of the partition's values. */
  partition: Uint8Array
  bucket: number
}

export function dataFilePath(table: Table, { partition, bucket }: Place, name: DataFile['name']): string {
  return `${table.directory}/${bucketDirectory(table.schema, partition, bucket)}/${name}`
}

/**
 * Stores row groups of the table's `inlineFields` as one durable file. It is in no snapshot yet, and gets its
 * sequence numbers when committed.
 */
export async function writeDataFile(table: Table, place: Place, groups: readonly RowGroup[]): Promise<ManifestEntry> {
  const fields = inlineFields(table.schema)
  const { parts, size, rowCount, stats } = measureGroups(groups, fields)
  const entry = newEntry(table, place, {
    name: `data-${table.runtime.uuid()}-0.parquet`,
    size,
    rowCount,
    ...valueStatsOf(table, fields, stats),
    writeColumns: namesIfNotAll(table, fields)
  })
  await table.store.write(dataFilePath(table, place, entry.file.name), parts)
  return entry
}

/** Joins row groups of these fields into the parts of one file. */
export function measureGroups(
  groups: readonly RowGroup[],
  fields: readonly Field[]
): { parts: Uint8Array[]; size: number; rowCount: number; stats: ColumnStats[] } {
  const { parts, footer } = joinParquet(groups.map((group) => group.bytes))
  const rowCount = groups.reduce((sum, group) => sum + group.rowCount, 0)
  if (footer.number(FILE.rowCount) !== rowCount) {
    throw new Error(`the Parquet encoder wrote ${footer.number(FILE.rowCount)} of ${rowCount} rows`)
  }
  const size = parts.reduce((sum, part) => sum + part.length, 0)
  return { parts, size, rowCount, stats: footerStats(footer, fields) }
}

/** The statistics of some of the table's fields, as its options ask them to be kept. */
export function valueStatsOf(
  table: Pick<Table, 'schema' | 'writeOptions'>,
  fields: readonly Field[],
  stats: readonly ColumnStats[]
): Pick<DataFile, 'valueStats' | 'valueStatsColumns'> {
  const { statsModes } = table.writeOptions
  const measured = fields.filter(({ type }) => type.kind !== 'BLOB')
  return {
    valueStats: encodeStats(
      measured.map(({ type }) => type),
      measured.map((field) =>
        applyStatsMode(stats[fields.indexOf(field)], statsModes[table.schema.fields.indexOf(field)], field.type)
      )
    ),
    valueStatsColumns: namesIfNotAll(table, measured)
  }
}

function namesIfNotAll({ schema }: Pick<Table, 'schema'>, fields: readonly Field[]): string[] | null {
  return fields.length < schema.fields.length ? fields.map(({ name }) => name) : null
}

/** The entry of a `.blob` file. In a commit it follows the Parquet file whose rows it belongs to. */
export function blobEntry(
  table: Table,
  place: Place,
  column: string,
  file: Pick<DataFile, 'name' | 'size' | 'rowCount'>
): ManifestEntry {
  return newEntry(table, place, { ...file, valueStats: EMPTY_STATS, valueStatsColumns: [], writeColumns: [column] })
}

export function isBlobFile({ file }: ManifestEntry): boolean {
  return file.name.endsWith('.blob')
}

export function newEntry(
  table: Table,
  { partition, bucket }: Place,
  written: Partial<DataFile> &
    Pick<DataFile, 'name' | 'size' | 'rowCount' | 'valueStats' | 'valueStatsColumns' | 'writeColumns'>
): ManifestEntry {
  const file: DataFile = {
    minKey: EMPTY_ROW,
    maxKey: EMPTY_ROW,
    keyStats: EMPTY_STATS,
    minSequence: 0n,
    maxSequence: 0n,
    schemaId: table.schema.id,
    level: 0,
    extraFiles: [],
    creationTime: table.runtime.now(),
    deleteRowCount: 0,
    embeddedIndex: null,
    source: 'append',
    externalPath: null,
    firstRowId: null,
    ...written
  }
  const { bucketing } = table.writeOptions
  return { kind: 'add', partition, bucket, totalBuckets: bucketing.kind === 'none' ? -1 : bucketing.count, file }
}
