import { blobColumns } from './blob-columns.ts'
import type { TableSchema, TableSpec } from './table-spec.ts'
import { type Field, formatType } from './types.ts'

/**
 * The options that decide where a row lies, with Paimon's defaults. `partition.legacy-name` is not among them, as a
 * writer follows the table's own value.
 */
const LAYOUT: { name: string; unset: string; normal?: (value: string) => string; onlyIfAsked?: true }[] = [
  { name: 'bucket', unset: '-1', normal: (value) => String(Number(value)) },
  { name: 'bucket-key', unset: '' },
  { name: 'bucket-function.type', unset: 'default', normal: (value) => value.toLowerCase() },
  { name: 'file.format', unset: 'parquet', normal: (value) => value.toLowerCase() },
  { name: 'row-tracking.enabled', unset: 'false', normal: (value) => value.toLowerCase(), onlyIfAsked: true },
  { name: 'data-evolution.enabled', unset: 'false', normal: (value) => value.toLowerCase(), onlyIfAsked: true },
  { name: 'partition.default-name', unset: '__DEFAULT_PARTITION__', onlyIfAsked: true },
  { name: 'data-file.path-directory', unset: '', onlyIfAsked: true }
]

/** One line for each reason why the table cannot be adopted. */
export function schemaDifferences(existing: TableSchema, wanted: TableSpec): string[] {
  return [
    ...columnDifferences(existing.fields, wanted.fields),
    ...difference('partition keys', nameList(existing.partitionKeys), nameList(wanted.partitionKeys)),
    ...difference('primary key', nameList(existing.primaryKeys), nameList(wanted.primaryKeys)),
    ...difference('blobs stored as descriptors', descriptorColumns(existing), descriptorColumns(wanted)),
    ...LAYOUT.flatMap(({ name, unset, normal = String, onlyIfAsked }) => {
      if (onlyIfAsked && !Object.hasOwn(wanted.options, name)) return []
      const valueIn = (spec: TableSpec) => normal(spec.options[name] ?? unset) || undefined
      return difference(`option ${name}`, valueIn(existing), valueIn(wanted))
    })
  ]
}

function descriptorColumns(spec: TableSpec): string | undefined {
  return nameList(blobColumns(spec).flatMap(({ field, mode }) => (mode === 'default' ? [] : [field.name])))
}

function columnDifferences(existing: Field[], wanted: Field[]): string[] {
  const [has, asked] = [existing, wanted].map((fields) => new Map(fields.map((f) => [f.name, declaration(f)])))
  const sharedIn = (types: Map<string, string>) => [...types.keys()].filter((name) => has.has(name) && asked.has(name))
  return [
    ...[...new Set([...has.keys(), ...asked.keys()])].flatMap((name) =>
      difference(`column ${JSON.stringify(name)}`, has.get(name), asked.get(name))
    ),
    ...difference('column order', nameList(sharedIn(has)), nameList(sharedIn(asked)))
  ]
}

/** A default counts, since we would write nulls where other writers put it. */
function declaration({ type, defaultValue }: Field): string {
  return formatType(type) + (defaultValue === undefined ? '' : ` DEFAULT ${defaultValue}`)
}

function difference(subject: string, has: string | undefined, asked: string | undefined): string[] {
  return has === asked ? [] : [`${subject}: the table has ${has ?? 'none'}, but ${asked ?? 'none'} was asked for`]
}

function nameList(names: string[]): string | undefined {
  return names.length === 0 ? undefined : `(${names.map((name) => JSON.stringify(name)).join(', ')})`
}
