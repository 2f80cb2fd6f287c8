// The records of manifests and manifest lists. Java depends on the order of these fields.
import type { Stats } from '../rows/stats.ts'
import {
  array,
  bytes,
  choice,
  exactLong,
  int,
  long,
  nullable,
  nullableArray,
  record,
  string,
  timestamp
} from './avro-mapping.ts'

export interface DataFile {
  name: string
  size: number
  rowCount: number
  minKey: Uint8Array
  maxKey: Uint8Array
  keyStats: Stats
  valueStats: Stats
  minSequence: bigint
  maxSequence: bigint
  schemaId: number
  level: number
  extraFiles: string[]
  creationTime: number | null
  deleteRowCount: number | null
  embeddedIndex: Uint8Array | null
  source: 'append' | 'compact' | null
  /** The columns that `valueStats` covers. Null means all. */
  valueStatsColumns: string[] | null
  externalPath: string | null
  firstRowId: number | null
  writeColumns: string[] | null
}

export interface ManifestEntry {
  kind: 'add' | 'delete'
  /** A BinaryRow of the partition values. */
  partition: Uint8Array
  bucket: number
  totalBuckets: number
  file: DataFile
}

export interface ManifestMeta {
  name: string
  size: number
  addedFiles: number
  deletedFiles: number
  partitionStats: Stats
  schemaId: number
  minBucket: number | null
  maxBucket: number | null
  minLevel: number | null
  maxLevel: number | null
  minRowId: number | null
  maxRowId: number | null
}

const FORMAT_VERSION = 2

const stats = record<Stats>({
  min: ['_MIN_VALUES', bytes],
  max: ['_MAX_VALUES', bytes],
  nullCounts: ['_NULL_COUNTS', nullableArray(nullable(long))]
})

const dataFile = record<DataFile>({
  name: ['_FILE_NAME', string],
  size: ['_FILE_SIZE', long],
  rowCount: ['_ROW_COUNT', long],
  minKey: ['_MIN_KEY', bytes],
  maxKey: ['_MAX_KEY', bytes],
  keyStats: ['_KEY_STATS', stats],
  valueStats: ['_VALUE_STATS', stats],
  minSequence: ['_MIN_SEQUENCE_NUMBER', exactLong],
  maxSequence: ['_MAX_SEQUENCE_NUMBER', exactLong],
  schemaId: ['_SCHEMA_ID', long],
  level: ['_LEVEL', int],
  extraFiles: ['_EXTRA_FILES', array(string)],
  creationTime: ['_CREATION_TIME', nullable(timestamp)],
  deleteRowCount: ['_DELETE_ROW_COUNT', nullable(long)],
  embeddedIndex: ['_EMBEDDED_FILE_INDEX', nullable(bytes)],
  source: ['_FILE_SOURCE', nullable(choice('append', 'compact'))],
  valueStatsColumns: ['_VALUE_STATS_COLS', nullable(array(string))],
  externalPath: ['_EXTERNAL_PATH', nullable(string)],
  firstRowId: ['_FIRST_ROW_ID', nullable(long)],
  writeColumns: ['_WRITE_COLS', nullable(array(string))]
})

export const manifestEntry = record<ManifestEntry>(
  {
    kind: ['_KIND', choice('add', 'delete')],
    partition: ['_PARTITION', bytes],
    bucket: ['_BUCKET', int],
    totalBuckets: ['_TOTAL_BUCKETS', int],
    file: ['_FILE', dataFile]
  },
  FORMAT_VERSION
)

export const manifestMeta = record<ManifestMeta>(
  {
    name: ['_FILE_NAME', string],
    size: ['_FILE_SIZE', long],
    addedFiles: ['_NUM_ADDED_FILES', long],
    deletedFiles: ['_NUM_DELETED_FILES', long],
    partitionStats: ['_PARTITION_STATS', stats],
    schemaId: ['_SCHEMA_ID', long],
    minBucket: ['_MIN_BUCKET', nullable(int)],
    maxBucket: ['_MAX_BUCKET', nullable(int)],
    minLevel: ['_MIN_LEVEL', nullable(int)],
    maxLevel: ['_MAX_LEVEL', nullable(int)],
    minRowId: ['_MIN_ROW_ID', nullable(long)],
    maxRowId: ['_MAX_ROW_ID', nullable(long)]
  },
  FORMAT_VERSION
)
