import type { RecordBatch } from 'apache-arrow'
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { isKeyed } from '../keyed/layout.ts'
import { keyedSplits, readKeyed } from '../keyed/read/keyed-splits.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { evolvesData, tracksRows } from '../schema/blob-columns.ts'
import type { Field } from '../schema/types.ts'
import { type Vectors, vectorsOf, withoutDeleted } from './deletions.ts'
import { liveFiles } from './plan.ts'
import { readEvolved } from './read-evolved.ts'
import { readDataFile } from './read-file.ts'
import { groupByRowIds } from './row-ranges.ts'

/**
 * A run of rows and the files that hold them: one file; with data evolution, all files over one range of row ids; with
 * a primary key, a bucket's files whose keys overlap.
 */
export interface Split {
  /** Gives the split's partition and bucket, and without `merge` its row count, sequence numbers and first row id. */
  main: ManifestEntry
  /** With `main`. Statistics speak for the split only where one file alone holds the column. */
  files: ManifestEntry[]
  /** Set with a primary key: whether the split is each key's row, or all its changes. */
  merge?: 'rows' | 'changes'
  /** Set when rows of its files are deleted. */
  vectors?: Vectors
}

/** Groups the added files of one snapshot or commit, keeping their order. It knows of no deletion vector. */
export function splitsOf(table: Table, entries: readonly ManifestEntry[]): Split[] {
  if (isKeyed(table.schema)) return keyedSplits(table, entries, 'rows')
  if (evolvesData(table.schema)) return groupByRowIds(entries)
  return entries.map((main) => ({ main, files: [main] }))
}

/** All of a snapshot's rows, or those of its files from a level up. */
export async function planSnapshot(table: Table, snapshot: Snapshot, lowestLevel = 0): Promise<Split[]> {
  const [entries, vectors] = await Promise.all([liveFiles(table, snapshot), vectorsOf(table, snapshot)])
  const wanted = entries.filter(({ file }) => file.level >= lowestLevel)
  return withVectors(splitsOf(table, wanted), vectors)
}

export function withVectors(splits: readonly Split[], vectors: Vectors): Split[] {
  return splits.map((split) => {
    const own = split.files.flatMap(({ file }) => vectors.get(file.name) ?? [])
    return own.length > 0 ? { ...split, vectors: new Map(own.map((vector) => [vector.dataFile, vector])) } : split
  })
}

/** How many rows the split's files hold. Merging and deletion vectors may leave fewer. */
export function storedRows({ main, files, merge }: Split): number {
  return (merge ? files : [main]).reduce((sum, { file }) => sum + file.rowCount, 0)
}

/** A BLOB column comes as serialized descriptors, and `fields` may hold `_ROW_ID` on a table that tracks rows. */
export function readSplit(table: Table, split: Split, fields: readonly Field[]): AsyncGenerator<RecordBatch> {
  if (split.merge) return readKeyed(table, split, fields)
  const { main, vectors } = split
  const hasRowIds = tracksRows(table.schema) && main.file.firstRowId !== null
  const batches = hasRowIds ? readEvolved(table, split, fields) : readDataFile(table, main, fields)
  // With data evolution, the vector of the oldest file is that of all.
  return vectors ? withoutDeleted(table, batches, [...vectors.values()][0], main.file.rowCount) : batches
}
