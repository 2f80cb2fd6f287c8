import type { RecordBatch } from 'apache-arrow'
import type { Table } from '../../catalog/table.ts'
import { byBucket } from '../../manifest/placement.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { makeBatch } from '../../read/columns.ts'
import { hasDeletionVectors, withoutDeleted } from '../../read/deletions.ts'
import { readDataFile } from '../../read/read-file.ts'
import type { Split } from '../../read/split.ts'
import { arrowSchema } from '../../schema/arrow-types.ts'
import type { Field } from '../../schema/types.ts'
import { sectionsOf } from './key-ranges.ts'
import { type FileMerge, mergeFiles } from './merge-files.ts'
import { assertMergeable, mergeRule } from './merge-rule.ts'

/** One split for each set of a bucket's files whose keys overlap: buckets as they first appear, then by key. */
export function keyedSplits(table: Table, entries: readonly ManifestEntry[], merge: 'rows' | 'changes'): Split[] {
  assertMergeable(table.schema)
  // Above level 0, the vectors have taken out every row that a newer one replaces.
  const isSettled = (files: ManifestEntry[]) =>
    merge === 'rows' && hasDeletionVectors(table) && files.every(({ file }) => file.level > 0)
  return byBucket(entries)
    .flatMap((files) => sectionsOf(table.schema, files))
    .flatMap((files) => (isSettled(files) ? files.map((entry) => [entry]) : [files]))
    .map((files) => ({ main: files[0], files, merge }))
}

/** `fields` may hold the sequence number and the kind. */
export async function* readKeyed(
  table: Table,
  { files, vectors, merge = 'rows' }: Omit<Split, 'main'>,
  fields: readonly Field[],
  extras: Pick<FileMerge, 'fresh' | 'signal'> = {}
): AsyncGenerator<RecordBatch> {
  if (!extras.fresh && files.length === 1 && files[0].file.deleteRowCount === 0) {
    const { name, rowCount } = files[0].file
    yield* withoutDeleted(table, readDataFile(table, files[0], fields), vectors?.get(name), rowCount)
    return
  }
  const rule = mergeRule(table.schema, fields, merge)
  const schema = arrowSchema(fields)
  const indexes = fields.map((field) => rule.fields.findIndex(({ id }) => id === field.id))
  for await (const { data, numRows } of mergeFiles(table, { ...extras, files, rule, vectors })) {
    const columns = indexes.map((index) => data.children[index])
    yield makeBatch(schema, columns, numRows)
  }
}
