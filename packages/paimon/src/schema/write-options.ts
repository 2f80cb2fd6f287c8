export type StatsMode = { kind: 'none' | 'counts' | 'full' } | { kind: 'truncate'; length: number }

export type Bucketing =
  | { kind: 'none' }
  | { kind: 'default' | 'mod'; count: number; /** Column names, in the option's order. */ keys: string[] }

/** All that a table's options ask of a writer, with Paimon's defaults filled in. */
export interface WriteOptions {
  bucketing: Bucketing
  compression: 'none' | 'snappy' | 'gzip' | 'lz4' | 'zstd'
  targetFileBytes: number
  /** `metadata.stats-mode` or `fields.<name>.stats-mode`, for each top-level column in order. */
  statsModes: StatsMode[]
  manifestCompression: 'null' | 'deflate' | 'snappy' | 'zstandard'
  manifestTargetBytes: number
  manifestMergeMinCount: number
}
