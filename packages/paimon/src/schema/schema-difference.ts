import { blobColumns } from './blob-columns.ts'
import type { TableSchema, TableSpec } from './table-spec.ts'
import { type Field, formatType } from './types.ts'

const lowerCase = (value: string) => value.toLowerCase()

/**
 * The options that decide where a row lies or which version of it counts, with Paimon's defaults.
 * `partition.legacy-name` is not among them, as a writer follows the table's own value.
 */
const LAYOUT: { name: string; unset: string; normal?: (value: string) => string; onlyIfAsked?: true }[] = [
  { name: 'bucket', unset: '-1', normal: (value) => String(Number(value)) },
  { name: 'bucket-key', unset: '' },
  { name: 'bucket-function.type', unset: 'default', normal: lowerCase },
  { name: 'file.format', unset: 'parquet', normal: lowerCase },
  { name: 'merge-engine', unset: 'deduplicate', normal: lowerCase },
  { name: 'changelog-producer', unset: 'none', normal: lowerCase },
  { name: 'sequence.field', unset: '', normal: (value) => value.replace(/\s*,\s*/g, ',').trim() },
  { name: 'sequence.field.sort-order', unset: 'ascending', normal: lowerCase },
  { name: 'rowkind.field', unset: '' },
  { name: 'deletion-vectors.enabled', unset: 'false', normal: lowerCase },
  ...[
    'row-tracking.enabled',
    'data-evolution.enabled',
    'force-lookup',
    'ignore-delete',
    'ignore-update-before',
    'index-file-in-data-file-dir'
  ].map((name) => ({ name, unset: 'false', normal: lowerCase, onlyIfAsked: true as const })),
  { name: 'partition.default-name', unset: '__DEFAULT_PARTITION__', onlyIfAsked: true },
  { name: 'data-file.path-directory', unset: '', onlyIfAsked: true }
]

/** One line for each reason why the table cannot be adopted. */
export function schemaDifferences(existing: TableSchema, wanted: TableSpec): string[] {
  return [...columnDifferences(existing.fields, wanted.fields), ...layoutDifferences(existing, wanted)]
}

/** The differences in all but the columns. */
export function layoutDifferences(existing: TableSchema, wanted: TableSpec): string[] {
  return [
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

export function columnDifferences(existing: Field[], wanted: Field[]): string[] {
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
