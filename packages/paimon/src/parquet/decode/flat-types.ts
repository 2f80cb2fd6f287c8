import * as arrow from 'apache-arrow'
import { CHUNK, ELEMENT, META, REPETITION, type TopLevelColumn } from '../footer.ts'
import type { Struct } from '../thrift.ts'
import { CODEC, type ColumnFormat } from './pages.ts'
import { ENCODING } from '../page-header.ts'

// Field ids and enums of parquet.thrift.
const LOGICAL_TIMESTAMP = 8
const TIMESTAMP = { isUtc: 1, unit: 2 }
const TIME_UNITS = [arrow.TimeUnit.MILLISECOND, arrow.TimeUnit.MICROSECOND, arrow.TimeUnit.NANOSECOND]
const PHYSICAL = ['boolean', 'int32', 'int64', 'int96', 'float', 'double', 'bytes'] as const
const CONVERTED = new Map([
  [0, 'utf8'],
  [5, 'decimal'],
  [6, 'date'],
  [7, 'time-millis'],
  [15, 'int8'],
  [16, 'int16'],
  [17, 'int32'],
  [18, 'int64']
])
const WIDTHS = { boolean: 'bit', int32: 4, int64: 8, float: 4, double: 8, bytes: 'varying' } as const

export type FlatFormat = ColumnFormat & { type: arrow.DataType }

/** Undefined unless the column is unnested, and of a type, codec and encodings that we decode ourselves. */
export function flatFormat({ elements }: TopLevelColumn, chunk: Struct): FlatFormat | undefined {
  const [element] = elements
  const meta = chunk.struct(CHUNK.meta)
  const codec = meta.number(META.codec)
  const encodings = meta.fields.get(META.encodings)?.value
  const repetition = element.optionalNumber(ELEMENT.repetition)
  const physical = PHYSICAL.at(element.optionalNumber(ELEMENT.type) ?? Infinity)
  if (elements.length > 1 || physical === undefined || physical === 'int96') return undefined
  if (repetition !== REPETITION.required && repetition !== REPETITION.optional) return undefined
  if (!Object.values(CODEC).includes(codec) || typeof encodings !== 'object' || !('elements' in encodings)) {
    return undefined
  }
  if (!encodings.elements.every((encoding) => Object.values(ENCODING).includes(encoding as number))) return undefined
  const type = arrowType(element, physical)
  return type && { type, codec, width: WIDTHS[physical], isOptional: repetition === REPETITION.optional }
}

function arrowType(element: Struct, physical: keyof typeof WIDTHS): arrow.DataType | undefined {
  const logical = element.optionalStruct(ELEMENT.logical)
  const timestamp = logical?.optionalStruct(LOGICAL_TIMESTAMP)
  if (timestamp) {
    const unit = TIME_UNITS.find((_, index) => timestamp.struct(TIMESTAMP.unit).fields.has(index + 1))
    const zone = timestamp.fields.get(TIMESTAMP.isUtc)?.value === true ? 'UTC' : null
    return physical === 'int64' && unit !== undefined ? new arrow.Timestamp(unit, zone) : undefined
  }
  const converted = element.optionalNumber(ELEMENT.converted)
  if (converted === undefined && logical) return undefined

  switch (converted === undefined ? physical : `${physical} as ${CONVERTED.get(converted)}`) {
    case 'boolean':
      return new arrow.Bool()
    case 'int32 as int8':
      return new arrow.Int8()
    case 'int32 as int16':
      return new arrow.Int16()
    case 'int32':
    case 'int32 as int32':
      return new arrow.Int32()
    case 'int64':
    case 'int64 as int64':
      return new arrow.Int64()
    case 'int32 as decimal':
    case 'int64 as decimal':
      return new arrow.Decimal(element.optionalNumber(ELEMENT.scale) ?? 0, element.number(ELEMENT.precision), 128)
    case 'int32 as date':
      return new arrow.DateDay()
    case 'int32 as time-millis':
      return new arrow.TimeMillisecond()
    case 'float':
      return new arrow.Float32()
    case 'double':
      return new arrow.Float64()
    case 'bytes':
      return new arrow.Binary()
    case 'bytes as utf8':
      return new arrow.Utf8()
    default:
      return undefined
  }
}
