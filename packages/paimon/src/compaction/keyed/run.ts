import { setImmediate } from 'node:timers/promises'
import type { Table } from '../../catalog/table.ts'
import { type KeyedGroup, encodeKeyedGroup } from '../../keyed/encode-run.ts'
import { isRetraction } from '../../keyed/layout.ts'
import { type MergeLimits, mergeFiles } from '../../keyed/read/merge-files.ts'
import { mergeRule } from '../../keyed/read/merge-rule.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { keepRows } from '../../query/take-rows.ts'
import type { Vectors } from '../../read/deletions.ts'
import { stepBytes } from '../append/output.ts'
import type { BucketState, Compaction, CompactionOptions } from '../task.ts'
import { BucketVectors } from './bucket-vectors.ts'
import { Lookup } from './lookup.ts'
import { writeRun } from './write-run.ts'

const MIB = 2 ** 20

export interface BucketPlan {
  seen: BucketState
  vectors: Vectors
  level: number
  /** They only change their level. */
  promoted: ManifestEntry[]
  /** No two share a key. */
  rewrites: Rewrite[]
}

export interface Rewrite {
  files: ManifestEntry[]
  /** A delete with a lower sequence number has nothing left to hide. */
  dropBelow: bigint
  /** With deletion vectors, the files that stay and may hold other changes of these keys. */
  lookIn: ManifestEntry[]
}

export async function runBucketPlan(table: Table, plan: BucketPlan, options: CompactionOptions): Promise<Compaction> {
  const { seen, level, promoted, rewrites } = plan
  const rule = mergeRule(table.schema, table.schema.fields, 'latest')
  const encoding = { ...table.writeOptions, spec: table.schema }
  const limits = limitsOf(table, options)
  const vectors = new BucketVectors(table, seen, plan.vectors)
  let lastDropped: bigint | undefined

  async function* groupsOf({ files, dropBelow, lookIn }: Rewrite): AsyncGenerator<KeyedGroup, void> {
    const { signal } = options
    const lookup = new Lookup(table, rule, lookIn, vectors, signal)
    try {
      for await (const batch of mergeFiles(table, { files, rule, vectors: plan.vectors, limits, signal })) {
        const numbers = batch.data.children[0].values as BigInt64Array
        const kinds = batch.data.children[1].values as Int8Array
        const beaten = await lookup.contest(batch)
        const rows = keepRows(batch.numRows, undefined, (row) => {
          if (beaten[row] === 1) return false
          if (!isRetraction(kinds[row]) || numbers[row] >= dropBelow) return true
          if (lastDropped === undefined || numbers[row] > lastDropped) lastDropped = numbers[row]
          return false
        })
        await setImmediate()
        if (rows.length > 0) yield encodeKeyedGroup(batch, encoding, rows.length < batch.numRows ? rows : undefined)
      }
    } finally {
      await lookup.close()
    }
  }

  const added = promoted.map((entry) => ({ ...entry, file: { ...entry.file, level } }))
  const rewritten = rewrites.flatMap(({ files }) => files)
  const begun: string[] = []
  try {
    for (const rewrite of rewrites)
      added.push(...(await writeRun(table, rewrite.files[0], level, groupsOf(rewrite), begun)))
    const vectorFiles = await vectors.store(rewritten)
    return { removed: [...promoted, ...rewritten], added, keyed: { seen, lastDropped, vectorFiles } }
  } catch (error) {
    // No commit can name these, and a merge that fails in every pass would fill the store before they were orphans.
    await Promise.allSettled(begun.map((path) => table.store.delete(path)))
    throw error
  }
}

/** Each batch becomes a row group, and a file ends only after one. */
function limitsOf(table: Table, options: CompactionOptions): MergeLimits {
  const { memoryBytes } = options
  const bytes = Math.min(stepBytes(table, options), table.writeOptions.targetFileBytes)
  return {
    fanIn: Math.min(64, Math.max(4, Math.floor(memoryBytes / (4 * MIB)))),
    scratchBytes: memoryBytes / 4,
    batch: { rows: 131_072, bytes, spentBytes: Math.min(32 * MIB, memoryBytes / 4) }
  }
}
