import type { Snapshot } from '../../catalog/snapshot.ts'
import type { Table } from '../../catalog/table.ts'
import { manifestsOf } from '../../manifest/manifest-files.ts'
import { byBucket, liveInPlace, readEntries } from '../../manifest/placement.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { vectorsOf } from '../../read/deletions.ts'
import { inReadingOrder } from '../../read/plan.ts'
import { splitsOf, withVectors } from '../../read/split.ts'
import { evolvesData } from '../../schema/blob-columns.ts'
import { assertReadable } from '../../schema/write-options.ts'
import { isBlobFile } from '../../write/data-file.ts'
import type { CompactionOptions, CompactionTask } from '../task.ts'
import { mergeBlobFiles } from './merge-blobs.ts'
import { mergeParquetFiles } from './merge-parquet.ts'
import { chooseMerges } from './policy.ts'
import { blobRuns, parquetRuns } from './runs.ts'

/**
 * A compaction's own snapshot lists its output last, and the next commit puts that in its inputs' place. This task
 * changes no file: it is that next commit, for the readers that go by the order of manifests.
 */
const RESTORE_ORDER: CompactionTask = { inputs: [], run: () => Promise.resolve({ removed: [], added: [] }) }

export async function planAppendCompactions(
  table: Table,
  snapshot: Snapshot,
  options: CompactionOptions
): Promise<CompactionTask[]> {
  assertReadable(table.schema)
  const [entries, vectors] = await Promise.all([
    manifestsOf(table, snapshot).then((manifests) => readEntries(table, manifests)),
    vectorsOf(table, snapshot)
  ])
  const live = liveInPlace(entries)
  const buckets = byBucket(live.map(({ entry }) => entry))
  const { targetFileBytes, blobTargetFileBytes } = table.writeOptions
  const mergesBlobs = table.schema.options['blob-compaction.enabled']?.toLowerCase() === 'true'

  const tasks: CompactionTask[] = []
  const plan = (runs: ManifestEntry[][], targetBytes: number, merge: typeof mergeParquetFiles) => {
    for (const inputs of runs.flatMap((run) => mergesIn(table, run, targetBytes, options.isThorough)))
      tasks.push({ inputs, run: async () => ({ removed: inputs, added: [await merge(table, inputs, options)] }) })
  }
  for (const listed of buckets) {
    const bucket = { listed, splits: withVectors(splitsOf(table, inReadingOrder(table, listed)), vectors) }
    plan(await parquetRuns(table, bucket, (entry) => options.eraOf(entry)), targetFileBytes, mergeParquetFiles)
    if (mergesBlobs) plan(blobRuns(table, bucket), blobTargetFileBytes, mergeBlobFiles)
  }
  if (tasks.length > 0) return tasks

  const asListed = byBucket(live.toSorted((left, right) => left.index - right.index).map(({ entry }) => entry))
  // With data evolution, every reader sorts a partition's files by row id.
  const orderOf = (files: ManifestEntry[][]) =>
    files.flatMap((listed) => (evolvesData(table.schema) ? inReadingOrder(table, listed) : listed))
  const wanted = orderOf(buckets)
  return orderOf(asListed).every((entry, index) => entry === wanted[index]) ? [] : [RESTORE_ORDER]
}

function mergesIn(table: Table, run: ManifestEntry[], targetBytes: number, isThorough: boolean): ManifestEntry[][] {
  const { options } = table.schema
  const candidates = run.map((entry) => {
    const { size, rowCount, creationTime } = entry.file
    return { entry, bytes: size, weight: isBlobFile(entry) ? size : rowCount, createdAt: creationTime ?? 0 }
  })
  const merges = chooseMerges(candidates, {
    targetBytes,
    smallFileRatio: Number(options['compaction.small-file-ratio'] ?? 0.7),
    minFileCount: Number(options['compaction.min.file-num'] ?? 5),
    isThorough,
    now: table.runtime.now()
  })
  return merges.map((files) => files.map(({ entry }) => entry))
}
