/** Where reading goes on in one log bucket. Plain JSON, since it is stored in snapshots. */
export interface Position {
  /** The next offset to read. */
  offset: number
  /** Kafka: the leader epoch of the last batch read, which shows a truncated log. */
  leaderEpoch?: number
  /** Files: the length and CRC-32 of all bytes before `offset`, which show a rewritten file. */
  prefix?: { bytes: number; crc: number }
}

/**
 * Committed records as the log stores them, perhaps compressed. Plain data that can go to another thread;
 * `bytes` owns its whole `ArrayBuffer` or shares it with nothing in use, so the buffer can be transferred.
 */
export type Payload =
  | {
      /** Whole, CRC-checked Kafka record batches, with markers and aborted batches left out. */
      format: 'kafka'
      bytes: Uint8Array<ArrayBuffer>
      /** Records before this offset are not delivered: a fetch can start inside a batch. */
      firstOffset: number
    }
  | {
      /** Whole lines of UTF-8. A blank line takes an offset but is not a record. */
      format: 'lines'
      bytes: Uint8Array<ArrayBuffer>
      firstOffset: number
      /** When the lines were read, in epoch milliseconds. */
      timestamp: number
    }

/** Records in offset order, as positions in one buffer. A length of -1 means null. */
export interface Records {
  count: number
  bytes: Buffer
  offsets: Float64Array
  /** Epoch milliseconds. */
  timestamps: Float64Array
  keyStarts: Int32Array
  keyLengths: Int32Array
  valueStarts: Int32Array
  valueLengths: Int32Array
  /** Where a record's headers start, or -1 when it has none. */
  headerStarts: Int32Array
}

export interface Header {
  key: string
  value: Uint8Array | null
}
