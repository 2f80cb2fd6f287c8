import type { Table } from '../catalog/table.ts'
import { netOf } from './entries.ts'
import { MAX_MANIFEST_ENTRIES, entryCount, writeManifests } from './manifest-files.ts'
import { readEntries, withoutDeletes } from './placement.ts'
import type { ManifestEntry, ManifestMeta } from './records.ts'

/** With a primary key, order is by key, so deletes may pile up to this share of the entries. */
const KEYED_DELETES_SHARE = 1 / 4

/** Reads consecutive manifests as one, in order. */
export async function netEntries(table: Table, manifests: readonly ManifestMeta[]): Promise<ManifestEntry[]> {
  return netOf(await readEntries(table, manifests))
}

/** The base of the next snapshot: the same files, without what was deleted, in few manifests. */
export async function mergeManifests(table: Table, manifests: readonly ManifestMeta[]): Promise<ManifestMeta[]> {
  const deletes = manifests.reduce((sum, { deletedFiles }) => sum + deletedFiles, 0)
  const entries = manifests.reduce((sum, manifest) => sum + entryCount(manifest), 0)
  const canWait = table.schema.primaryKeys.length > 0 && deletes < KEYED_DELETES_SHARE * entries
  return mergeSmall(table, canWait ? manifests : await withoutDeletes(table, manifests))
}

/**
 * Keeps the list short by merging its small, recent manifests once there are `manifest.merge-min-count` of them.
 * An older manifest joins in only when it is no larger than all those after it, so an entry is rewritten a
 * logarithmic number of times and a commit's cost does not grow with the table's history. Order is kept.
 */
async function mergeSmall(table: Table, manifests: readonly ManifestMeta[]): Promise<ManifestMeta[]> {
  const { manifestMergeMinCount, manifestTargetBytes } = table.writeOptions
  const fullness = (manifest: ManifestMeta) =>
    Math.max(entryCount(manifest) / MAX_MANIFEST_ENTRIES, manifest.size / manifestTargetBytes)

  const firstSmall = manifests.findLastIndex((manifest) => fullness(manifest) > 0.5) + 1
  const smallCount = manifests.length - firstSmall
  if (smallCount < Math.max(2, manifestMergeMinCount)) return [...manifests]

  let start = manifests.length
  for (let taken = 0; start > firstSmall; taken += entryCount(manifests[--start])) {
    const isRecent = manifests.length - start < Math.max(2, smallCount / 2)
    if (!isRecent && entryCount(manifests[start - 1]) > taken) break
  }

  const merged = manifests.slice(0, start)
  while (start < manifests.length) {
    const run: ManifestMeta[] = []
    for (let filled = 0; start < manifests.length && filled + fullness(manifests[start]) <= 1; start++) {
      filled += fullness(manifests[start])
      run.push(manifests[start])
    }
    merged.push(...(run.length === 1 ? run : await writeManifests(table, await netEntries(table, run))))
  }
  return merged
}
