// What Paimon asks of a table with a primary key, and which such tables we can write.
import { PaimonError } from '../errors.ts'
import { invalid, parseInteger, parseSupported } from './option-values.ts'
import type { SpecChecker } from './spec-checker.ts'
import type { TableSpec } from './table-spec.ts'

/** Options that mean nothing to an append writer. On a keyed table, only the value given here can be honoured. */
const FIXED_OPTIONS = new Map([
  ['ignore-delete', 'false'],
  ['deduplicate.ignore-delete', 'false'],
  ['ignore-update-before', 'false'],
  ['force-lookup', 'false'],
  ['changelog-file.format', 'parquet'],
  ['changelog-file.prefix', 'changelog-'],
  ['changelog-producer.row-deduplicate', 'false'],
  ['changelog-producer.ignore-delete', 'false'],
  ['changelog-producer.ignore-update-before', 'false'],
  ['row-tracking.enabled', 'false']
])

const LEAST_VALUES = new Map([
  ['num-levels', 2],
  ['num-sorted-run.compaction-trigger', 1],
  ['compaction.max-size-amplification-percent', 0],
  ['compaction.size-ratio', 0]
])

export function checkKeyRules(spec: TableSpec, checker: SpecChecker): void {
  const needKey = () => {
    if (spec.primaryKeys.length === 0) throw invalid('needs a primary key')
  }
  checker.option('sequence.field', (value) => {
    needKey()
    const names = value.split(',').map((name) => name.trim())
    names.forEach((name, index) => checker.keyColumn(name, index, names))
  })
  if (writesChangelog(checker)) checker.option('changelog-producer', needKey)
  checker.option('deletion-vectors.enabled', (value) => {
    if (spec.primaryKeys.length > 0 || value.toLowerCase() !== 'true') return
    const why = 'merging files would bring back the rows that another engine has deleted'
    throw new PaimonError('UNSUPPORTED', `not supported yet without a primary key: ${why}`)
  })
  if (spec.primaryKeys.length === 0) return

  for (const [name, least] of LEAST_VALUES) checker.option(name, (value) => parseInteger(value, least))
  spec.primaryKeys.forEach((name, index, keys) => checker.primaryKey(name, () => checkKey(checker, name, index, keys)))
  checker.primaryKey(spec.primaryKeys[0], () => {
    const missing = spec.partitionKeys.find((name) => !spec.primaryKeys.includes(name))
    if (missing !== undefined) {
      const why = 'a key that leaves out a partition column needs an index across partitions'
      throw new PaimonError('UNSUPPORTED', `${why}, which is not supported; add ${JSON.stringify(missing)} to the key`)
    }
    if (spec.primaryKeys.every((name) => spec.partitionKeys.includes(name))) {
      throw invalid('the key needs a column that is not a partition key')
    }
  })
  for (const [name, only] of FIXED_OPTIONS) {
    checker.option(name, (value) => {
      if (value.toLowerCase() === only) return
      throw new PaimonError('UNSUPPORTED', `is not supported with a primary key (only ${only} works)`)
    })
  }
}

export function writesChangelog(checker: SpecChecker): boolean {
  const parse = (value: string) => parseSupported(value, ['input', 'none'], ['lookup', 'full-compaction'])
  return checker.option('changelog-producer', parse) === 'input'
}

function checkKey(checker: SpecChecker, name: string, index: number, keys: string[]): void {
  const { type } = checker.keyColumn(name, index, keys)
  if (type.kind === 'FLOAT' || type.kind === 'DOUBLE') {
    throw new PaimonError('UNSUPPORTED', `engines disagree on whether NaN and -0 equal other ${type.kind} keys`)
  }
  if (type.nullable) throw invalid('a key column must be NOT NULL')
}
