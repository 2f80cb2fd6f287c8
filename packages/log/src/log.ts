import type { Payload, Position } from './records/records.ts'

export interface BucketRange {
  earliest: number
  /** The end of committed data. Below `highWatermark` while a transaction is open. */
  lastStable: number
  highWatermark: number
}

export interface LogDescription {
  /** Names the source for good: the cluster and topic id, or `files`. A recreated topic has another. */
  sourceId: string
  /** Indexed by log bucket. */
  buckets: BucketRange[]
}

/** One step forward in one log bucket. Each starts where the bucket's last one ended. */
export interface Chunk {
  bucket: number
  /** The position after this chunk. It can pass offsets that hold no record. */
  next: Position
  /** Absent when the step covers only markers, aborted records or compacted gaps. */
  payload?: Payload
  /** The offsets of its markers and aborted batches, each up to but not including `end`. Other gaps were compacted. */
  excluded?: [start: number, end: number][]
}

export interface ReadOptions {
  /** The source that the positions belong to. Reading any other is `SOURCE_REPLACED`. */
  sourceId: string
  /** The log buckets to read, and where each starts. */
  positions: ReadonlyMap<number, Position>
  /** Per log bucket, an offset to stop at. The last chunk may run past it. */
  until?: ReadonlyMap<number, number>
}

export interface LogReader {
  /** Starts reading one more log bucket. */
  assign(bucket: number, position: Position): void

  /**
   * The next chunks: about `maxBytes` in all, or more when one record needs it, with every log bucket served in turn.
   * Waits up to about `maxWaitMs` and may return none. One call at a time; between calls it holds at most one
   * answer per broker. Rides out leader changes by itself. After a rejection, close the reader.
   */
  poll(limits: { maxBytes: number; maxWaitMs: number }): Promise<Chunk[]>

  /** Ends a waiting poll at once, with no chunks. */
  close(): Promise<void>
}

/** Ordered, replayable records in numbered log buckets. */
export interface Log {
  /** For messages, such as `topic "orders"`. */
  readonly name: string

  /** Asks the source afresh. Never creates it. Does not queue behind a waiting poll. */
  describe(): Promise<LogDescription>

  /** Per log bucket, the first offset whose timestamp is at or after `time`, or else the end of committed data. */
  offsetsAt(time: number): Promise<number[]>

  /** The position at an offset that no chunk ended at, with what the source can tell of all before it. */
  positionAt(bucket: number, offset: number): Promise<Position>

  read(options: ReadOptions): LogReader

  close(): Promise<void>
}
