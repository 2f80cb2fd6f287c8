import { PaimonError } from '../errors.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { bufferOf, compareDatums } from '../rows/datum.ts'
import { isBlobFile } from '../write/data-file.ts'
import type { Split } from './split.ts'

/** The ids of a file's rows: from `start`, up to but not including `end`. */
export function rowRange({ file }: ManifestEntry): { start: number; end: number } {
  if (file.firstRowId === null) throw new PaimonError('CORRUPT', `the data file ${file.name} has no row ids`)
  return { start: file.firstRowId, end: file.firstRowId + file.rowCount }
}

/** One split for each set of files whose row ids overlap, in the order in which the sets first appear. */
export function groupByRowIds(entries: readonly ManifestEntry[]): Split[] {
  const groupOf = new Map<ManifestEntry, ManifestEntry[]>()
  const newest = new Map<string, { end: number; files: ManifestEntry[] }>()
  for (const entry of entries.toSorted((left, right) => rowRange(left).start - rowRange(right).start)) {
    const { start, end } = rowRange(entry)
    const place = `${entry.bucket}:${bufferOf(entry.partition).toString('latin1')}`
    let group = newest.get(place)
    if (!group || start >= group.end) newest.set(place, (group = { end, files: [] }))
    group.end = Math.max(group.end, end)
    group.files.push(entry)
    groupOf.set(entry, group.files)
  }

  return [...new Set(entries.map((entry) => groupOf.get(entry) ?? []))].map((files) => {
    // The file that brought the rows, not one that replaced some of their columns.
    const oldest = files
      .filter((entry) => !isBlobFile(entry))
      .sort((left, right) => compareDatums(left.file.minSequence, right.file.minSequence))
    return { main: oldest.at(0) ?? files[0], files }
  })
}
