import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { manifestsOf } from '../manifest/manifest-files.ts'
import { netEntries } from '../manifest/merge.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { bufferOf, compareDatums } from '../rows/datum.ts'
import { evolvesData } from '../schema/blob-columns.ts'

/** A snapshot's files in reading order: partitions as they first appear, then buckets, then first written first. */
export async function liveFiles(table: Table, snapshot: Snapshot): Promise<ManifestEntry[]> {
  const partitions = new Map<string, ManifestEntry[]>()
  for (const entry of await netEntries(table, await manifestsOf(table, snapshot))) {
    if (entry.kind === 'delete') continue
    const key = bufferOf(entry.partition).toString('latin1')
    const files = partitions.get(key) ?? []
    partitions.set(key, files)
    files.push(entry)
  }
  return [...partitions.values()].flatMap((files) =>
    files.sort(
      (left, right) =>
        left.bucket - right.bucket ||
        // A file that replaces columns is newer than its rows.
        (evolvesData(table.schema) ? (left.file.firstRowId ?? 0) - (right.file.firstRowId ?? 0) : 0) ||
        compareDatums(left.file.minSequence, right.file.minSequence)
    )
  )
}
