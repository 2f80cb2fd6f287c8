import { PaimonError, messageOf } from '../errors.ts'
import { assertNesting, parseType } from './parse-type.ts'
import type { TableSchema, TableSpec } from './table-spec.ts'
import { type DataType, type Field, formatType } from './types.ts'

const VERSION = 3

/** The schema that a new table starts with. Any ids in the spec are replaced. */
export function firstSchema(spec: TableSpec): TableSchema {
  return { ...spec, id: 0, ...numberFields(spec.fields, -1) }
}

/** Gives the columns and their ROW members the ids that follow `lastId`. */
export function numberFields(
  columns: readonly Field[],
  lastId: number
): Pick<TableSchema, 'fields' | 'highestFieldId'> {
  let highestFieldId = lastId
  // Java numbers a column before what it holds, but a ROW member after what it holds.
  const numbered = (type: DataType): DataType => {
    switch (type.kind) {
      case 'ARRAY':
        return { ...type, element: numbered(type.element) }
      case 'MAP':
        return { ...type, key: numbered(type.key), value: numbered(type.value) }
      case 'ROW':
        return { ...type, fields: type.fields.map((f) => ({ ...f, type: numbered(f.type), id: ++highestFieldId })) }
      default:
        return type
    }
  }
  const fields = columns.map((field) => ({ ...field, id: ++highestFieldId, type: numbered(field.type) }))
  return { fields, highestFieldId }
}

export function stringifySchema(schema: TableSchema, timeMillis: number): string {
  const { id, highestFieldId, partitionKeys, primaryKeys, options, comment } = schema
  const fields = schema.fields.map(fieldJson)
  const json = {
    version: VERSION,
    id,
    fields,
    highestFieldId,
    partitionKeys,
    primaryKeys,
    options,
    comment,
    timeMillis
  }
  return JSON.stringify(json, null, 2)
}

function fieldJson({ id, name, type, description, defaultValue }: Field): unknown {
  return { id, name, type: typeJson(type), description, defaultValue }
}

function typeJson(type: DataType): unknown {
  const name = type.kind + (type.nullable ? '' : ' NOT NULL')
  switch (type.kind) {
    case 'ARRAY':
      return { type: name, element: typeJson(type.element) }
    case 'MAP':
      return { type: name, key: typeJson(type.key), value: typeJson(type.value) }
    case 'ROW':
      return { type: name, fields: type.fields.map(fieldJson) }
    default:
      return formatType(type)
  }
}

/** Reads a `schema-N` file. What older versions left to other defaults is spelled out in the options. */
export function parseSchema(text: string): TableSchema {
  const json = object(parseJson(text), 'the schema')
  const version = integer(json.version ?? 1, 'version')
  if (version > VERSION) throw new PaimonError('UNSUPPORTED', `schema version ${version} is not supported yet`)
  const options = Object.entries(object(json.options, 'options')).map(([key, value]): [string, string] => [
    key,
    typeof value === 'number' || typeof value === 'boolean' ? String(value) : string(value, `the option ${key}`)
  ])
  const names = (key: string) => list(json[key], key).map((name) => string(name, `each of ${key}`))
  return {
    id: integer(json.id, 'id'),
    fields: list(json.fields, 'fields').map(readColumn),
    highestFieldId: integer(json.highestFieldId, 'highestFieldId'),
    partitionKeys: names('partitionKeys'),
    primaryKeys: names('primaryKeys'),
    ...(typeof json.comment === 'string' && { comment: json.comment }),
    options: {
      ...(version <= 1 && { bucket: '1' }),
      ...(version <= 2 && { 'file.format': 'orc' }),
      ...Object.fromEntries(options)
    }
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    // The parser's own message quotes the text, and other engines keep credentials among the options.
    throw new PaimonError('INVALID', 'the schema is not valid JSON')
  }
}

function readColumn(value: unknown): Field {
  const name = string(object(value, 'a field').name, "a field's name")
  try {
    return readField(value, 0)
  } catch (error) {
    if (!(error instanceof PaimonError)) throw error
    throw new PaimonError(error.code, `column ${JSON.stringify(name)}: ${messageOf(error)}`)
  }
}

function readField(value: unknown, depth: number): Field {
  const json = object(value, 'a field')
  return {
    id: integer(json.id, "a field's id"),
    name: string(json.name, "a field's name"),
    type: readType(json.type, depth),
    ...(typeof json.description === 'string' && { description: json.description }),
    ...(typeof json.defaultValue === 'string' && { defaultValue: json.defaultValue })
  }
}

function readType(value: unknown, depth: number): DataType {
  assertNesting(depth)
  if (typeof value === 'string') {
    const type = parseType(value)
    if (type.kind === 'BLOB' && depth > 0) {
      throw new PaimonError('UNSUPPORTED', 'a BLOB inside another type is not supported yet')
    }
    if (formatType(type).includes('ROW<')) throw new PaimonError('INVALID', 'a ROW must list its members with ids')
    return type
  }
  const json = object(value, 'a type')
  const name = string(json.type, "a nested type's name")
  // pypaimon 1.4 writes `MAP<STRING, INT NOT NULL>` here, and the map's own nullability under a key of its own.
  const nullable = !name.endsWith('NOT NULL') && json.nullable !== false
  const kind = /^[A-Z]*/.exec(name)?.[0] ?? ''
  switch (kind) {
    case 'ARRAY':
      return { kind, element: readType(json.element, depth + 1), nullable }
    case 'MAP':
      return { kind, key: readType(json.key, depth + 1), value: readType(json.value, depth + 1), nullable }
    case 'ROW':
      return { kind, fields: list(json.fields, "a ROW's fields").map((f) => readField(f, depth + 1)), nullable }
    default:
      return parseType(name)
  }
}

function object(value: unknown, what: string): Record<string, unknown> {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Record<string, unknown>
  throw new PaimonError('INVALID', `${what} must be an object`)
}

function list(value: unknown, what: string): unknown[] {
  if (Array.isArray(value)) return value
  throw new PaimonError('INVALID', `${what} must be a list`)
}

function string(value: unknown, what: string): string {
  if (typeof value === 'string') return value
  throw new PaimonError('INVALID', `${what} must be a string`)
}

function integer(value: unknown, what: string): number {
  if (typeof value === 'number' && Number.isSafeInteger(value)) return value
  throw new PaimonError('INVALID', `${what} must be a whole number`)
}
