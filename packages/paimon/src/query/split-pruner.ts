import type { Table } from '../catalog/table.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import type { Split } from '../read/split.ts'
import { type ColumnStats, UNKNOWN } from '../rows/stats.ts'
import { possibleBuckets } from './bucket-pruning.ts'
import { type Condition, type Filter, type Test, type Value, compareValues, satisfies, testsOf } from './filter.ts'
import { fieldStats, partitionStats } from './split-stats.ts'

export type SkipReason = 'partition' | 'bucket' | 'statistics'

/** Says why a split can hold no row that the filter selects, or gives undefined when it has to be read. */
export function splitPruner(table: Table, { condition }: Filter): (split: Split) => Promise<SkipReason | undefined> {
  const fields = [...new Map(testsOf(condition).map(({ field }) => [field.name, field])).values()]
  const bucketSets = new Map<string, Set<number> | undefined>()

  async function isInOtherBucket({ bucket, totalBuckets, file }: ManifestEntry): Promise<boolean> {
    if (bucket < 0 || bucket >= totalBuckets) return false
    const layout = `${file.schemaId}/${totalBuckets}`
    if (!bucketSets.has(layout)) {
      bucketSets.set(layout, possibleBuckets(condition, await table.schemaById(file.schemaId), totalBuckets))
    }
    return bucketSets.get(layout)?.has(bucket) === false
  }

  async function reasonFor(split: Split): Promise<SkipReason | undefined> {
    const known = new Map<string, ColumnStats>()
    const passes = (test: Test) => {
      const stats = known.get(test.field.name) ?? UNKNOWN
      const isFloat = test.field.type.kind === 'FLOAT' || test.field.type.kind === 'DOUBLE'
      const { rowCount } = split.main.file
      // Writers leave NaN out of a file's bounds.
      const mayHideNaN = isFloat && stats.nullCount !== rowCount && test.kind !== 'null'
      return mayPass(test, stats, rowCount) || (mayHideNaN && mayPassWithin(test, NaN, NaN))
    }

    for (const field of fields) {
      const stats = partitionStats(table, split, field)
      if (stats) known.set(field.name, stats)
    }
    if (known.size > 0 && !mayHold(condition, passes)) return 'partition'
    if (await isInOtherBucket(split.main)) return 'bucket'
    for (const field of fields) if (!known.has(field.name)) known.set(field.name, await fieldStats(table, split, field))
    return mayHold(condition, passes) ? undefined : 'statistics'
  }

  return async (split) => {
    if (!split.merge) return reasonFor(split)
    // Any row of any file may be its key's last. To skip one file alone could bring back an older version.
    let reason: SkipReason | undefined
    for (const main of split.files) if (!(reason = await reasonFor({ main, files: [main] }))) break
    return reason
  }
}

function mayHold(condition: Condition, passes: (test: Test) => boolean): boolean {
  if (!('parts' in condition)) return passes(condition)
  const holds = (part: Condition) => mayHold(part, passes)
  return condition.kind === 'and' ? condition.parts.every(holds) : condition.parts.some(holds)
}

function mayPass(test: Test, { min, max, nullCount }: ColumnStats, rowCount: number): boolean {
  if (test.kind === 'null') return nullCount !== (test.negated ? rowCount : 0)
  if (nullCount === rowCount) return false
  return min === null || max === null || mayPassWithin(test, min, max)
}

function mayPassWithin(test: Exclude<Test, { kind: 'null' }>, min: Value, max: Value): boolean {
  if (test.kind === 'range') {
    return satisfies(test.operator, compareValues(test.operator.startsWith('<') ? min : max, test.value))
  }
  const { values } = test
  let low = 0
  for (let high = values.length; low < high;) {
    const middle = (low + high) >> 1
    if (compareValues(values[middle], min) < 0) low = middle + 1
    else high = middle
  }
  const isListed = low < values.length && compareValues(values[low], max) <= 0
  return test.negated ? !isListed || compareValues(min, max) !== 0 : isListed
}
