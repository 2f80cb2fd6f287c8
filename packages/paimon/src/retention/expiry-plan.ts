// One step of expiry: which snapshots go, and which files may go with them.
import { z } from 'zod'
import { bucketDirectory } from '../catalog/paths.ts'
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { PaimonError } from '../errors.ts'
import { readManifest, readManifestList } from '../manifest/manifest-files.ts'
import type { ManifestEntry, ManifestMeta } from '../manifest/records.ts'
import { indexFilePath, readIndexManifest } from '../read/index-manifest.ts'
import { storesDescriptors } from './descriptors.ts'
import { fewAtATime } from './few-at-a-time.ts'
import { readSnapshotFile } from './kept-range.ts'
import type { RetentionPolicy } from './policy.ts'

export const planJson = z.object({
  /** The snapshots from this id expire, up to but not including `to`. */
  from: z.int().positive(),
  to: z.int().positive(),
  /** The delta manifest list of snapshot `to`, which tells this history from that of a table made again. */
  history: z.string(),
  /** Paths in the table of files that those snapshots may be the last to use. */
  files: z.array(z.string())
})

export type ExpiryPlan = z.output<typeof planJson>

/** Paimon's rule for the step that starts at `from`. `limit` is the oldest snapshot that must stay for other reasons. */
export async function planStep(
  table: Table,
  policy: RetentionPolicy,
  { from, latest, limit, now }: { from: number; latest: number; limit: number; now: number },
  signal: AbortSignal
): Promise<ExpiryPlan | undefined> {
  const furthest = Math.min(latest - policy.fewest + 1, limit, from + policy.step)
  const oldEnough = now - policy.retainedMs
  const successors: Snapshot[] = []
  for (let id = from; id < furthest; id++) {
    signal.throwIfAborted()
    const successor = await readSnapshotFile(table, id + 1)
    if (id > latest - policy.most && successor.timeMillis >= oldEnough) break
    successors.push(successor)
  }
  const kept = successors.at(-1)
  if (!kept) return undefined
  const files = await filesLeftBehind(table, [await readSnapshotFile(table, from), ...successors], signal)
  return { from, to: kept.id, history: kept.deltaManifestList, files }
}

/** The last of `snapshots` is the first to stay. */
async function filesLeftBehind(table: Table, snapshots: readonly Snapshot[], signal: AbortSignal): Promise<string[]> {
  const files = new Set<string>()
  const kept = snapshots[snapshots.length - 1]
  // Only clean-up looks where the table's own descriptors point.
  const keepsBlobs = storesDescriptors(table.schema)

  async function manifestsIn(
    name: string | undefined,
    size: number | undefined,
    goes: boolean
  ): Promise<ManifestMeta[]> {
    if (name === undefined) return []
    const manifests = await unlessDamaged(readManifestList(table, name, size))
    if (goes) for (const file of [{ name }, ...manifests]) files.add(`manifest/${file.name}`)
    return manifests
  }

  async function addEntries(manifests: readonly ManifestMeta[], wanted: ManifestEntry['kind']): Promise<void> {
    for (const manifest of manifests.filter(({ deletedFiles }) => wanted === 'add' || deletedFiles > 0)) {
      for (const { kind, partition, bucket, file } of await unlessDamaged(readManifest(table, manifest))) {
        if (kind !== wanted || file.externalPath !== null || (keepsBlobs && file.name.endsWith('.blob'))) continue
        const folder = bucketDirectory(table.schema, partition, bucket)
        for (const name of [file.name, ...file.extraFiles]) files.add(`${folder}/${name}`)
      }
    }
  }

  await fewAtATime(snapshots, signal, async (snapshot) => {
    const goes = snapshot !== kept
    const delta = await manifestsIn(snapshot.deltaManifestList, snapshot.deltaManifestListSize, goes)
    // What a snapshot deletes was last used by the one before it.
    if (snapshot !== snapshots[0]) await addEntries(delta, 'delete')
    if (!goes) return
    await manifestsIn(snapshot.baseManifestList, snapshot.baseManifestListSize, goes)
    await addEntries(await manifestsIn(snapshot.changelogManifestList, snapshot.changelogManifestListSize, goes), 'add')
    if (snapshot.statistics !== undefined) files.add(`statistics/${snapshot.statistics}`)

    const index = `manifest/${snapshot.indexManifest}`
    if (snapshot.indexManifest === undefined || snapshot.indexManifest === kept.indexManifest || files.has(index))
      return
    files.add(index)
    for (const entry of await unlessDamaged(readIndexManifest(table, snapshot)))
      if (entry.externalPath === null) files.add(indexFilePath(table, entry).slice(table.directory.length + 1))
  })
  return [...files].sort()
}

/** Java's expiry deletes a snapshot's manifests first, and may have crashed. What they named is left to clean-up. */
async function unlessDamaged<T>(records: Promise<T[]>): Promise<T[]> {
  try {
    return await records
  } catch (error) {
    if (error instanceof PaimonError && error.code === 'CORRUPT') return []
    throw error
  }
}
