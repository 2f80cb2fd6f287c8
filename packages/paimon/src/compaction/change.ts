import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { placeKey } from '../manifest/placement.ts'
import { READS_AT_ONCE, entryIdentity, netOf, readManifests } from '../manifest/entries.ts'
import { manifestsOf } from '../manifest/manifest-files.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { holdsVectors } from '../read/deletions.ts'
import { readIndexManifest, writeIndexManifest } from '../read/index-manifest.ts'
import type { Change } from '../write/commit.ts'
import { isBlobFile } from '../write/data-file.ts'
import { hasRowsChanged } from './append/conflicts.ts'
import { bucketStates, haveSameNames, stillApplies } from './keyed/conflicts.ts'
import type { Compaction } from './task.ts'

/** By manifest, the entries that bear on some compactions. */
type Rivals = Map<string, ManifestEntry[]>

/**
 * The commit of those compactions that still apply after `parent`. Call it in each attempt, with one `read` for all:
 * an attempt that read every manifest of a large table again would never get in between two commits of tiering.
 */
export async function compactionChange(
  table: Table,
  parent: Snapshot,
  compactions: readonly Compaction[],
  read: Rivals = new Map()
): Promise<{ change: Change | undefined; taken: Compaction[] }> {
  const [files, index] = await Promise.all([
    liveRivals(table, parent, compactions, read),
    readIndexManifest(table, parent)
  ])
  const live = new Set(files.map(entryIdentity))
  const buckets = bucketStates(files, index)
  const taken: Compaction[] = []
  for (const compaction of compactions) {
    const { removed, keyed } = compaction
    if (!removed.every((entry) => live.has(entryIdentity(entry)))) continue
    const bucket = removed.length > 0 ? buckets.get(placeKey(removed[0])) : undefined
    if (keyed) {
      if (!bucket || !stillApplies(table, bucket, compaction, keyed)) continue
      // A second one for this bucket was not planned with this one in mind.
      buckets.delete(placeKey(removed[0]))
    } else if (bucket && hasRowsChanged(bucket, compaction)) continue
    for (const entry of removed) live.delete(entryIdentity(entry))
    taken.push(compaction)
  }
  if (taken.length === 0) return { change: undefined, taken }

  // Deletes come first, or Java's expiry would remove a file that only changed its level.
  const entries = [
    ...taken.flatMap(({ removed }) => removed.map((entry) => ({ ...entry, kind: 'delete' as const }))),
    ...taken.flatMap(({ added }) => added)
  ]
  const revised = new Map(
    taken.flatMap(({ removed, keyed }) =>
      keyed && !haveSameNames(keyed.vectorFiles, keyed.seen.vectorFiles)
        ? [[placeKey(removed[0]), keyed.vectorFiles]]
        : []
    )
  )
  const kept = index.filter((entry) => !(holdsVectors(entry) && revised.has(placeKey(entry))))
  const indexManifest =
    revised.size > 0 ? await writeIndexManifest(table, [...kept, ...[...revised.values()].flat()]) : undefined
  return { change: { kind: 'COMPACT', entries, indexManifest }, taken }
}

/** The live files in the compactions' buckets. `.blob` files count only where some were merged. */
async function liveRivals(
  table: Table,
  parent: Snapshot,
  compactions: readonly Compaction[],
  read: Rivals
): Promise<ManifestEntry[]> {
  const groupOf = (entry: ManifestEntry) => `${isBlobFile(entry)}:${placeKey(entry)}`
  const groups = new Set(compactions.flatMap(({ removed }) => removed.slice(0, 1).map(groupOf)))
  if (groups.size === 0) return []
  const manifests = await manifestsOf(table, parent)
  const unread = manifests.filter(({ name }) => !read.has(name))
  for (let start = 0; start < unread.length; start += READS_AT_ONCE) {
    const contents = await readManifests(table, unread.slice(start, start + READS_AT_ONCE))
    for (const [at, entries] of contents.entries())
      read.set(
        unread[start + at].name,
        entries.filter((entry) => groups.has(groupOf(entry)))
      )
  }
  return netOf(manifests.flatMap(({ name }) => read.get(name) ?? [])).filter(({ kind }) => kind === 'add')
}
