import { bucketDirectory } from '../catalog/paths.ts'
import type { Table } from '../catalog/table.ts'
import type { DataFile, ManifestEntry } from '../manifest/records.ts'
import type { RowGroup } from '../parquet/encode.ts'
import { footerStats } from '../parquet/footer-stats.ts'
import { FILE } from '../parquet/footer.ts'
import { joinParquet } from '../parquet/join.ts'
import { EMPTY_ROW } from '../rows/binary-row.ts'
import { EMPTY_STATS, applyStatsMode, encodeStats } from '../rows/stats.ts'

export interface Place {
  /** The BinaryRow of the partition's values. */
  partition: Uint8Array
  bucket: number
}

export function dataFilePath(table: Table, { partition, bucket }: Place, name: DataFile['name']): string {
  return `${table.directory}/${bucketDirectory(table.schema, partition, bucket)}/${name}`
}

/** Stores row groups as one durable file. It is in no snapshot yet, and gets its sequence numbers when committed. */
export async function writeDataFile(table: Table, place: Place, groups: readonly RowGroup[]): Promise<ManifestEntry> {
  const { fields, id: schemaId } = table.schema
  const { statsModes, bucketing } = table.writeOptions
  const { parts, footer } = joinParquet(groups.map((group) => group.bytes))
  const rowCount = groups.reduce((sum, group) => sum + group.rowCount, 0)
  if (footer.number(FILE.rowCount) !== rowCount) {
    throw new Error(`the Parquet encoder wrote ${footer.number(FILE.rowCount)} of ${rowCount} rows`)
  }

  const types = fields.map((field) => field.type)
  const stats = footerStats(footer, fields).map((column, index) =>
    applyStatsMode(column, statsModes[index], types[index])
  )
  const file: DataFile = {
    name: `data-${table.runtime.uuid()}-0.parquet`,
    size: parts.reduce((sum, part) => sum + part.length, 0),
    rowCount,
    minKey: EMPTY_ROW,
    maxKey: EMPTY_ROW,
    keyStats: EMPTY_STATS,
    valueStats: encodeStats(types, stats),
    minSequence: 0n,
    maxSequence: 0n,
    schemaId,
    level: 0,
    extraFiles: [],
    creationTime: table.runtime.now(),
    deleteRowCount: 0,
    embeddedIndex: null,
    source: 'append',
    valueStatsColumns: null,
    externalPath: null,
    firstRowId: null,
    writeColumns: null
  }
  await table.store.write(dataFilePath(table, place, file.name), parts)
  const totalBuckets = bucketing.kind === 'none' ? -1 : bucketing.count
  return { kind: 'add', partition: place.partition, bucket: place.bucket, totalBuckets, file }
}
