import type { BlobAccess } from '@inlet/paimon/blobs'
import type { Field, TableName, TableSpec } from '@inlet/paimon/schema'

export interface Config {
  /** The file that this came from. */
  file: string
  /** An absolute local path, or `s3://bucket/prefix`. */
  warehouse: string
  namespace: string
  kafka?: KafkaConfig
  s3?: S3Config
  schemaRegistry?: SchemaRegistryConfig
  /** A `redis://` or `rediss://` address, which may hold a password. With it, many workers share the tables. */
  redis?: string
  tiering: { memoryBytes: number; sessionTimeoutMs: number; listen?: ServerConfig['listen'] }
  server: ServerConfig
  tables: TableDefinition[]
}

export interface ServerConfig {
  listen: { host: string; port: number }
  /** As written. Unset means tokens if there are any. */
  auth?: 'none' | 'tokens'
  /** `*` in a pattern stands for any text. */
  tokens: { token: string; tables: string[] }[]
}

export interface KafkaConfig {
  brokers: string[]
  /** Certificates and keys are PEM text. */
  ssl?: { ca?: string; cert?: string; key?: string; passphrase?: string; rejectUnauthorized: boolean }
  sasl?: { mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512'; username: string; password: string }
}

export interface S3Config {
  endpoint?: string
  region?: string
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string }
  /** By default, on when there is an endpoint. */
  pathStyle?: boolean
}

export interface SchemaRegistryConfig {
  /** It may hold credentials. */
  url: string
  username?: string
  password?: string
}

export type SourceDefinition = ({ topic: string } | { /** Absolute paths. */ files: string[] }) & {
  format: 'json' | 'raw' | 'avro' | 'debezium-json' | 'debezium-avro'
  /** A number is epoch milliseconds. */
  start: 'earliest' | 'latest' | number
  maxRecordBytes: number
  /** The most that one record batch may hold once decompressed. */
  maxBatchBytes: number
}

export interface ColumnDefinition {
  field: Field
  from:
    | { kind: 'path'; path: string[] }
    | { kind: 'key' }
    | { kind: 'value' }
    | { kind: 'header'; name: string }
    | { kind: 'date'; column: string }
  unit?: 's' | 'ms' | 'us' | 'ns'
  /** Set for a BLOB that is stored as descriptors and copies nothing. */
  onlyDescriptors?: boolean
}

export interface WatermarkDefinition {
  /** A timestamp column; `__timestamp` when the table has no `watermark` block. */
  column: string
  delayMs: number
  idleTimeoutMs: number
  maxAheadMs: number
}

export interface TableDefinition {
  name: TableName
  enabled: boolean
  source: SourceDefinition
  /** The user's columns, in the file's order. The table may have more, and in another order. */
  columns: ColumnDefinition[]
  /** The Paimon table: the user's columns, then the three system columns, with the options to store. */
  spec: TableSpec
  watermark: WatermarkDefinition
  /** Holds credentials. */
  blobs: BlobAccess
  freshnessMs: number
  /** What runs by itself. Expiry includes the clean-up of orphans. */
  upkeep: { compacts: boolean; compactsEachCommit: boolean; expires: boolean }
  onError: 'dead-letter' | 'fail'
  unknownFields: 'ignore' | 'error' | 'add'
  /**
   * Set when the columns are left to a writer's schema. Then `columns` is empty and `spec` makes no table. This gives
   * the whole definition, or throws a `ConfigError` for keys and options that do not fit the fields.
   */
  withFields?: (fields: readonly Field[]) => TableDefinition
}
