// Append sequence numbers rise across the whole table, not per bucket, so they also order the partitions.
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { manifestsOf, readManifest, readManifestList } from '../manifest/manifest-files.ts'
import type { ManifestEntry, ManifestMeta } from '../manifest/records.ts'

/** Gives each row one number, in the order of the entries. If the table tracks rows, `commit` puts its id instead. */
export function numberEntries(
  entries: readonly ManifestEntry[],
  first: bigint
): { entries: ManifestEntry[]; next: bigint } {
  let next = first
  const numbered = entries.map((entry) => {
    const minSequence = next
    next += BigInt(entry.file.rowCount)
    return { ...entry, file: { ...entry.file, minSequence, maxSequence: next - 1n } }
  })
  return { entries: numbered, next }
}

/** A number above all in the table. Reads every manifest, so a frequent writer should remember it instead. */
export async function sequenceAfterTable(table: Table, snapshot: Snapshot | undefined): Promise<bigint> {
  return sequenceAfter(table, snapshot ? await manifestsOf(table, snapshot) : [], 0n)
}

/**
 * A number that is at least `floor`, and above all that this one commit added. A commit that deletes files uses one up,
 * so that the same number later proves that no other writer has removed or reordered rows.
 */
export async function sequenceAfterCommit(table: Table, snapshot: Snapshot, floor: bigint): Promise<bigint> {
  const manifests = await readManifestList(table, snapshot.deltaManifestList, snapshot.deltaManifestListSize)
  return sequenceAfter(table, manifests, manifests.some(({ deletedFiles }) => deletedFiles > 0) ? floor + 1n : floor)
}

/** A number that is at least `floor`, and above all in these files. */
export function sequenceAfterEntries(entries: readonly ManifestEntry[], floor: bigint): bigint {
  return entries.reduce((next, { file }) => (file.maxSequence < next ? next : file.maxSequence + 1n), floor)
}

async function sequenceAfter(table: Table, manifests: readonly ManifestMeta[], floor: bigint): Promise<bigint> {
  let next = floor
  for (const manifest of manifests) next = sequenceAfterEntries(await readManifest(table, manifest), next)
  return next
}
