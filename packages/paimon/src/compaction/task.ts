import type { ManifestEntry } from '../manifest/records.ts'
import type { IndexEntry } from '../read/index-manifest.ts'

export interface CompactionOptions {
  /** What one task may hold at once. */
  memoryBytes: number
  /** Merges all that can be merged, not only what has piled up. */
  isThorough: boolean
  /** Files of an append table are merged only with others of the same era. */
  eraOf(entry: ManifestEntry): number
  /** No change that is yet to come has a lower sequence number, so a lower delete may go once nothing lies under it. */
  settledSequence: bigint
  signal: AbortSignal
}

/** Work on some files of one bucket. The tasks of one plan share no file, and can be committed in any order. */
export interface CompactionTask {
  inputs: readonly ManifestEntry[]
  /** Writes new files. It deletes no others, so it may run twice, or die at any point. */
  run(): Promise<Compaction>
}

/** Files that hold the same rows as those that they replace, and are in no snapshot yet. */
export interface Compaction {
  /** As they are listed while live. */
  removed: readonly ManifestEntry[]
  added: readonly ManifestEntry[]
  /** Set with a primary key. */
  keyed?: KeyedOutcome
}

/** What a compaction of a keyed bucket relied on besides its inputs, and what it did besides writing files. */
export interface KeyedOutcome {
  /** The bucket as it was planned from. */
  seen: BucketState
  /** The highest sequence number among the deletes that it dropped. */
  lastDropped: bigint | undefined
  /** The bucket's vector files from now on. */
  vectorFiles: readonly IndexEntry[]
}

export interface BucketState {
  files: readonly ManifestEntry[]
  vectorFiles: readonly IndexEntry[]
}
