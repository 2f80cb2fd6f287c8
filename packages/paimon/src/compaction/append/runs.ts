// Which files may be merged with their neighbours, so that every reader gives the same rows in the same order.
import type { Table } from '../../catalog/table.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { rowRange } from '../../read/row-ranges.ts'
import type { Split } from '../../read/split.ts'
import { ROW_ID_FIELD, evolvesData, tracksRows } from '../../schema/blob-columns.ts'
import type { TableSchema } from '../../schema/table-spec.ts'
import { formatType } from '../../schema/types.ts'
import { isBlobFile } from '../../write/data-file.ts'

export interface Bucket {
  /** In reading order. */
  splits: readonly Split[]
  /** In the order of the manifests, which is the one that pypaimon reads in. */
  listed: readonly ManifestEntry[]
}

/** The bucket's Parquet files, cut wherever two may not be merged. Files that must stay as they are are left out. */
export async function parquetRuns(
  table: Table,
  { splits, listed }: Bucket,
  eraOf: (entry: ManifestEntry) => number
): Promise<ManifestEntry[][]> {
  const ranks = new Map(listed.map((entry, rank) => [entry, rank]))
  // A number or an id that one file shares with another leaves their order to chance.
  const follows = (before: ManifestEntry, entry: ManifestEntry) =>
    tracksRows(table.schema)
      ? rowRange(before).end === rowRange(entry).start
      : before.file.maxSequence < entry.file.minSequence && ranks.get(entry) === (ranks.get(before) ?? NaN) + 1

  const shapes = new Map<number, string>()
  const runs: ManifestEntry[][] = []
  let last: { entry: ManifestEntry; kind: string } | undefined
  for (const split of splits) {
    const entry = split.main
    if (!isRegular(table, split)) {
      last = undefined
      continue
    }
    const { schemaId } = entry.file
    if (!shapes.has(schemaId)) shapes.set(schemaId, shapeOf(table.schema, await table.schemaById(schemaId)))
    const layout = evolvesData(table.schema) ? layoutOf(split) : shapes.get(schemaId)
    const kind = JSON.stringify([eraOf(entry), entry.totalBuckets, entry.file.writeColumns, layout])
    if (last?.kind === kind && follows(last.entry, entry)) runs[runs.length - 1].push(entry)
    else runs.push([entry])
    last = { entry, kind }
  }
  return runs
}

/** Each column's `.blob` files within one Parquet file's rows, which is where a merged one must lie. */
export function blobRuns(table: Table, { splits }: Bucket): ManifestEntry[][] {
  return splits.filter((split) => isRegular(table, split)).flatMap(blobColumnsOf)
}

/** One plain Parquet file with no deleted rows, and blob files that cover its rows exactly once. */
function isRegular({ schema }: Table, split: Split): boolean {
  const { main, files, vectors } = split
  const { name, firstRowId, writeColumns } = main.file
  if (vectors || !name.endsWith('.parquet') || !files.every(isPlain)) return false
  if (!tracksRows(schema)) return writeColumns === null
  if (firstRowId === null || writeColumns?.includes(ROW_ID_FIELD.name)) return false
  if (files.some((entry) => entry !== main && !isBlobFile(entry))) return false
  return blobColumnsOf(split).every((column) => {
    const starts = [firstRowId, ...column.map((entry) => rowRange(entry).end)]
    const isTiled = column.every((entry, index) => rowRange(entry).start === starts[index])
    const hasOneSchema = column.every(({ file }) => file.schemaId === column[0].file.schemaId)
    return isTiled && hasOneSchema && starts.at(-1) === rowRange(main).end
  })
}

/** Indexes would be lost, and a level is the mark of Paimon's clustering. */
function isPlain({ file }: ManifestEntry): boolean {
  const hasIndex = file.extraFiles.length > 0 || file.embeddedIndex !== null
  return file.externalPath === null && file.level === 0 && !file.deleteRowCount && !hasIndex
}

function blobColumnsOf({ files }: Split): ManifestEntry[][] {
  const columns = new Map<string, ManifestEntry[]>()
  for (const entry of files.filter(isBlobFile)) {
    const name = JSON.stringify(entry.file.writeColumns)
    if (!columns.get(name)?.push(entry)) columns.set(name, [entry])
  }
  return [...columns.values()]
}

/** Java reads a column's blob files only if they cover the whole Parquet file and share a schema. */
function layoutOf(split: Split): string {
  const firsts = [split.main, ...blobColumnsOf(split).map(([first]) => first)]
  return firsts
    .map(({ file }) => JSON.stringify([file.schemaId, file.writeColumns]))
    .sort()
    .join()
}

/** Schemas of one shape differ only in which columns they have, so the newest of them holds the rows of all. */
function shapeOf(current: TableSchema, schema: TableSchema): string {
  if (schema.id > current.id) return String(schema.id)
  const types = new Map(current.fields.map(({ id, type }) => [id, formatType(type)]))
  const retyped = schema.fields.filter(({ id, type }) => types.get(id) !== formatType(type))
  return JSON.stringify(retyped.map(({ id, type }) => [id, formatType(type)]))
}
