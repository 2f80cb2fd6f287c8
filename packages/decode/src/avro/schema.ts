// Avro schemas as typed trees. Names are resolved, so the tree of a recursive type has a cycle.
import type { WriterSchema } from '../decoder.ts'
import { isObject } from '../is-object.ts'
import { connectLogicalType } from '../logical-types.ts'
import { quote } from '../rejection.ts'
import type { LogicalType } from '../values/parser.ts'

const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'] as const
const MAX_SCHEMA_DEPTH = 256

export interface Annotations {
  /** What the value means, by Avro's `logicalType` or else by Connect's name. A record's decimal has its own scale. */
  logical?: LogicalType
  /** Avro's `logicalType` as written, such as `local-timestamp-micros` or `uuid`. */
  logicalName?: string
  connectName?: string
  /** A decimal's digits. */
  precision?: number
}

export interface AvroField {
  name: string
  /** Its earlier names. */
  aliases: string[]
  type: AvroType
  doc?: string
}

export type AvroType = Annotations &
  (
    | { kind: (typeof PRIMITIVES)[number] }
    | { kind: 'record'; name: string; fields: AvroField[] }
    | { kind: 'enum'; name: string; symbols: string[] }
    | { kind: 'fixed'; name: string; size: number }
    | { kind: 'array'; items: AvroType }
    | { kind: 'map'; values: AvroType }
    | { kind: 'union'; branches: AvroType[] }
  )

export type AvroRecord = Extract<AvroType, { kind: 'record' }>

export class AvroSchemaError extends Error {}

/** A logical type counts only on the type that the specification gives it. */
const TIME_TYPES = new Map<string, LogicalType>([
  ['int date', { kind: 'date' }],
  ['int time-millis', { kind: 'time', unit: 'ms' }],
  ['long time-micros', { kind: 'time', unit: 'us' }],
  ['long timestamp-millis', { kind: 'timestamp', unit: 'ms' }],
  ['long timestamp-micros', { kind: 'timestamp', unit: 'us' }],
  ['long timestamp-nanos', { kind: 'timestamp', unit: 'ns' }],
  ['long local-timestamp-millis', { kind: 'timestamp', unit: 'ms' }],
  ['long local-timestamp-micros', { kind: 'timestamp', unit: 'us' }],
  ['long local-timestamp-nanos', { kind: 'timestamp', unit: 'ns' }]
])

/** Throws an `AvroSchemaError` when the schema was denied or is not valid. */
export function resolveSchema(writer: WriterSchema): AvroType {
  if (writer.kind === 'denied') throw new AvroSchemaError(writer.reason)
  const resolver = new Resolver()
  for (const reference of writer.references) resolver.resolve(parseJson(reference), '', 0)
  return resolver.resolve(parseJson(writer.schema), '', 0)
}

/** The one type that is not null in a union such as `["null", "long"]`. Any other type is returned as it is. */
export function withoutNull(type: AvroType): AvroType {
  const others = type.kind === 'union' ? type.branches.filter(({ kind }) => kind !== 'null') : []
  return others.length === 1 ? others[0] : type
}

class Resolver {
  readonly #named = new Map<string, AvroType>()

  resolve(json: unknown, namespace: string, depth: number): AvroType {
    if (depth > MAX_SCHEMA_DEPTH) throw invalid(`it is nested deeper than ${MAX_SCHEMA_DEPTH} levels`)
    const inner = (part: unknown) => this.resolve(part, namespace, depth + 1)
    if (typeof json === 'string') return this.#lookUp(json, namespace)
    if (Array.isArray(json)) {
      const branches = json.map(inner)
      if (branches.some(({ kind }) => kind === 'union')) throw invalid('a union holds a union')
      return { kind: 'union', branches }
    }
    if (!isObject(json)) throw invalid('a type is missing')

    const primitive = PRIMITIVES.find((kind) => kind === json.type)
    if (primitive) return { kind: primitive, ...annotationsOf(json, primitive) }
    switch (json.type) {
      case 'array':
        return { kind: 'array', items: inner(json.items) }
      case 'map':
        return { kind: 'map', values: inner(json.values) }
      case 'record':
      case 'error':
        return this.#record(json, fullName(json, namespace), depth)
      case 'enum': {
        const { symbols } = json
        const name = fullName(json, namespace)
        if (!Array.isArray(symbols) || !symbols.every((symbol) => typeof symbol === 'string')) {
          throw invalid(`the enum ${quote(name)} has no list of symbols`)
        }
        return this.#define({ kind: 'enum', name, symbols })
      }
      case 'fixed': {
        const size = wholeNumber(json.size)
        const name = fullName(json, namespace)
        if (size === undefined) throw invalid(`the fixed ${quote(name)} has no size`)
        return this.#define({ kind: 'fixed', name, size, ...annotationsOf(json, 'fixed') })
      }
      default:
        return inner(json.type)
    }
  }

  #record(json: Record<string, unknown>, name: string, depth: number): AvroType {
    if (!Array.isArray(json.fields)) throw invalid(`the record ${quote(name)} has no list of fields`)
    const fields: AvroField[] = []
    const record = this.#define({ kind: 'record', name, fields, ...annotationsOf(json, 'record', name) })
    const namespace = name.slice(0, Math.max(0, name.lastIndexOf('.')))
    const names = new Set<string>()
    for (const field of json.fields as unknown[]) {
      if (!isObject(field) || typeof field.name !== 'string') throw invalid(`a field of ${quote(name)} has no name`)
      if (names.has(field.name)) throw invalid(`${quote(name)} has two fields named ${quote(field.name)}`)
      names.add(field.name)
      const aliases = Array.isArray(field.aliases) ? field.aliases.filter((alias) => typeof alias === 'string') : []
      fields.push({
        name: field.name,
        aliases,
        type: this.resolve(field.type, namespace, depth + 1),
        doc: textOf(field.doc)
      })
    }
    return record
  }

  #define(type: AvroType & { name: string }): AvroType {
    this.#named.set(type.name, type)
    return type
  }

  #lookUp(name: string, namespace: string): AvroType {
    const primitive = PRIMITIVES.find((kind) => kind === name)
    if (primitive) return { kind: primitive }
    const type = (name.includes('.') ? undefined : this.#named.get(`${namespace}.${name}`)) ?? this.#named.get(name)
    if (!type) throw invalid(`it uses the type ${quote(name)}, which neither it nor its references define`)
    return type
  }
}

function fullName({ name, namespace }: Record<string, unknown>, enclosing: string): string {
  if (typeof name !== 'string') throw invalid('a record, enum or fixed has no name')
  const space = textOf(namespace) ?? enclosing
  return name.includes('.') || space === '' ? name : `${space}.${name}`
}

function annotationsOf(json: Record<string, unknown>, kind: AvroType['kind'], name?: string): Annotations {
  const logicalName = textOf(json.logicalType)
  const connectName = textOf(json['connect.name'])
  const logical =
    logicalName === 'decimal' && (kind === 'bytes' || kind === 'fixed')
      ? ({ kind: 'decimal', scale: json.scale === undefined ? 0 : wholeNumber(json.scale, -(2 ** 31)) } as const)
      : (TIME_TYPES.get(`${kind} ${logicalName}`) ??
        connectLogicalType(connectName ?? name, json['connect.parameters']))
  return { logical, logicalName, connectName, precision: wholeNumber(json.precision) }
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined
}

function wholeNumber(value: unknown, min = 0): number | undefined {
  return typeof value === 'number' && Number.isInteger(value) && value >= min && value < 2 ** 31 ? value : undefined
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    throw invalid('it is not JSON')
  }
}

function invalid(why: string): AvroSchemaError {
  return new AvroSchemaError(`The Avro schema is not valid: ${why}`)
}
