// Every option of Paimon 2.1's CoreOptions, sorted by what it means to our writer.

export type ValueKind = 'boolean' | 'int' | 'long' | 'number' | 'duration' | 'size' | 'text' | 'choice'

export type OptionRule =
  /** Honoured, or stored for other engines. Java cannot use a table whose option is not of its kind. */
  | { verdict: 'accepted'; kind: ValueKind; choices: string[] }
  /** Changes what a writer must do. `only` is the value that asks for nothing new, if there is one. */
  | { verdict: 'refused'; reason: string; only?: string; changesReads: boolean }

const HONOURED: Partial<Record<ValueKind, string>> = {
  boolean: `blob-as-descriptor data-evolution.enabled deletion-vectors.bitmap64 deletion-vectors.enabled
    partition.legacy-name row-tracking.enabled`,
  int: 'bucket manifest.merge-min-count metadata.stats-keep-first-n-columns',
  size: 'blob.target-file-size manifest.target-file-size target-file-size',
  text: `blob-descriptor-field blob-external-storage-field blob-external-storage-path blob-field
    blob.stored-descriptor-fields bucket-function.type bucket-key changelog-producer data-file.path-directory
    fields.*.stats-mode file.compression file.compression.zstd-level manifest.compression metadata.stats-mode
    partition.default-name sequence.field`
}

/** A rule is `name` or `name=only`, where `*` stands for any text. To lift one, move it to the honoured options. */
const REFUSED: { reason: string; rules: string; changesReads?: true }[] = [
  { reason: 'data files are written as Parquet', rules: 'file.format=parquet file.format.per.level' },
  { reason: 'manifests are Avro files', rules: 'manifest.format=avro', changesReads: true },
  {
    reason: 'the Parquet writer is set by file.compression and target-file-size alone',
    rules: 'file.block-size file.compression.per.level parquet.* target-file-row-num=9223372036854775807'
  },
  { reason: 'data files have fixed names', rules: 'data-file.prefix=data- file.suffix.include.compression=false' },
  { reason: "a key's last change replaces its row", rules: 'merge-engine=deduplicate' },
  {
    reason: 'it is another way to keep a table with a primary key',
    rules: `metadata.stats-mode.per.level pk-*.index.columns pk-clustering-override=false primary-key.nullable=false
      record-level.expire-time record-level.time-field rowkind.field sequence.snapshot-ordering=false
      streaming-read-overwrite=false table-read.sequence-number.enabled=false upsert-key`
  },
  { reason: "keys are given by the table's definition", rules: 'partition primary-key' },
  { reason: 'it needs vector columns', rules: 'vector-field vector.file.format' },
  { reason: 'it is another way to store blobs', rules: 'blob-view-field video-frame-field', changesReads: true },
  {
    reason: 'a reference that cannot be read is a bad record',
    rules: 'blob-write-null-on-fetch-failure=false blob-write-null-on-missing-file=false'
  },
  { reason: 'it needs file indexes', rules: 'file-index.*.columns' },
  {
    reason: "data files are written in the table's directory",
    rules: 'data-file.external-paths data-file.external-paths.strategy=none'
  },
  {
    reason: 'it needs branches',
    rules: `branch=main chain-table.enabled=false scan.fallback-branch scan.fallback-delta-branch
      scan.fallback-snapshot-branch scan.primary-branch`,
    changesReads: true
  },
  { reason: 'it is another kind of table', rules: 'type=table', changesReads: true },
  { reason: 'it needs a catalog that filters rows', rules: 'query-auth.enabled=false', changesReads: true },
  {
    reason: 'it changes how values are stored',
    rules: 'fields.*.default-value fields.*.map.storage-layout=default',
    changesReads: true
  },
  {
    reason: 'rows are kept in the order of their arrival',
    rules: 'clustering.columns clustering.incremental=false sink.clustering.by-columns'
  },
  { reason: 'a commit does not compact', rules: 'commit.force-compact=false full-compaction.delta-commits' },
  {
    reason: 'manifests are not sorted or indexed',
    rules: 'manifest-sort.enabled=false manifest.sidecar.enabled=false'
  },
  {
    reason: 'a commit only publishes its snapshot',
    rules: `commit.callback.* commit.callbacks commit.last-safe-snapshot commit.strict-mode.last-safe-snapshot
      commit.user-prefix metadata.iceberg.storage=disabled metastore.partitioned-table=false metastore.tag-to-partition
      metastore.tag-to-partition.preview=none partition.end-input-to-done=false tag.automatic-creation=none
      tag.callback.* tag.callbacks visibility-callback.enabled=false`
  }
]

/** Options of readers, of upkeep, of other engines' tuning, or of features that are refused above. */
const STORED: Record<ValueKind, string> = {
  boolean: `add-column-before-partition aggregation.remove-record-on-delete alter-column-null-to-not-null.disabled
    async-file-write auto-create blob-compaction.enabled blob-view.resolve.enabled
    blob.split-by-file-size bucket-append-ordered
    chain-table.split.key-range-enabled chain-table.streaming.merge-snapshot changelog-producer.ignore-delete
    changelog-producer.ignore-update-before changelog-producer.row-deduplicate clustering.incremental.optimize-write
    commit.discard-duplicate-files commit.force-create-snapshot commit.strict-mode.enabled
    compaction.force-rewrite-all-files compaction.force-up-level-0 compaction.skip-expired-partitions
    consumer.changelog-only consumer.ignore-progress data-evolution.compaction.rewrite-row-ids
    data-evolution.compaction.split-large-files data-evolution.merge-into.file-pruning
    data-evolution.merge-into.source-persist data-evolution.nested-field.enabled data-evolution.row-sidecar.enabled
    data-evolution.write-cols-optimization.enabled data-file.thin-mode delete.force-produce-changelog
    deletion-vectors.merge-on-read deletion-vectors.modifiable disable-explicit-type-casting
    dynamic-partition-overwrite end-input.check-partition-expire file-index.read.enabled force-lookup
    format-table.partition-path-only-value global-index.enabled global-index.filter.refine-from-data
    global-index.query-in-reader.enabled ignore-delete ignore-update-before incremental-between-tag-to-snapshot
    index-file-in-data-file-dir key-value.sequence_number.enabled lookup-wait lookup.blob-as-descriptor
    lookup.cache.bloom.filter.enabled lookup.remote-file.enabled manifest.delete-file-drop-stats
    manifest.merge-optimize.enabled manifest.merge.skip-on-write-only metadata.stats-dense-store overwrite-upgrade
    partial-update.remove-record-on-delete partition.timestamp-format.strict postpone.batch-write-fixed-bucket
    postpone.merge-on-read row-tracking.partition-group-on-commit scan.fallback-branch.read-fail-fast
    scan.ignore-corrupt-files scan.ignore-lost-files scan.plan-sort-partition snapshot.clean-empty-directories
    snapshot.ignore-empty-commit streaming-read-append-overwrite tag.automatic-completion tag.create-success-file
    tag.time-expire-enabled variant.inferShreddingSchema vector-search.distribute.enabled write-buffer-for-append
    write-buffer-spillable write-only`,
  int: `changelog.num-retained.max changelog.num-retained.min clustering.history-partition.limit commit.max-retries
    compaction.file-num-limit compaction.max-size-amplification-percent compaction.min.file-num
    compaction.offpeak-ratio compaction.offpeak.end.hour compaction.offpeak.start.hour compaction.size-ratio
    cross-partition-upsert.bootstrap-parallelism dynamic-bucket.assigner-parallelism dynamic-bucket.initial-buckets
    dynamic-bucket.max-buckets file-operation.thread-num format-table.commit.cleanup-thread-num
    format-table.commit.publish-thread-num format-table.scan.list-parallelism global-index.build.max-parallelism
    global-index.build.max-shard global-index.thread-num local-sort.max-num-file-handles lookup-compact.max-interval
    lookup.merge-records-threshold lookup.remote-file.level-threshold num-levels num-sorted-run.compaction-trigger
    num-sorted-run.stop-trigger partition.expiration-batch-size partition.expiration-max-num
    postpone.batch-write-fixed-bucket.max-parallelism postpone.batch-write-fixed-bucket.rescale-load-factor
    postpone.default-bucket-num read.batch-size scan.bucket scan.manifest.parallelism scan.max-splits-per-task
    snapshot.expire.limit snapshot.num-retained.max snapshot.num-retained.min
    sort-compaction.local-sample.magnification sort-spill-threshold spill-compression.zstd-level tag.num-retained-max
    variant.shredding.adaptive.maxInferBufferRow variant.shredding.maxInferBufferRow variant.shredding.maxSchemaDepth
    variant.shredding.maxSchemaWidth vector-search.lateral-join.batch-size write-max-writers-to-spill write.batch-size
    zorder.var-length-contribution`,
  long: `data-evolution.reassign.skip-contiguous-row-count data-evolution.row-sidecar.max-selected-rows
    dynamic-bucket.target-row-num global-index.row-count-per-shard lookup.cache-rows postpone.target-row-num-per-bucket
    scan.bounded.watermark scan.creation-time-millis scan.file-creation-time-millis scan.snapshot-id
    scan.timestamp-millis scan.watermark`,
  number: `compaction.delete-ratio-threshold compaction.small-file-ratio data-evolution.compaction.large-file-ratio
    data-evolution.row-sidecar.max-selection-ratio lookup.cache.bloom.filter.fpp lookup.cache.high-priority-pool-ratio
    lookup.hash-load-factor variant.shredding.adaptive.retentionRatio variant.shredding.minFieldCardinalityRatio`,
  duration: `changelog.time-retained clustering.history-partition.idle-to-full-sort commit.max-retry-wait
    commit.min-retry-wait commit.timeout compaction.optimization-interval consumer.expiration-time
    continuous.discovery-interval cross-partition-upsert.index-ttl lookup.cache-file-retention
    lookup.continuous.discovery-interval partition.expiration-check-interval partition.expiration-time
    partition.idle-time-to-report-statistic scan.plan-auto-tag-for-read.time-retained snapshot.time-retained
    snapshot.watermark-idle-timeout streaming.read.snapshot.delay tag.creation-delay tag.creation-period-duration
    tag.default-time-retained visibility-callback.check-interval visibility-callback.timeout`,
  size: `blob.copy-buffer-size cache-page-size compaction.incremental-size-threshold
    compaction.total-size-threshold data-evolution.row-id-conflict-rewrite.max-size
    deletion-vector.index-file.target-size file-index.in-manifest-threshold file-reader-async-threshold
    local-kv-db.block-size local-merge-buffer-size lookup.cache-max-disk-size lookup.cache-max-memory-size
    lookup.merge-buffer-size manifest-sort.max-rewrite-size manifest.full-compaction-threshold-size page-size
    postpone.target-size-per-bucket sort-spill-buffer-size source.split.open-file-cost source.split.target-size
    vector.target-file-size write-buffer-size write-buffer-spill.max-disk-size write.batch-memory`,
  text: `blob-descriptor.source-table chain-table.chain-partition-keys changelog-file.compression changelog-file.format
    changelog-file.prefix changelog-file.stats-mode changelog-producer.row-deduplicate-ignore-fields
    clustering.strategy consumer-id data-file.external-paths.specific-fs data-file.external-paths.weights
    fields.default-aggregate-function format-table.commit-hive-sync-url format-table.file.compression
    global-index.external-path incremental-between incremental-between-timestamp incremental-to-auto-tag
    lookup.cache-spill-compression manifest-sort.partition-field materialized-table.definition-query
    materialized-table.interval-freshness materialized-table.refresh-handler-bytes
    materialized-table.refresh-handler-description partial-update.remove-record-on-sequence-group
    partition.expiration-strategy partition.mark-done-action partition.mark-done-action.custom.class
    partition.mark-done-action.http.params partition.mark-done-action.http.url partition.timestamp-formatter
    partition.timestamp-pattern path scan.tag-name scan.timestamp scan.version sink.process-time-zone
    sink.watermark-time-zone spill-compression tag.batch.customized-name variant.shreddingSchema`,
  choice: `batch-scan-mode=none|compact clustering.incremental.mode=global-sort|local-sort
    consumer.mode=exactly-once|at-least-once continuous-compaction.initial-scan-mode=earliest|latest
    format-table.implementation=paimon|engine full-text-index.search-mode=fast|full|detail
    global-index.column-update-action=throw_error|drop_partition_index|ignore global-index.search-mode=fast|full|detail
    incremental-between-scan-mode=auto|delta|changelog|diff lookup-compact=radical|gentle
    materialized-table.interval-freshness.time-unit=second|minute|hour|day
    materialized-table.logical-refresh-mode=continuous|full|automatic
    materialized-table.refresh-mode=continuous|full|automatic
    materialized-table.refresh-status=initializing|activated|suspended
    partition.sink-strategy=none|hash|partition_dynamic scalar-index.search-mode=fast|full|detail
    scan.mode=default|latest-full|full|latest|latest-delta|compacted-full|from-timestamp|from-creation-timestamp|from-file-creation-time|from-snapshot|from-snapshot-full|incremental
    sequence.field.sort-order=ascending|descending snapshot.expire.execution-mode=sync|async
    sort-compaction.range-strategy=size|quantity sort-engine=min-heap|loser-tree
    stream-scan-mode=none|compact-bucket-table|file-monitor tag.creation-period=daily|hourly|two-hours
    tag.period-formatter=with_dashes|without_dashes|without_dashes_and_spaces
    variant.shredding.inferenceMode=per-file|adaptive vector-index.search-mode=fast|full|detail
    write.sequence-number-init-mode=scan|snapshot`
}

const RULES = new Map<string, OptionRule>([
  ...[HONOURED, STORED]
    .flatMap((group) => Object.entries(group) as [ValueKind, string][])
    .flatMap(([kind, rules]) =>
      parseRules(rules, (choices) => ({ verdict: 'accepted', kind, choices: choices?.split('|') ?? [] }))
    ),
  ...REFUSED.flatMap(({ reason, rules, changesReads = false }) =>
    parseRules(rules, (only) => ({ verdict: 'refused', reason, only, changesReads }))
  )
])

const PATTERNS = [...RULES.keys()].filter((name) => name.includes('*'))

export const OPTION_NAMES: readonly string[] = [...RULES.keys()].filter((name) => !name.includes('*'))

/** Undefined for a name that Paimon's core does not know. */
export function optionRule(name: string): OptionRule | undefined {
  const matches = (pattern: string) => {
    const [start, end] = pattern.split('*')
    return name.length >= pattern.length && name.startsWith(start) && name.endsWith(end)
  }
  return RULES.get(name) ?? RULES.get(PATTERNS.find(matches) ?? '')
}

export function isKnownOption(name: string): boolean {
  return optionRule(name) !== undefined
}

function parseRules(rules: string, ruleOf: (argument?: string) => OptionRule): [string, OptionRule][] {
  return rules.split(/\s+/).map((rule) => {
    const [name, argument] = rule.split('=')
    return [name, ruleOf(argument)]
  })
}
