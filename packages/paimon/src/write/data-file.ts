import { bucketDirectory } from '../catalog/paths.ts'
import type { Table } from '../catalog/table.ts'
import type { DataFile, ManifestEntry } from '../manifest/records.ts'
import type { RowGroup } from '../parquet/encode/row-group.ts'
import { footerStats } from '../parquet/footer-stats.ts'
import { FILE, MAGIC, decodeFooter, encodeFooter, withGroups } from '../parquet/footer.ts'
import { GroupLayout } from '../parquet/join.ts'
import { type Struct, decodeLeadingStruct, encodeStruct } from '../parquet/thrift.ts'
import { EMPTY_ROW } from '../rows/binary-row.ts'
import { type ColumnStats, EMPTY_STATS, applyStatsMode, encodeStats } from '../rows/stats.ts'
import { inlineFields } from '../schema/blob-columns.ts'
import type { Field } from '../schema/types.ts'

export interface Place {
  /** The BinaryRow of the partition's values. */
  partition: Uint8Array
  bucket: number
}

type Groups = Iterable<RowGroup> | AsyncIterable<RowGroup>

export function dataFilePath(table: Table, { partition, bucket }: Place, name: DataFile['name']): string {
  return `${table.directory}/${bucketDirectory(table.schema, partition, bucket)}/${name}`
}

/**
 * Stores row groups of the table's `inlineFields` as one durable file. It is in no snapshot yet, and gets its
 * sequence numbers when committed. A group is done with when the next is asked for.
 */
export async function writeDataFile(table: Table, place: Place, groups: Groups): Promise<ManifestEntry> {
  const fields = inlineFields(table.schema)
  const { stats, ...file } = await storeGroups(table, place, 'data', groups, fields)
  return newEntry(table, place, {
    ...file,
    ...valueStatsOf(table, fields, stats),
    writeColumns: namesIfNotAll(table, fields)
  })
}

/** Joins row groups of these fields, at least one, into a new file. */
export async function storeGroups(
  table: Table,
  place: Place,
  kind: 'data' | 'changelog',
  groups: Groups,
  fields: readonly Field[]
): Promise<{ name: string; size: number; rowCount: number; stats: ColumnStats[] }> {
  const file = { name: `${kind}-${table.runtime.uuid()}-0.parquet`, size: 0, rowCount: 0, stats: [] as ColumnStats[] }

  async function* content(): AsyncGenerator<Uint8Array> {
    const layout = new GroupLayout()
    let model: Struct | undefined
    yield MAGIC
    for await (const { bytes, rowCount } of groups) {
      // Encoded again, since the parsed form points into the group.
      model ??= decodeLeadingStruct(encodeStruct(withGroups(decodeFooter(bytes), []))).struct
      file.rowCount += rowCount
      yield* layout.addFile(bytes)
    }
    const footer = model && layout.footerLike(model)
    if (footer?.number(FILE.rowCount) !== file.rowCount) {
      throw new Error(`the Parquet encoder wrote ${footer?.number(FILE.rowCount) ?? 'none'} of ${file.rowCount} rows`)
    }
    const end = encodeFooter(footer)
    file.size = layout.size + end.length
    file.stats = footerStats(footer, fields)
    yield end
  }
  await table.store.write(dataFilePath(table, place, file.name), content())
  return file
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
