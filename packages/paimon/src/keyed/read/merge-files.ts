import type { RecordBatch } from 'apache-arrow'
import type { Table } from '../../catalog/table.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { type Vectors, withoutDeleted } from '../../read/deletions.ts'
import { readDataFile } from '../../read/read-file.ts'
import { sortedRunsOf } from './key-ranges.ts'
import type { MergeRule } from './merge-rule.ts'
import { type BatchLimits, type Run, mergeRuns } from './merge-runs.ts'
import { Scratch } from './scratch.ts'

export interface FileMerge {
  /** Of one bucket. Those of level 0 are in the order that they were written. */
  files: readonly ManifestEntry[]
  rule: MergeRule
  vectors?: Vectors
  /** A run that is in no file yet. */
  fresh?: Run
  limits?: MergeLimits
  /** A merge in several passes may read for long before it gives a batch. */
  signal?: AbortSignal
}

export interface MergeLimits {
  /** How many runs are open at once. At least 2. */
  fanIn: number
  /** How much of what earlier passes gave stays in memory. */
  scratchBytes: number
  /** Of what the last pass gives. */
  batch?: BatchLimits
}

const LIMITS: MergeLimits = { fanIn: 16, scratchBytes: 16 << 20 }

/** Batches of the rule's fields, in key order. Memory does not grow with the number or the size of the files. */
export async function* mergeFiles(table: Table, merge: FileMerge): AsyncGenerator<RecordBatch> {
  const { files, rule, vectors, fresh, signal, limits: { fanIn, scratchBytes, batch: batchLimits } = LIMITS } = merge
  async function* read(entries: readonly ManifestEntry[]) {
    for (const entry of entries) {
      const { name, rowCount } = entry.file
      const batches = readDataFile(table, entry, rule.fields)
      for await (const batch of withoutDeleted(table, batches, vectors?.get(name), rowCount)) {
        signal?.throwIfAborted()
        yield batch
      }
    }
  }

  let runs: Run[] = [...sortedRunsOf(table.schema, files).map(read), ...(fresh ? [fresh] : [])]
  const scratch = new Scratch(scratchBytes)
  const earlyRule: MergeRule = rule.result === 'rows' ? { ...rule, result: 'latest' } : rule
  try {
    // Neighbours are joined, which keeps their ranks. It starts from the newest, as they tend to be the smallest.
    while (runs.length > fanIn) {
      const joined: Run[] = []
      while (runs.length > 1 && runs.length + joined.length > fanIn) {
        const group = runs.splice(-Math.min(fanIn, runs.length + joined.length - fanIn + 1))
        joined.unshift(await scratch.keep(mergeRuns(group, earlyRule)))
      }
      runs = [...runs, ...joined]
    }
    yield* mergeRuns(runs, rule, batchLimits)
  } finally {
    await scratch.close()
  }
}
