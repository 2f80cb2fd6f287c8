// The columns that a writer's own schema declares, be it Avro's or Kafka Connect's.
import { type DataType, parseType } from '@inlet/paimon/schema'
import { AvroSchemaError, type AvroType, resolveSchema, withoutNull } from '../avro/schema.ts'
import type { WriterSchema } from '../decoder.ts'
import { SPELLED_TIMES, connectLogicalType } from '../logical-types.ts'
import type { LogicalType } from '../values/parser.ts'
import type { Json, JsonObject } from './json-tree.ts'
import { type NamedType, STRING, arrayOf, commonType, decimalOf, mapOf, rowOf } from './types.ts'

const MAX_DEPTH = 16
/** Named types can be shared, so a short schema can stand for a vast tree. */
const MAX_TYPES_IN_COLUMN = 10_000
/** What Confluent's converter writes for a decimal that states no precision. */
const UNSTATED_PRECISION = 64
const PRECISIONS = { s: 0, ms: 3, us: 6, ns: 9 }

const PLAIN_TYPES = new Map(
  Object.entries({
    BOOLEAN: ['boolean'],
    TINYINT: ['int8'],
    SMALLINT: ['int16'],
    INT: ['int', 'int32'],
    BIGINT: ['long', 'int64'],
    FLOAT: ['float', 'float32'],
    DOUBLE: ['double', 'float64'],
    BYTES: ['bytes', 'fixed']
  }).flatMap(([type, names]) => names.map((name): [unknown, DataType] => [name, parseType(type)]))
)

/** The fields of a record, or of the row inside a change. Undefined for any other schema. */
export function avroFields(writer: WriterSchema, isChange: boolean): NamedType[] | undefined {
  try {
    const root = withoutNull(resolveSchema(writer))
    const row = isChange ? rowInside(root) : root
    if (row?.kind !== 'record') return undefined
    return row.fields.map(({ name, type }) => ({ name, type: avroColumnType(type, row) }))
  } catch (error) {
    if (error instanceof AvroSchemaError) return undefined
    throw error
  }
}

function rowInside(envelope: AvroType): AvroType | undefined {
  if (envelope.kind !== 'record' || !envelope.fields.some(({ name }) => name === 'op')) return undefined
  const after = envelope.fields.find(({ name }) => name === 'after')
  return after && withoutNull(after.type)
}

/** What has no type in Paimon, such as a union of unlike types or a record inside itself, is kept as text. */
function avroColumnType(column: AvroType, row: AvroType): DataType {
  let budget = MAX_TYPES_IN_COLUMN
  const convert = (type: AvroType, outer: AvroType[]): DataType => {
    if (--budget < 0 || outer.length > MAX_DEPTH || outer.includes(type)) return STRING
    const inner = (part: AvroType) => convert(part, [...outer, type])
    const isUnstated = type.connectName !== undefined && type.precision === UNSTATED_PRECISION
    const meant = meantType(type.logical, {
      name: type.connectName,
      precision: isUnstated ? undefined : type.precision,
      isInstant: type.logicalName?.startsWith('timestamp')
    })
    if (meant) return meant
    switch (type.kind) {
      case 'union': {
        const branches = type.branches.filter(({ kind }) => kind !== 'null')
        if (branches.length > 1 && branches.some(({ kind }) => kind === 'record')) return STRING
        return branches.length === 0 ? STRING : branches.map((branch) => convert(branch, outer)).reduce(commonType)
      }
      case 'array':
        return arrayOf(inner(type.items))
      case 'map':
        return mapOf(STRING, inner(type.values))
      case 'record':
        return rowOf(type.fields.map((field) => ({ name: field.name, type: inner(field.type) })))
      default:
        return PLAIN_TYPES.get(type.kind) ?? STRING
    }
  }
  const type = convert(column, [row])
  return budget < 0 ? STRING : type
}

/** The fields of a struct, or of the row inside a change. */
export function connectFields(schema: JsonObject | undefined, isChange: boolean): NamedType[] {
  const row = isChange ? membersOf(schema).find(([name]) => name === 'after')?.[1] : schema
  return membersOf(row).map(([name, member]) => ({ name, type: connectType(member, 0) }))
}

function membersOf(struct: JsonObject | undefined): [string, JsonObject][] {
  const fields = struct?.get('fields')
  return (Array.isArray(fields) ? fields : []).flatMap((field): [string, JsonObject][] => {
    const name = field instanceof Map && field.get('field')
    return field instanceof Map && typeof name === 'string' ? [[name, field]] : []
  })
}

function connectType(schema: Json | undefined, depth: number): DataType {
  if (!(schema instanceof Map) || depth > MAX_DEPTH) return STRING
  const inner = (key: string) => connectType(schema.get(key), depth + 1)
  const name = schema.get('name')
  const precision = parameter(schema, 'connect.decimal.precision')
  const meant = meantType(connectLogicalType(name, { scale: parameter(schema, 'scale') }), {
    name,
    precision: precision === undefined ? undefined : Number(precision)
  })
  if (meant) return meant
  switch (schema.get('type')) {
    case 'array':
      return arrayOf(inner('items'))
    case 'map':
      return mapOf(inner('keys'), inner('values'))
    case 'struct':
      return rowOf(membersOf(schema).map(([key, member]) => ({ name: key, type: connectType(member, depth + 1) })))
    default:
      return PLAIN_TYPES.get(schema.get('type')) ?? STRING
  }
}

function parameter(schema: JsonObject, name: string): string | undefined {
  const parameters = schema.get('parameters')
  const value = parameters instanceof Map ? parameters.get(name) : undefined
  if (typeof value === 'string') return value
  return value && typeof value === 'object' && 'digits' in value ? value.digits : undefined
}

function meantType(
  logical: LogicalType | undefined,
  { name, precision, isInstant }: { name: unknown; precision: number | undefined; isInstant?: boolean }
): DataType | undefined {
  const spelled = SPELLED_TIMES.get(name)
  if (spelled) return parseType(spelled === 'TIME' ? 'TIME(3)' : spelled)
  switch (logical?.kind) {
    case undefined:
      return undefined
    case 'decimal':
      // No DECIMAL holds every value of one whose scale varies.
      if (logical.scale === undefined) return STRING
      return decimalOf(precision ?? 38 + Math.min(logical.scale, 0), logical.scale)
    case 'date':
      return parseType('DATE')
    case 'time':
      return parseType('TIME(3)')
    case 'timestamp':
      return { kind: isInstant ? 'TIMESTAMP_LTZ' : 'TIMESTAMP', precision: PRECISIONS[logical.unit], nullable: true }
  }
}
