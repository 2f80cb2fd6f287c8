// Whether a bucket is still as a compaction needs it, after whatever was committed while that ran.
import type { Table } from '../../catalog/table.ts'
import { overlapping } from '../../keyed/read/key-ranges.ts'
import { placeKey } from '../../manifest/placement.ts'
import { entryIdentity } from '../../manifest/entries.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { hasDeletionVectors, holdsVectors } from '../../read/deletions.ts'
import type { IndexEntry } from '../../read/index-manifest.ts'
import type { BucketState, Compaction, KeyedOutcome } from '../task.ts'

/** By `placeKey`. */
export function bucketStates(files: readonly ManifestEntry[], index: readonly IndexEntry[]): Map<string, BucketState> {
  const buckets = new Map<string, { files: ManifestEntry[]; vectorFiles: IndexEntry[] }>()
  for (const entry of files) {
    const place = placeKey(entry)
    if (!buckets.get(place)?.files.push(entry)) buckets.set(place, { files: [entry], vectorFiles: [] })
  }
  for (const entry of index.filter(holdsVectors)) buckets.get(placeKey(entry))?.vectorFiles.push(entry)
  return buckets
}

/**
 * For a compaction whose inputs are all live. That also keeps a promotion from adding an identity that was once deleted,
 * since a file's level only rises.
 */
export function stillApplies(
  table: Table,
  now: BucketState,
  { removed, added }: Compaction,
  { seen, lastDropped }: KeyedOutcome
): boolean {
  if (!haveSameNames(now.vectorFiles, seen.vectorFiles)) return false
  const arrived = without(now.files, seen.files)
  // Keys were looked up in the files above level 0, and in no others.
  const isRaised = ({ file }: ManifestEntry) => file.level > 0
  if (hasDeletionVectors(table) && [...arrived, ...without(seen.files, now.files)].some(isRaised)) return false

  const inLevel = arrived.filter(({ file }) => file.level === added.at(0)?.file.level)
  if (overlapping(table.schema, added, inLevel).length > 0) return false
  const older = arrived.filter(({ file }) => lastDropped !== undefined && file.minSequence <= lastDropped)
  return overlapping(table.schema, removed, older).length === 0
}

export function haveSameNames(left: readonly IndexEntry[], right: readonly IndexEntry[]): boolean {
  return left.length === right.length && left.every(({ name }) => right.some((other) => other.name === name))
}

function without(entries: readonly ManifestEntry[], others: readonly ManifestEntry[]): ManifestEntry[] {
  const known = new Set(others.map(entryIdentity))
  return entries.filter((entry) => !known.has(entryIdentity(entry)))
}
