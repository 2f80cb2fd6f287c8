import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { manifestsOf } from '../manifest/manifest-files.ts'
import { netEntries } from '../manifest/merge.ts'
import { byPartition, liveInPlace, readEntries } from '../manifest/placement.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { compareDatums } from '../rows/datum.ts'
import { evolvesData } from '../schema/blob-columns.ts'

/** Other writers' compactions are read as they are listed, as their own readers do. */
const OWN_PROPERTY = 'inlet.state'

/** A snapshot's files in reading order: partitions as they first appear, then buckets, then first written first. */
export async function liveFiles(table: Table, snapshot: Snapshot): Promise<ManifestEntry[]> {
  const manifests = await manifestsOf(table, snapshot)
  const isOwnCompaction = snapshot.commitKind === 'COMPACT' && snapshot.properties?.[OWN_PROPERTY] !== undefined
  const entries =
    isOwnCompaction && table.schema.primaryKeys.length === 0
      ? liveInPlace(await readEntries(table, manifests)).map(({ entry }) => entry)
      : (await netEntries(table, manifests)).filter(({ kind }) => kind === 'add')
  return inReadingOrder(table, entries)
}

export function inReadingOrder(table: Table, entries: readonly ManifestEntry[]): ManifestEntry[] {
  return byPartition(entries).flatMap((files) =>
    files.sort(
      (left, right) =>
        left.bucket - right.bucket ||
        // A file that replaces columns is newer than its rows.
        (evolvesData(table.schema) ? (left.file.firstRowId ?? 0) - (right.file.firstRowId ?? 0) : 0) ||
        compareDatums(left.file.minSequence, right.file.minSequence)
    )
  )
}
