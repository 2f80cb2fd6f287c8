import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { placeKey } from '../keyed/read/keyed-splits.ts'
import { entryIdentity } from '../manifest/merge.ts'
import { holdsVectors } from '../read/deletions.ts'
import { readIndexManifest, writeIndexManifest } from '../read/index-manifest.ts'
import { liveFiles } from '../read/plan.ts'
import type { Change } from '../write/commit.ts'
import { hasRowsChanged } from './append/conflicts.ts'
import { bucketStates, haveSameNames, stillApplies } from './keyed/conflicts.ts'
import type { Compaction } from './task.ts'

/** The commit of those compactions that still apply after `parent`. Call it in each attempt. */
export async function compactionChange(
  table: Table,
  parent: Snapshot,
  compactions: readonly Compaction[]
): Promise<{ change: Change | undefined; taken: Compaction[] }> {
  const [files, index] = await Promise.all([liveFiles(table, parent), readIndexManifest(table, parent)])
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
