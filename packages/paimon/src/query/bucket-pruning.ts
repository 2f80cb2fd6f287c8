import { keyFields } from '../keyed/layout.ts'
import { BinaryRowWriter, hashRow } from '../rows/binary-row.ts'
import type { TableSchema } from '../schema/table-spec.ts'
import { type Field, formatType } from '../schema/types.ts'
import type { Condition, Value } from './filter.ts'
import { hasNanos } from './split-stats.ts'

/** More keys than this would reach every bucket anyway. */
const MAX_KEYS = 8192

/** The buckets, of `count`, in which a writer with this schema can have put a matching row. Undefined means any. */
export function possibleBuckets(condition: Condition, schema: TableSchema, count: number): Set<number> | undefined {
  const bucketFunction = (schema.options['bucket-function.type'] ?? 'default').toLowerCase()
  const names = schema.options['bucket-key']?.split(',') ?? keyFields(schema).map(({ name }) => name)
  const fields = names.flatMap((name) => schema.fields.filter((field) => field.name === name))
  if (count < 1 || fields.length === 0 || fields.length !== names.length) return undefined
  // Equal floats can have different bits, and so different hashes. pypaimon hashes a timestamp without its nanoseconds.
  if (fields.some(({ type }) => type.kind === 'FLOAT' || type.kind === 'DOUBLE' || hasNanos(type))) return undefined
  const isMod = bucketFunction === 'mod' && fields.length === 1 && ['INT', 'BIGINT'].includes(fields[0].type.kind)
  if (!isMod && bucketFunction !== 'default') return undefined

  let keys: Value[][] = [[]]
  for (const field of fields) {
    const values = possibleValues(condition, field)
    if (!values || keys.length * values.length > MAX_KEYS) return undefined
    keys = keys.flatMap((key) => values.map((value) => [...key, value]))
  }

  const buckets = new Set<number>()
  const writer = new BinaryRowWriter(fields.map(({ type }) => type))
  for (const key of keys) {
    writer.reset()
    key.forEach((value, index) => writer.set(index, value))
    // Under `mod` too: pypaimon's writer hashes whatever the table says.
    buckets.add(Math.abs(hashRow(writer) % count))
    if (isMod) buckets.add((Number(BigInt(key[0] as number | bigint) % BigInt(count)) + count) % count)
  }
  return buckets
}

/** A list that holds the field's value in every matching row, if the condition gives one. */
function possibleValues(condition: Condition, field: Field): Value[] | undefined {
  if (!('parts' in condition)) {
    const typeOf = ({ type }: Field) => formatType({ ...type, nullable: true })
    const isKey = condition.field.id === field.id && typeOf(condition.field) === typeOf(field)
    return isKey && condition.kind === 'in' && !condition.negated ? condition.values : undefined
  }
  const lists = condition.parts.map((part) => possibleValues(part, field)).filter((list) => list !== undefined)
  if (condition.kind === 'and') return lists.sort((left, right) => left.length - right.length).at(0)
  return lists.length === condition.parts.length ? lists.flat() : undefined
}
