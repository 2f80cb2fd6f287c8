// The work that leaves the main thread. Tasks and results are plain data, and their buffers move with them.
import type { DecoderSpec, WriterSchema } from '@inlet/decode'
import type { Payload } from '@inlet/log'
import type { Records } from '@inlet/log/records'
import type { Encoding, Field, KeyedEncoding, RowGroup, SortedRun, TableSchema } from '@inlet/paimon'
import type { BlobDescriptor } from '@inlet/paimon/blobs'

/** How one table's records become rows. */
export interface DecodePlan {
  /** A thread keeps the decoder that it built for a table until this changes. */
  id: string
  table: string
  decoder: DecoderSpec
  schema: TableSchema
  maxBatchBytes: number
  eventTimeColumn: string
  /** The fields of the errors table. Without them, the first bad record ends the task. */
  errorFields?: Field[]
  epoch: number
  sequenceBase: bigint
  /** What `unknown-fields: add` may not name a column. */
  reservedNames: readonly string[]
}

export interface RecordsTask {
  plan: DecodePlan
  bucket: number
  /** An earlier event time is late. */
  watermark: number
  /** A later event time does not count towards the watermark. */
  horizon: number
  /** The registry's answers for the schemas that a thread has missed. Threads ask nobody themselves. */
  schemas?: ReadonlyMap<number, WriterSchema>
}

export interface DecodeTask extends RecordsTask {
  payload: Payload
}

/** In place of an entry's length, for a row whose blob is a reference. */
export const REFERENCE = -3

/** One blob column of a run. */
export interface PackedBlobs {
  /** The payloads, framed as a `.blob` file holds them. */
  entries: Uint8Array<ArrayBuffer>
  /** Per row: its entry's length, `NULL_ENTRY` or `REFERENCE`. */
  lengths: Int32Array
  /** For each reference, the index of its record. */
  referringRecords: number[]
}

export interface Reference {
  /** The index of its record. */
  record: number
  /** Counts the blob columns alone. */
  column: number
  partitionKey: string
  descriptor: BlobDescriptor
}

/** Where some of `DecodeResult.packed` belongs. */
export interface PackedRun {
  /** The partition's BinaryRow, one character per byte. */
  partitionKey: string
  bucket: number
  start: number
  end: number
  nextOffset: number
  /** The blob columns, which the packed bytes leave out. */
  blobs: PackedBlobs[]
}

export interface BadRecordNote {
  offset: number
  reason: string
}

export interface RecordCounts {
  rows: number
  bad: number
  /** Records with a null value. */
  skipped: number
  /** Rows whose event time was below the watermark. They are stored like any other. */
  late: number
}

export interface DecodeResult {
  packed: Uint8Array<ArrayBuffer>
  runs: PackedRun[]
  /** One run of rows for the errors table. */
  packedErrors?: Uint8Array<ArrayBuffer>
  counts: RecordCounts
  /** The records that it covers, each of which may give any number of rows. */
  recordCount: number
  /** The log's timestamp of the first record, even if that one is not covered. */
  firstTimestamp?: number
  eventTime?: number
  /** With a primary key: that of the last row, as far as these records alone tell. */
  sequenceOrigin?: bigint
  /** For a table with no errors table, the result covers only the records before this one. */
  firstBad?: BadRecordNote
  badBeforeFirstRow: number
  /** Set in place of any rows when records hold references, as those decide which records are bad. */
  unfollowed?: { records: Records; references: Reference[]; schemas: RecordsTask['schemas'] }
  /** Set in place of any rows. `rest` is then the whole payload, to be sent again with these schemas. */
  missingSchemas?: number[]
  /** Set in place of any rows, when the table must first take these columns. */
  outgrown?: Field[]
  /** What was left undecoded to keep the result small. */
  rest?: Payload
}

export interface EncodeTask {
  encoding: Encoding
  pages: Uint8Array<ArrayBuffer>[]
  /** The values of the BLOB fields among the encoding's, which the pages leave out. */
  descriptors?: (Uint8Array | null)[][]
}

export interface SortTask {
  encoding: KeyedEncoding
  pages: Uint8Array<ArrayBuffer>[]
}

/** Each call takes over the task's buffers. */
export interface Workers {
  /** How many tasks can run at once. */
  readonly size: number
  decode(task: DecodeTask): Promise<DecodeResult>
  encode(task: EncodeTask): Promise<RowGroup>
  sort(task: SortTask): Promise<SortedRun>
  close(): Promise<void>
}
