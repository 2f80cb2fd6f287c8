// Declares an Avro record once, and gets from it the schema, the writer and a reader that checks what it finds.
import { messageOf } from '../errors.ts'
import { bufferOf } from '../rows/datum.ts'

export interface Mapping<T> {
  /** `name` is the Avro name that a record in this place takes. */
  schema(name: string): unknown
  toAvro(value: T): unknown
  fromAvro(value: unknown): T
}

function atom<T>(
  schema: unknown,
  fromAvro: (value: unknown) => T | undefined,
  toAvro = (value: T): unknown => value
): Mapping<T> {
  return {
    schema: () => schema,
    toAvro,
    fromAvro(value) {
      const result = fromAvro(value)
      if (result === undefined) throw new Error(`expected ${JSON.stringify(schema)}`)
      return result
    }
  }
}

const safeInteger = (value: unknown) =>
  (typeof value === 'number' || typeof value === 'bigint') && Number.isSafeInteger(Number(value))
    ? Number(value)
    : undefined

export const int = atom('int', safeInteger)
export const long = atom('long', safeInteger)
export const timestamp = atom({ type: 'long', logicalType: 'timestamp-millis' }, safeInteger)
export const exactLong = atom('long', (value) => (typeof value === 'bigint' ? value : undefined))
export const string = atom('string', (value) => (typeof value === 'string' ? value : undefined))
export const bytes = atom<Uint8Array>('bytes', (value) => (value instanceof Uint8Array ? value : undefined), bufferOf)

/** An int that stands for one of these values, by its position. */
export function choice<const T extends string>(...values: T[]): Mapping<T> {
  return atom(
    'int',
    (value) => values[Number(value)],
    (value) => values.indexOf(value)
  )
}

/** Null comes first: Java takes the second branch of any union as the value. */
export function nullable<T>(inner: Mapping<T>): Mapping<T | null> {
  return {
    schema: (name) => ['null', inner.schema(name)],
    toAvro: (value) => (value === null ? null : inner.toAvro(value)),
    fromAvro: (value) => (value === null || value === undefined ? null : inner.fromAvro(value))
  }
}

/** Nullable in the schema, but null reads as empty. Java fails on a null here. */
export function nullableArray<T>(item: Mapping<T>): Mapping<T[]> {
  const mapping = nullable(array(item))
  return { ...mapping, fromAvro: (value) => mapping.fromAvro(value) ?? [] }
}

export function array<T>(item: Mapping<T>): Mapping<T[]> {
  return {
    schema: (name) => ({ type: 'array', items: item.schema(name) }),
    toAvro: (values) => values.map((value) => item.toAvro(value)),
    fromAvro(values) {
      if (!Array.isArray(values)) throw new Error('expected an array')
      return values.map((value) => item.fromAvro(value))
    }
  }
}

/** Each property names its Avro field. With a `version`, the record starts with a `_VERSION` that must equal it. */
export function record<T>(shape: { [K in keyof T]: [string, Mapping<T[K]>] }, version?: number): Mapping<T> {
  const keys = Object.keys(shape) as (keyof T)[]
  return {
    schema(name) {
      const fields = keys.map((key) => {
        const [field, mapping] = shape[key]
        const type = mapping.schema(`${name}_${field}`)
        return Array.isArray(type) ? { name: field, type, default: null } : { name: field, type }
      })
      return { type: 'record', name, fields: version ? [{ name: '_VERSION', type: 'int' }, ...fields] : fields }
    },
    toAvro(value) {
      const fields: Record<string, unknown> = { _VERSION: version }
      for (const key of keys) fields[shape[key][0]] = shape[key][1].toAvro(value[key])
      return fields
    },
    fromAvro(value) {
      if (typeof value !== 'object' || value === null) throw new Error('expected a record')
      const fields = value as Record<string, unknown>
      if (version && fields._VERSION !== version)
        throw new Error(`_VERSION is ${String(fields._VERSION)}, not ${version}`)
      const result = {} as T
      for (const key of keys) {
        const [field, mapping] = shape[key]
        try {
          result[key] = mapping.fromAvro(fields[field])
        } catch (cause) {
          throw new Error(`${field}: ${messageOf(cause)}`, { cause })
        }
      }
      return result
    }
  }
}
