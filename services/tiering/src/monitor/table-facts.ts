// What the metrics need to read from a table.
import { type Snapshot, type Table, manifestsOf, netEntries, readManifestList } from '@inlet/paimon'
import { type Progress, type Segment, progressAt } from '@inlet/progress'

const MAX_STEPS_BACK = 50

/** From the manifest lists alone. */
export async function countLiveFiles(table: Table, snapshot: Snapshot): Promise<number> {
  const manifests = await manifestsOf(table, snapshot)
  return manifests.reduce((sum, { addedFiles, deletedFiles }) => sum + addedFiles - deletedFiles, 0)
}

/** A compaction carries the progress on, but makes a table no fresher. */
export async function lastCommitFromLog(table: Table, progress: Progress): Promise<Snapshot> {
  let { snapshot } = progress
  for (let steps = 0; steps < MAX_STEPS_BACK && snapshot.commitKind === 'COMPACT'; steps++) {
    const parent = await table.snapshots.get(snapshot.id - 1)
    const earlier = parent && (await progressAt(table, parent))
    if (!earlier) break
    snapshot = earlier.snapshot
  }
  return snapshot
}

/**
 * For a table that at `newest` ends where the segment does: whether another worker's segment took it there. Only files
 * can show that, so it is false for a segment without any, and when it cannot be told.
 */
export async function isRivals(table: Table, newest: Snapshot, { files, ranges }: Segment): Promise<boolean> {
  const moved = ranges.find(({ from, to }) => to.offset !== from)
  if (files.length === 0 || !moved) return false
  const names = new Set(files.map(({ file }) => file.name))
  let snapshot: Snapshot | undefined = newest
  for (let steps = 0; snapshot && steps < MAX_STEPS_BACK; steps++) {
    const progress = await progressAt(table, snapshot)
    if (progress?.state.buckets.at(moved.bucket)?.position.offset !== moved.to.offset) return true
    const delta = await netEntries(table, await readManifestList(table, snapshot.deltaManifestList))
    if (delta.some(({ file }) => names.has(file.name))) return false
    if (snapshot.id === 1) return true
    snapshot = await table.snapshots.get(snapshot.id - 1)
  }
  return false
}
