// What the files of a table with a primary key hold.
import type { TableSpec } from '../schema/table-spec.ts'
import type { Field } from '../schema/types.ts'

const KEY_PREFIX = '_KEY_'
const KEY_ID_BASE = 1_073_741_823

export const SEQUENCE_FIELD: Field = {
  id: 2_147_483_646,
  name: '_SEQUENCE_NUMBER',
  type: { kind: 'BIGINT', nullable: false }
}
export const KIND_FIELD: Field = { id: 2_147_483_645, name: '_VALUE_KIND', type: { kind: 'TINYINT', nullable: false } }

/** Indexed by `_VALUE_KIND`. */
export const ROW_KINDS = ['+I', '-U', '+U', '-D'] as const

/** Whether a row of this kind takes its key away. */
export const isRetraction = (kind: number): boolean => (kind & 1) === 1

export function isKeyed(spec: TableSpec): boolean {
  return spec.primaryKeys.length > 0
}

/** The table's columns that order a bucket's rows: the primary key without the partition keys. */
export function keyFields(spec: TableSpec): Field[] {
  return fieldsNamed(
    spec,
    spec.primaryKeys.filter((name) => !spec.partitionKeys.includes(name))
  )
}

/** The columns of `sequence.field`, which decide between a key's rows before the sequence number does. */
export function sequenceFields(spec: TableSpec): Field[] {
  return fieldsNamed(
    spec,
    (spec.options['sequence.field'] ?? '').split(',').flatMap((name) => name.trim() || [])
  )
}

export function isSequenceDescending({ options }: TableSpec): boolean {
  return options['sequence.field.sort-order']?.toLowerCase() === 'descending'
}

/** The columns of a data or changelog file. Readers take keys from the table's columns, as some files lack the copies. */
export function keyedFileFields(spec: TableSpec): Field[] {
  const copies = keyFields(spec).map(({ id, name, type }) => ({ id: KEY_ID_BASE + id, name: KEY_PREFIX + name, type }))
  return [...copies, SEQUENCE_FIELD, KIND_FIELD, ...spec.fields]
}

function fieldsNamed({ fields }: TableSpec, names: readonly string[]): Field[] {
  return names.flatMap((name) => fields.find((field) => field.name === name) ?? [])
}
