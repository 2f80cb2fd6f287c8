export * from './schema/index.ts'

export { atLatest } from './catalog/at-latest.ts'
export { hasConsumer, holdSnapshot } from './catalog/consumers.ts'
export { assertCompatible, fileCatalog, watermarkColumn } from './catalog/file-catalog.ts'
export { partitionSegments } from './catalog/paths.ts'
export type { Snapshot } from './catalog/snapshot.ts'
export type { Catalog, SnapshotLog, Table } from './catalog/table.ts'
export { type KeyedEncoding, type SortedRun, changeFields, encodeRun } from './keyed/encode-run.ts'
export { isChangelogFile, writeKeyedFile } from './keyed/keyed-file.ts'
export {
  type StoredFile,
  hasManifestFile,
  manifestsOf,
  readManifestList,
  writeManifestList,
  writeManifests
} from './manifest/manifest-files.ts'
export { netEntries } from './manifest/merge.ts'
export type { ManifestEntry } from './manifest/records.ts'
export { type Encoding, type RowGroup, encodeRowGroup } from './parquet/encode/row-group.ts'
export { buildColumn, makeBatch } from './read/columns.ts'
export { liveFiles } from './read/plan.ts'
export { type Split, readSplit, splitsOf } from './read/split.ts'
export { scan } from './read/scan.ts'
export { release } from './release.ts'
export { type Datum, bufferOf, datumReader, floorDivide, formatDate, formatDecimal } from './rows/datum.ts'
export { type Runtime, backoffMillis, systemRuntime } from './runtime.ts'
export { assertReadable } from './schema/write-options.ts'
export { type Change, commit } from './write/commit.ts'
export { type Place, blobEntry, dataFilePath, isBlobFile, writeDataFile } from './write/data-file.ts'
export { type Route, Router } from './write/route.ts'
export type { GrantedEntry } from './write/row-ids.ts'
export {
  numberEntries,
  sequenceAfterCommit,
  sequenceAfterEntries,
  sequenceAfterTable
} from './write/sequence-numbers.ts'
