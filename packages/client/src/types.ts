/** Epoch milliseconds, an ISO time or a date. */
export type Time = number | bigint | string | Date

/** The service's read options, under their own names. */
export interface ReadOptions {
  follow?: boolean
  columns?: readonly string[]
  where?: string
  limit?: number
  cursor?: string
  bigint?: 'number' | 'string'
  buckets?: readonly number[]
  'log-buckets'?: readonly number[]
  'consumer-id'?: string
  'consumer.ignore-progress'?: boolean
  'scan.mode'?: 'latest-full' | 'latest' | 'from-snapshot' | 'from-snapshot-full' | 'from-timestamp' | 'incremental'
  'scan.snapshot-id'?: number
  'scan.timestamp-millis'?: Time
  'scan.watermark'?: Time
  'incremental-between'?: readonly [after: number, through: number]
  'scan.bounded.watermark'?: Time
  'scan.bounded.event-time'?: Time
  'scan.order'?: 'bucket' | 'log'
  'scan.plan-sort-partition'?: boolean
  /** As in `0:120,1:40`. */
  'scan.offsets'?: string
  'scan.log-timestamp'?: Time
  'scan.watermark.alignment.group'?: string
  /** As in `30s`, or milliseconds. */
  'scan.watermark.alignment.max-drift'?: string | number
  'streaming-read-append-overwrite'?: boolean
  'blob-as-descriptor'?: boolean
  'blob-links'?: boolean
  /** Ends the read, which rejects with the signal's reason. */
  signal?: AbortSignal
}

/** As in the service's JSON. A whole number that a double cannot hold is a bigint. */
export type Value = null | boolean | number | bigint | string | Value[] | { [key: string]: Value }
export type Row = Record<string, Value>

/** A row of a changelog, as a table with a primary key gives under `follow`. `-U` and `-D` take its key away. */
export type Change<T = Row> = T & { _row_kind: '+I' | '-U' | '+U' | '-D' }

export type ReadEvent<T = Row> =
  | { kind: 'rows'; rows: T[] }
  /** All rows through this snapshot have been given. */
  | { kind: 'watermark'; snapshot: number; watermark: number | bigint | null }

export interface TableDescription {
  name: string
  columns: { name: string; type: string }[]
  partitionKeys: string[]
  primaryKeys: string[]
  eventTimeColumn: string | null
  options: Record<string, string>
  hasLog: boolean
  snapshot: { id: number; commitTime: number; rowCount: number | null; watermark: number | null } | null
  progress: { epoch: number; offsets: number[] } | null
}

export interface ExplainedFile {
  path: string
  snapshot: number
  bucket: number
  rows: number
  bytes: number
}

export interface Explanation {
  readsLog: boolean
  read: ExplainedFile[]
  skipped: (ExplainedFile & { reason: 'partition' | 'bucket' | 'statistics' })[]
}

export interface ByteRange {
  offset: number
  /** By default, to the end. */
  length?: number
}
