/** One worker's part of a log. */
export interface Share {
  buckets: number[]
  /** How many log buckets were shared out. */
  bucketCount: number
  /** Asks the worker to finish with these log buckets, or tells it that it has already lost them. */
  revoked: AbortSignal
}

/**
 * Spreads a log's buckets over workers. It only saves them from doing the same work: a frozen worker can go on with a
 * share that it has lost, so a group fences nothing.
 */
export interface Group {
  /**
   * This worker's share. Joins first if it has none, if its share was revoked, or if the log has grown to
   * `bucketCount`. Calling this says that the work on a revoked share is finished.
   */
  share(bucketCount: number, signal: AbortSignal): Promise<Share>

  /** For lag tools; never read back. A worker that has not joined can report too, while the group has no members. */
  reportOffsets(offsets: ReadonlyMap<number, number>): Promise<void>

  /** Leaves, so that the others need not wait for a timeout. */
  close(): Promise<void>
}
