import type { ManifestEntry } from '../../manifest/records.ts'
import { entryIdentity } from '../../manifest/entries.ts'
import { rowRange } from '../../read/row-ranges.ts'
import { isBlobFile } from '../../write/data-file.ts'
import type { BucketState, Compaction } from '../task.ts'

/**
 * Whether another writer has changed rows of a merge's inputs without replacing those files: by a deletion vector, or
 * by a newer file for some of their columns. Either goes by the inputs' names or bounds, which the merge would undo.
 */
export function hasRowsChanged({ files, vectorFiles }: BucketState, { removed, added }: Compaction): boolean {
  const names = new Set(removed.map(({ file }) => file.name))
  if (vectorFiles.some(({ ranges }) => ranges?.some((range) => range && names.has(range.dataFile)))) return true

  const inputs = new Set(removed.map(entryIdentity))
  const covers = (output: ManifestEntry) => (other: ManifestEntry) =>
    other.file.firstRowId !== null &&
    rowRange(other).start < rowRange(output).end &&
    rowRange(output).start < rowRange(other).end &&
    blobColumnOf(other) === blobColumnOf(output) &&
    !inputs.has(entryIdentity(other))
  return added.some((output) => output.file.firstRowId !== null && files.some(covers(output)))
}

function blobColumnOf(entry: ManifestEntry): string | undefined {
  return isBlobFile(entry) ? entry.file.writeColumns?.[0] : undefined
}
