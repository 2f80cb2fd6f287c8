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

/** `raw` never parses the value: its columns come from the key, the value and the headers. */
export type Format = 'json' | 'raw' | 'avro' | 'debezium-json' | 'debezium-avro'

/** Plain data, so that it can go to a worker thread. */
export interface DecoderSpec {
  format: Format
  columns: ColumnSpec[]
  /** Makes the records changes: each row gets a kind, and a tombstone deletes. */
  keys?: { primaryKey: string[]; sequenceFields: string[] }
  /** Under `add`, a top-level field that has a value but no column makes a bad record that is `outgrown`. */
  unknownFields: 'ignore' | 'error' | 'add'
  maxRecordBytes: number
}

export interface BadRecord {
  /** Its index among the records. */
  index: number
  /** The top-level column at fault, when it is one column. */
  column?: string
  reason: string
  /** Set when a new column could take the record. */
  outgrown?: true
}

/** What a schema registry says of an id. Plain data. */
export type WriterSchema =
  /** Avro schemas as JSON text. Each reference comes after those that it uses itself. */
  | { kind: 'found'; schema: string; references: string[] }
  /** The registry has no such id, or it is not Avro. Records that name it are bad. */
  | { kind: 'denied'; reason: string }

/** Each record is a row, a bad record, or skipped. Valid until the decoder's next call, which reuses the memory. */
export interface Decoded {
  rowCount: number
  /** One per column of the spec, laid out as `arrowField` says, from offset 0. A BLOB is a payload or a descriptor. */
  columns: Data[]
  /** For each row, the index of its record. An update that says what it replaces gives two rows. */
  recordIndexes: Int32Array
  /**
   * With `keys`, each row's kind: 0 insert, 1 update-before, 2 update-after, 3 delete. A retraction always has its key
   * columns. Where it lacks another column, that is null, or the type's zero if it is NOT NULL.
   */
  kinds?: Int8Array
  /** In record order. */
  bad: BadRecord[]
  /** Records that give no row and are not bad, such as those with a null value that deletes nothing. */
  skipped: number
}

export interface Decoder {
  /** The schema ids that decoding these records needs and that have not been learnt. Only Avro has any. */
  missingSchemas(records: Records): number[]
  /** Replaces whatever was known of the id. */
  learn(id: number, schema: WriterSchema): void
  /** Never throws on account of a record's content, and never changes `records`. Missing schemas are learnt first. */
  decode(records: Records): Decoded
}
