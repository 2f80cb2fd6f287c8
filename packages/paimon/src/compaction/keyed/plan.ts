// Levelled compaction. A later commit can bring an older change, so a level says nothing about which change wins.
import type { Snapshot } from '../../catalog/snapshot.ts'
import type { Table } from '../../catalog/table.ts'
import { sequenceFields } from '../../keyed/layout.ts'
import { overlapping, sectionsOf } from '../../keyed/read/key-ranges.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { hasDeletionVectors, vectorsIn } from '../../read/deletions.ts'
import { readIndexManifest } from '../../read/index-manifest.ts'
import { liveFiles } from '../../read/plan.ts'
import type { BucketState, CompactionOptions, CompactionTask } from '../task.ts'
import { bucketStates } from './conflicts.ts'
import { type Picked, levelPolicy, pickRuns } from './pick-runs.ts'
import { type BucketPlan, type Rewrite, runBucketPlan } from './run.ts'

/** Of `target-file-size`. A smaller file is joined with its neighbours. */
const SMALL_FILE_RATIO = 0.7
const LEAST_SEQUENCE = -(2n ** 63n)

/** One task for each bucket that needs it. */
export async function planKeyedCompactions(
  table: Table,
  snapshot: Snapshot,
  options: CompactionOptions
): Promise<CompactionTask[]> {
  const [files, index] = await Promise.all([liveFiles(table, snapshot), readIndexManifest(table, snapshot)])
  const policy = levelPolicy(table.schema)
  const usual = hasDeletionVectors(table) ? 'level-0' : 'due'
  return [...bucketStates(files, index).values()].flatMap((bucket) => {
    // Columns that were added since the table was opened would be lost. The next pass knows them.
    if (bucket.files.some(({ file }) => file.schemaId > table.schema.id)) return []
    const picked = pickRuns(bucket.files, policy, options.isThorough ? 'full' : usual)
    if (!picked) return []
    const plan = planBucket(table, bucket, picked, options)
    const inputs = [...plan.promoted, ...plan.rewrites.flatMap((rewrite) => rewrite.files)]
    return inputs.length > 0 ? [{ inputs, run: () => runBucketPlan(table, plan, options) }] : []
  })
}

function planBucket(table: Table, seen: BucketState, { files, level }: Picked, options: CompactionOptions): BucketPlan {
  const { schema } = table
  const vectors = vectorsIn(table, seen.vectorFiles)
  const higher = seen.files.filter(({ file }) => file.level > level)
  const plan: BucketPlan = { seen, vectors, level, promoted: [], rewrites: [] }

  const rewriteOf = (group: ManifestEntry[]): Rewrite => {
    // With `sequence.field`, a change that is yet to come can lose to a delete of any age.
    const settled = sequenceFields(schema).length > 0 ? LEAST_SEQUENCE : options.settledSequence
    if (hasDeletionVectors(table)) {
      const fresh = group.filter(({ file }) => file.level === 0)
      return { files: group, dropBelow: settled, lookIn: overlapping(schema, fresh, higher) }
    }
    const numbers = overlapping(schema, group, higher).map(({ file }) => file.minSequence)
    return {
      files: group,
      dropBelow: numbers.reduce((least, next) => (next < least ? next : least), settled),
      lookIn: []
    }
  }
  const gainsByRewrite = ({ files: [{ file }], dropBelow, lookIn }: Rewrite) =>
    lookIn.length > 0 ||
    (options.isThorough && vectors.has(file.name)) ||
    // A file that stays in its level must be sure to lose its deletes, or every plan would take it again.
    (file.deleteRowCount !== 0 && (file.level < level ? file.minSequence : file.maxSequence) < dropBelow)

  for (const group of groupsOf(table, files, level)) {
    const rewrite = rewriteOf(group)
    if (group.length > 1 || gainsByRewrite(rewrite)) plan.rewrites.push(rewrite)
    else if (group[0].file.level < level) plan.promoted.push(group[0])
  }
  return plan
}

/** In key order: each large file that overlaps no other by itself, and all that lies between two of those together. */
function groupsOf(table: Table, files: ManifestEntry[], level: number): ManifestEntry[][] {
  if (files.every(({ file }) => file.level === level))
    return sectionsOf(table.schema, files).flatMap((section) => section.map((entry) => [entry]))
  const groups: ManifestEntry[][] = [[]]
  for (const section of sectionsOf(table.schema, files)) {
    const isLarge = section[0].file.size >= SMALL_FILE_RATIO * table.writeOptions.targetFileBytes
    if (section.length === 1 && isLarge) groups.push(section, [])
    else for (const entry of section) groups[groups.length - 1].push(entry)
  }
  return groups.filter((group) => group.length > 0)
}
