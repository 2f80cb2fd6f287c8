import type { RecordBatch } from 'apache-arrow'
import type { Table } from '../catalog/table.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { evolvesData, tracksRows } from '../schema/blob-columns.ts'
import type { Field } from '../schema/types.ts'
import { readEvolved } from './read-evolved.ts'
import { readDataFile } from './read-file.ts'
import { groupByRowIds } from './row-ranges.ts'

/** A run of rows and the files that hold them: one file, or with data evolution, all files over one range of row ids. */
export interface Split {
  /** Gives the split's partition, bucket, row count, sequence numbers and first row id. */
  main: ManifestEntry
  /** With `main`. Statistics speak for the split only where one file alone holds the column. */
  files: ManifestEntry[]
}

/** Groups the added files of one snapshot or commit, keeping their order. */
export function splitsOf(table: Table, entries: readonly ManifestEntry[]): Split[] {
  if (evolvesData(table.schema)) return groupByRowIds(entries)
  return entries.map((main) => ({ main, files: [main] }))
}

/** A BLOB column comes as serialized descriptors, and `fields` may hold `_ROW_ID` on a table that tracks rows. */
export function readSplit(table: Table, split: Split, fields: readonly Field[]): AsyncGenerator<RecordBatch> {
  if (tracksRows(table.schema) && split.main.file.firstRowId !== null) return readEvolved(table, split, fields)
  return readDataFile(table, split.main, fields)
}
