// How a schema may change under files that are already written. Readers find their columns by field id.
import { columnDifferences, layoutDifferences, schemaDifferences } from './schema-difference.ts'
import { numberFields } from './schema-json.ts'
import type { TableSchema, TableSpec } from './table-spec.ts'
import { type DataType, type Field, formatType } from './types.ts'
import { INTEGERS } from './widening.ts'

/** The data adds no column to a table that has this many, system columns included. */
export const MAX_COLUMNS = 1000

/** Marks a column whose type came from the data. A spec may leave it out, or give a type that it has outgrown. */
export const FROM_DATA = 'Taken from the data by Inlet'

/** The first of the system columns, which stay last in a table laid out as Fluss does. */
const FIRST_SYSTEM_COLUMN = '__bucket'

/** The table's schema with what `spec` safely adds and widens, and the differences that no evolution can bridge. */
export function evolveSchema(existing: TableSchema, spec: TableSpec): { evolved: TableSchema; differences: string[] } {
  const asked = new Map(spec.fields.map((field) => [field.name, field]))
  const held = new Map(existing.fields.map((field) => [foldName(field.name), field.name]))
  const refusals = new Map<string, string>()

  const kept = existing.fields.map((field) => {
    const type = asked.get(field.name)?.type
    if (!type || type.nullable !== field.type.nullable || !isWiderNumber(type, field.type)) return field
    if (!isKey(existing, field.name)) return { ...field, type }
    refusals.set(field.name, 'a key, partition or sequence column cannot be widened')
    return field
  })
  const added = spec.fields.filter(({ name, type }) => {
    if (existing.fields.some((field) => field.name === name)) return false
    const twin = held.get(foldName(name))
    if (twin !== undefined) refusals.set(name, `the name differs only by case from ${JSON.stringify(twin)}`)
    else if (!type.nullable) refusals.set(name, 'an added column is null in older rows, so it cannot be NOT NULL')
    return !refusals.has(name)
  })

  const evolved = withColumns({ ...existing, fields: kept }, added)
  const differences = schemaDifferences(evolved, { ...spec, fields: restated(evolved, spec.fields) }).map((line) => {
    const why = [...refusals].find(([name]) => line.startsWith(`column ${JSON.stringify(name)}:`))
    return why ? `${line}; ${why[1]}` : line
  })
  return { evolved, differences }
}

/** The table's next schema with the columns that the data has brought, or the same if it can take none of them. */
export function grownSchema(existing: TableSchema, met: readonly Field[]): TableSchema {
  let { highestFieldId } = existing
  const numbered = (members: Field[]) => {
    const next = numberFields(members, highestFieldId)
    highestFieldId = next.highestFieldId
    return next.fields
  }
  const fields = existing.fields.map((field) => {
    const offered = met.find(({ name }) => name === field.name)?.type
    const type = offered && !isKey(existing, field.name) ? grownType(field.type, offered, numbered) : field.type
    return type === field.type ? field : { ...field, type, description: markOf(field) }
  })
  const held = new Set(fields.map(({ name }) => foldName(name)))
  const added = met
    .filter(({ name }) => !held.has(foldName(name)) && held.add(foldName(name)))
    .slice(0, Math.max(0, MAX_COLUMNS - fields.length))
    .map(({ id, name, type }) => ({ id, name, type: { ...type, nullable: true }, description: FROM_DATA }))
  if (added.length === 0 && fields.every((field, index) => field === existing.fields[index])) return existing
  return { ...withColumns({ ...existing, fields, highestFieldId }, added), id: existing.id + 1 }
}

/** Why readers of the newest schema could not take files that were written with an older one. */
export function ancestorDifferences(newest: TableSchema, older: TableSchema): string[] {
  const written = new Map(older.fields.map((field) => [field.id, field]))
  const asWritten = newest.fields.flatMap((field) => {
    const old = written.get(field.id)
    if (!old) return field.id > older.highestFieldId && field.type.nullable && !field.defaultValue ? [] : [field]
    const isWidened = hasGrownFrom(field.type, old.type) && !isKey(older, old.name)
    return [isWidened ? { ...field, type: { ...old.type, nullable: field.type.nullable } } : field]
  })
  const remade = older.fields.filter(({ id, name }) => newest.fields.some((f) => f.name === name && f.id !== id))
  return [
    ...remade.map(({ name }) => `column ${JSON.stringify(name)}: it has been dropped and added again`),
    ...columnDifferences(asWritten, older.fields),
    ...layoutDifferences(newest, older)
  ]
}

export function isFromData(field: Field): boolean {
  return field.description?.endsWith(FROM_DATA) ?? false
}

/** Whether `type` holds all values of `narrow` and more, in a way that every Paimon reader can cast. */
export function isWider(type: DataType, narrow: DataType): boolean {
  return grownType(narrow, type) !== narrow && hasGrownFrom(type, narrow)
}

function isWiderNumber(type: DataType, narrow: DataType): boolean {
  if (INTEGERS.includes(narrow.kind)) return INTEGERS.indexOf(type.kind) > INTEGERS.indexOf(narrow.kind)
  if (narrow.kind === 'DECIMAL' && type.kind === 'DECIMAL')
    return type.scale === narrow.scale && type.precision > narrow.precision
  return narrow.kind === 'FLOAT' && type.kind === 'DOUBLE'
}

type Numbering = (members: Field[]) => Field[]

/**
 * What a column's type becomes for a writer that has `offered`: a wider number, or one whose ROWs have the writer's new
 * members last. The very same object if it stays as it is.
 */
export function grownType(held: DataType, offered: DataType, numbered: Numbering = (members) => members): DataType {
  return isWiderNumber(offered, held) ? { ...offered, nullable: held.nullable } : withMembers(held, offered, numbered)
}

function withMembers(held: DataType, offered: DataType, numbered: Numbering): DataType {
  if (held.kind === 'ARRAY' && offered.kind === 'ARRAY') {
    const element = withMembers(held.element, offered.element, numbered)
    return element === held.element ? held : { ...held, element }
  }
  if (held.kind === 'MAP' && offered.kind === 'MAP') {
    const value = withMembers(held.value, offered.value, numbered)
    return value === held.value ? held : { ...held, value }
  }
  if (held.kind !== 'ROW' || offered.kind !== 'ROW') return held
  const unmatched = new Map(offered.fields.map((member) => [foldName(member.name), member]))
  const kept = held.fields.map((member) => {
    const type = withMembers(member.type, unmatched.get(foldName(member.name))?.type ?? member.type, numbered)
    unmatched.delete(foldName(member.name))
    return type === member.type ? member : { ...member, type }
  })
  if (unmatched.size === 0 && kept.every((member, index) => member === held.fields[index])) return held
  const added = [...unmatched.values()].map((member) => ({ ...member, type: { ...member.type, nullable: true } }))
  return { ...held, fields: [...kept, ...numbered(added)] }
}

function hasGrownFrom(type: DataType, old: DataType): boolean {
  return formatType({ ...grownType(old, type), nullable: type.nullable }) === formatType(type)
}

/** Such a column's bytes are hashed, name a directory, or are compared between files without a cast. */
export function isKey({ primaryKeys, partitionKeys, options }: TableSpec, name: string): boolean {
  const listed = ['bucket-key', 'sequence.field'].flatMap((option) => options[option]?.split(',') ?? [])
  return [...primaryKeys, ...partitionKeys, ...listed, ...listed.map((key) => key.trim())].includes(name)
}

/** Hive and Spark take names that differ only by case for one. */
function foldName(name: string): string {
  return name.toLowerCase().toUpperCase()
}

function markOf(field: Field): string | undefined {
  return isFromData(field) ? field.description : [field.description, FROM_DATA].filter(Boolean).join('. ')
}

function withColumns(schema: TableSchema, added: readonly Field[]): TableSchema {
  const { fields, highestFieldId } = numberFields(added, schema.highestFieldId)
  const at = schema.fields.findIndex(({ name }) => name === FIRST_SYSTEM_COLUMN)
  return {
    ...schema,
    highestFieldId,
    fields: schema.fields.toSpliced(at < 0 ? schema.fields.length : at, 0, ...fields)
  }
}

/**
 * The asked columns, with what a spec need not say taken from the table: columns and types that came from the data,
 * and the place of any column that came after the first schema.
 */
function restated(schema: TableSchema, asked: readonly Field[]): Field[] {
  const lastFirstId = schema.fields.find(({ name }) => name === FIRST_SYSTEM_COLUMN)?.id ?? Infinity
  const systemStart = schema.fields.findIndex(({ id }) => id === lastFirstId)
  const floats = (field: Field, index: number) =>
    (systemStart < 0 || index < systemStart) && (field.id > lastFirstId || isFromData(field))
  const floating = new Set(schema.fields.filter(floats).map(({ name }) => name))

  const fields = asked.filter(({ name }) => !floating.has(name))
  schema.fields.forEach((field, index) => {
    if (!floating.has(field.name)) return
    const stated = asked.find(({ name }) => name === field.name)
    const isOutgrown = !stated || hasOutgrown(field, stated)
    const taken = isFromData(field) && isOutgrown ? field : stated
    if (taken) fields.splice(index, 0, taken)
  })
  return fields
}

function hasOutgrown({ type }: Field, stated: Field): boolean {
  return type.nullable === stated.type.nullable && hasGrownFrom(type, stated.type)
}
