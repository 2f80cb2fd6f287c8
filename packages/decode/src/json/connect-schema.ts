import { isObject } from '../is-object.ts'
import { connectLogicalType } from '../logical-types.ts'
import type { LogicalType } from '../values/parser.ts'

/** The logical types that a record's schema declares at or under one value. Parts without any are left out. */
export interface Declared {
  logical?: LogicalType
  fields?: Map<string, Declared>
  items?: Declared
  keys?: Declared
  values?: Declared
  /** Debezium wrote the value and sent no schema, so the column's type must say what it means. */
  schemaless?: true
}

/** Holds at every depth. */
export const SCHEMALESS: Declared = { schemaless: true }
SCHEMALESS.items = SCHEMALESS.keys = SCHEMALESS.values = SCHEMALESS

export interface ConnectSchema {
  /** The names of a struct's own fields. */
  fieldNames: string[]
  declared: Declared | undefined
}

const TYPES = new Set<unknown>(
  'boolean int8 int16 int32 int64 float double float32 float64 bytes string array map struct'.split(' ')
)

/** Undefined when the JSON is not a Kafka Connect schema. */
export function readConnectSchema(json: unknown): ConnectSchema | undefined {
  if (!isObject(json) || !TYPES.has(json.type)) return undefined
  return { fieldNames: fieldsOf(json).map(([name]) => name), declared: declaredBy(json) }
}

function declaredBy(schema: unknown): Declared | undefined {
  if (!isObject(schema)) return undefined
  const logical = connectLogicalType(schema.name, schema.parameters)
  const fields = new Map<string, Declared>()
  for (const [name, field] of fieldsOf(schema)) {
    const declared = declaredBy(field)
    if (declared) fields.set(name, declared)
  }
  const declared = {
    logical,
    fields: fields.size > 0 ? fields : undefined,
    items: declaredBy(schema.items),
    keys: declaredBy(schema.keys),
    values: declaredBy(schema.values)
  }
  return Object.values(declared).some((part) => part !== undefined) ? declared : undefined
}

function fieldsOf(schema: Record<string, unknown>): [name: string, schema: unknown][] {
  const fields: unknown[] = Array.isArray(schema.fields) ? schema.fields : []
  return fields.flatMap((field) => (isObject(field) && typeof field.field === 'string' ? [[field.field, field]] : []))
}
