import { PaimonError } from '../../errors.ts'
import { inlineFields } from '../../schema/blob-columns.ts'
import type { TableSpec } from '../../schema/table-spec.ts'
import type { Field } from '../../schema/types.ts'
import { KIND_FIELD, SEQUENCE_FIELD, isKeyed, isSequenceDescending, keyFields, sequenceFields } from '../layout.ts'

const IGNORE_DELETE = ['', 'first-row.', 'deduplicate.', 'partial-update.'].map((prefix) => `${prefix}ignore-delete`)

/**
 * `rows` is what the table holds. `latest` also has the retractions that win, for a compaction with older files
 * beneath it. `changes` is every row, each key's in the order of their sequence numbers.
 */
export type MergeResult = 'rows' | 'latest' | 'changes'

/** How the rows of one key are decided between. */
export interface MergeRule {
  /** The columns of every batch that goes in or comes out: the sequence number, the kind, then the table's. */
  fields: Field[]
  keys: Field[]
  versions: Field[]
  isDescending: boolean
  ignoresRetractions: boolean
  result: MergeResult
}

/** A rule whose fields hold `wanted`, and what else a merge needs. */
export function mergeRule(spec: TableSpec, wanted: readonly Field[], result: MergeResult): MergeRule {
  assertMergeable(spec)
  const keys = keyFields(spec)
  const versions = result === 'changes' ? [] : sequenceFields(spec)
  const all = [SEQUENCE_FIELD, KIND_FIELD, ...wanted, ...keys, ...versions]
  const ignoreDelete = IGNORE_DELETE.map((name) => spec.options[name]).find((value) => value !== undefined)
  return {
    fields: all.filter((field, at) => all.findIndex(({ id }) => id === field.id) === at),
    keys,
    versions,
    isDescending: isSequenceDescending(spec),
    ignoresRetractions: ignoreDelete?.toLowerCase() === 'true',
    result
  }
}

/** Refuses a table with a primary key whose rows are not each key's last change. */
export function assertMergeable(spec: TableSpec): void {
  if (!isKeyed(spec)) return
  const optionOtherThan = (name: string, usual: string) =>
    (spec.options[name] ?? usual).toLowerCase() === usual ? [] : [`${name}=${spec.options[name]}`]
  const features = [
    ...optionOtherThan('merge-engine', 'deduplicate'),
    ...optionOtherThan('pk-clustering-override', 'false'),
    ...optionOtherThan('sequence.snapshot-ordering', 'false'),
    ...(spec.options.bucket === '-2' ? ['postponed buckets (bucket=-2)'] : []),
    ...(inlineFields(spec).length < spec.fields.length ? ['a BLOB column that it stores itself'] : [])
  ]
  if (features.length === 0) return
  throw new PaimonError('UNSUPPORTED', `reading a primary-key table with ${features.join(' and ')} is not supported`)
}
