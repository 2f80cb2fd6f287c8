import type { Records } from '@inlet/log/records'
import type { Field } from '@inlet/paimon/schema'
import type { Data } from 'apache-arrow'

export type EpochUnit = 's' | 'ms' | 'us' | 'ns'

export type ColumnSource =
  /** Keys that lead into the JSON value. */
  | { kind: 'path'; path: string[] }
  | { kind: 'key' }
  | { kind: 'value' }
  | { kind: 'header'; name: string }
  /** The day of another column, or of `__timestamp`. A time with a zone gives its day in UTC. */
  | { kind: 'date'; column: string }

export interface ColumnSpec {
  field: Field
  from: ColumnSource
  /** The unit of epoch numbers, for every time inside the column. */
  unit?: EpochUnit
  /** For a BLOB: a payload is a bad record. */
  onlyDescriptors?: boolean
  /** For a BLOB from `$value`: a payload is left where it is, and an empty value stands in for it. */
  staysInRecord?: boolean
}

/** Plain data, so that it can go to a worker thread. */
export interface DecoderSpec {
  /** `raw` never parses the value: its columns come from the key, the value and the headers. */
  format: 'json' | 'raw'
  columns: ColumnSpec[]
  unknownFields: 'ignore' | 'error'
  maxRecordBytes: number
}

export interface BadRecord {
  /** Its index among the records. */
  index: number
  /** The top-level column at fault, when it is one column. */
  column?: string
  reason: string
}

/** Each record is a row, a bad record, or skipped. Valid until the decoder's next call, which reuses the memory. */
export interface Decoded {
  rowCount: number
  /** One per column of the spec, laid out as `arrowField` says, from offset 0. A BLOB is a payload or a descriptor. */
  columns: Data[]
  /** For each row, the index of its record. */
  recordIndexes: Int32Array
  /** In record order. */
  bad: BadRecord[]
  /** Records with a null value. */
  skipped: number
}

export interface Decoder {
  /** Never throws on account of a record's content, and never changes `records`. */
  decode(records: Records): Decoded
}
