// Paimon lists a compaction's output last, but pypaimon reads files as they are listed, and every reader takes
// partitions as they first appear. So the output is moved to the place of its first input.
import type { Table } from '../catalog/table.ts'
import { bufferOf } from '../rows/datum.ts'
import { READS_AT_ONCE, entryIdentity, readManifests } from './entries.ts'
import { writeManifests } from './manifest-files.ts'
import type { DataFile, ManifestEntry, ManifestMeta } from './records.ts'

/** So many entries ahead of the first change get a manifest of their own, which the next compaction can leave alone. */
const SETTLED_ENTRIES = 256

export interface Placed {
  entry: ManifestEntry
  /** Where it is listed. */
  index: number
  /** Where it belongs. */
  rank: number
}

export async function readEntries(table: Table, manifests: readonly ManifestMeta[]): Promise<ManifestEntry[]> {
  return (await readManifests(table, manifests)).flat()
}

/** The files that these entries leave live, in the order in which they belong. */
export function liveInPlace(entries: readonly ManifestEntry[]): Placed[] {
  const live = new Map<string, Placed>()
  const vacated = new Map<string, Placed[]>()
  entries.forEach((entry, index) => {
    const identity = entryIdentity(entry)
    if (entry.kind === 'delete') {
      const gone = live.get(identity)
      if (gone && !vacated.get(placeKey(entry))?.push(gone)) vacated.set(placeKey(entry), [gone])
      live.delete(identity)
      return
    }
    let rank = index
    const open = entry.file.source === 'compact' ? vacated.get(placeKey(entry)) : undefined
    if (open) {
      const others: Placed[] = []
      for (const gone of open) {
        if (replaces(entry.file, gone.entry.file)) rank = Math.min(rank, gone.rank)
        else others.push(gone)
      }
      vacated.set(placeKey(entry), others)
    }
    live.set(identity, { entry, index, rank })
  })
  return [...live.values()].sort((left, right) => left.rank - right.rank)
}

/** Tells the buckets of a table apart. */
export function placeKey({ partition, bucket }: Pick<ManifestEntry, 'partition' | 'bucket'>): string {
  return `${bucket}:${bufferOf(partition).toString('latin1')}`
}

/** The entries of each partition and bucket, as they first appear. */
export const byBucket = (entries: readonly ManifestEntry[]): ManifestEntry[][] => groupBy(entries, placeKey)

export const byPartition = (entries: readonly ManifestEntry[]): ManifestEntry[][] =>
  groupBy(entries, ({ partition }) => bufferOf(partition).toString('latin1'))

function groupBy(entries: readonly ManifestEntry[], keyOf: (entry: ManifestEntry) => string): ManifestEntry[][] {
  const groups = new Map<string, ManifestEntry[]>()
  for (const entry of entries) {
    const key = keyOf(entry)
    if (!groups.get(key)?.push(entry)) groups.set(key, [entry])
  }
  return [...groups.values()]
}

/**
 * The same files with no deletes, each in its place. It reads back only as far as the oldest deleted file, and
 * rewrites only the manifests that change.
 */
export async function withoutDeletes(table: Table, manifests: readonly ManifestMeta[]): Promise<ManifestMeta[]> {
  const firstDeleting = manifests.findIndex(({ deletedFiles }) => deletedFiles > 0)
  if (firstDeleting < 0) return [...manifests]
  const unmatched = new Set<string>()
  const contents: ManifestEntry[][] = []
  let start = manifests.length
  while (start > 0 && (start > firstDeleting || unmatched.size > 0)) {
    const from = Math.max(0, start - READS_AT_ONCE)
    const read = await readManifests(table, manifests.slice(from, start))
    for (const entry of read.flat().reverse())
      unmatched[entry.kind === 'delete' ? 'add' : 'delete'](entryIdentity(entry))
    contents.unshift(...read)
    start = from
  }

  const homes = contents.flatMap((entries, home) => entries.map(() => home))
  const wanted = contents.map((): ManifestEntry[] => [])
  for (const { entry, rank } of liveInPlace(contents.flat())) wanted[homes[rank]].push(entry)

  const result = manifests.slice(0, start)
  let changed: ManifestEntry[][] = []
  const write = async (entries: ManifestEntry[]) => result.push(...(await writeManifests(table, entries)))
  for (const [home, entries] of wanted.entries()) {
    const firstChange = contents[home].findIndex((entry, index) => entry !== entries.at(index))
    const settled = firstChange < 0 || firstChange >= SETTLED_ENTRIES
    if (settled) {
      await write(changed.flat())
      changed = []
    }
    if (firstChange < 0) result.push(manifests[start + home])
    else {
      if (settled) await write(entries.slice(0, firstChange))
      changed.push(settled ? entries.slice(firstChange) : entries)
    }
  }
  await write(changed.flat())
  return result
}

function replaces(output: DataFile, input: DataFile): boolean {
  if (output.firstRowId === null || input.firstRowId === null)
    return input.minSequence >= output.minSequence && input.minSequence <= output.maxSequence
  const isWithin = input.firstRowId >= output.firstRowId && input.firstRowId < output.firstRowId + output.rowCount
  return isWithin && String(input.writeColumns) === String(output.writeColumns)
}
