// How Paimon's types are declared in a Parquet file.
import type { Field as ArrowField } from 'apache-arrow'
import { arrowField } from '../../schema/arrow-types.ts'
import { type DataType, type Field, unitsPerMilli } from '../../schema/types.ts'
import { ELEMENT, PHYSICAL, REPETITION } from '../footer.ts'
import { Struct } from '../thrift.ts'

// Enums of parquet.thrift.
const LOGICAL = { string: 1, map: 2, list: 3, decimal: 5, date: 6, time: 7, timestamp: 8, integer: 10 }
const CONVERTED = { utf8: 0, map: 1, list: 3, decimal: 5, date: 6, time: 7, millis: 9, micros: 10, int8: 15, int16: 16 }
const UNITS = { 1: [1, CONVERTED.millis], 1000: [2, CONVERTED.micros], 1_000_000: [3, undefined] } as const

export const LIST_GROUP = 'list'
export const MAP_GROUP = 'key_value'

/** The footer's schema, depth first. */
export function schemaElements(fields: readonly Field[]): Struct[] {
  const root = new Struct().setBytes(ELEMENT.name, 'paimon_schema').setI32(ELEMENT.childCount, fields.length)
  return [root, ...fields.flatMap((field) => elementsOf(field.type, arrowField(field)))]
}

/** Java's filters assume the narrowest type that fits a decimal. */
export function physicalType(type: DataType): number {
  switch (type.kind) {
    case 'BOOLEAN':
      return PHYSICAL.boolean
    case 'FLOAT':
      return PHYSICAL.float
    case 'DOUBLE':
      return PHYSICAL.double
    case 'BIGINT':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return PHYSICAL.int64
    case 'DECIMAL':
      if (type.precision > 18) return PHYSICAL.fixed
      return type.precision > 9 ? PHYSICAL.int64 : PHYSICAL.int32
    default:
      return 'length' in type ? PHYSICAL.bytes : PHYSICAL.int32
  }
}

export function decimalBytes(precision: number): number {
  return Math.ceil((precision * Math.log2(10) + 1) / 8)
}

/** The Arrow field has the names, ids and nullability that the file's elements get. */
function elementsOf(type: DataType, field: ArrowField): Struct[] {
  const element = new Struct()
    .setBytes(ELEMENT.name, field.name)
    .setI32(ELEMENT.repetition, field.nullable ? REPETITION.optional : REPETITION.required)
  const id = field.metadata.get('PARQUET:field_id')
  if (id !== undefined) element.setI32(ELEMENT.fieldId, Number(id) | 0)

  const { children } = field.type as { children: ArrowField[] }
  const repeated = (name: string, childCount: number) =>
    new Struct()
      .setBytes(ELEMENT.name, name)
      .setI32(ELEMENT.repetition, REPETITION.repeated)
      .setI32(ELEMENT.childCount, childCount)
  switch (type.kind) {
    case 'ROW':
      element.setI32(ELEMENT.childCount, children.length)
      return [element, ...type.fields.flatMap((member, index) => elementsOf(member.type, children[index]))]
    case 'ARRAY':
      annotate(element.setI32(ELEMENT.childCount, 1), LOGICAL.list, CONVERTED.list)
      return [element, repeated(LIST_GROUP, 1), ...elementsOf(type.element, children[0])]
    case 'MAP': {
      const [key, value] = (children[0].type as { children: ArrowField[] }).children
      annotate(element.setI32(ELEMENT.childCount, 1), LOGICAL.map, CONVERTED.map)
      return [element, repeated(MAP_GROUP, 2), ...elementsOf(type.key, key), ...elementsOf(type.value, value)]
    }
    default:
      return [annotateAtomic(element.setI32(ELEMENT.type, physicalType(type)), type)]
  }
}

function annotateAtomic(element: Struct, type: DataType): Struct {
  const integer = (bits: number) => new Struct().setI8(1, bits).setBoolean(2, true)
  const time = (isUtc: boolean, unit: number) =>
    new Struct().setBoolean(1, isUtc).setStruct(2, new Struct().setStruct(unit, new Struct()))
  switch (type.kind) {
    case 'TINYINT':
      return annotate(element, LOGICAL.integer, CONVERTED.int8, integer(8))
    case 'SMALLINT':
      return annotate(element, LOGICAL.integer, CONVERTED.int16, integer(16))
    case 'CHAR':
    case 'VARCHAR':
      return annotate(element, LOGICAL.string, CONVERTED.utf8)
    case 'DATE':
      return annotate(element, LOGICAL.date, CONVERTED.date)
    case 'TIME':
      return annotate(element, LOGICAL.time, CONVERTED.time, time(false, UNITS[1][0]))
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ': {
      const [unit, converted] = UNITS[unitsPerMilli(type.precision)]
      return annotate(element, LOGICAL.timestamp, converted, time(type.kind === 'TIMESTAMP_LTZ', unit))
    }
    case 'DECIMAL': {
      const { precision, scale } = type
      if (physicalType(type) === PHYSICAL.fixed) element.setI32(ELEMENT.typeLength, decimalBytes(precision))
      element.setI32(ELEMENT.scale, scale).setI32(ELEMENT.precision, precision)
      return annotate(element, LOGICAL.decimal, CONVERTED.decimal, new Struct().setI32(1, scale).setI32(2, precision))
    }
    default:
      return element
  }
}

/** Older readers know only the converted type. */
function annotate(element: Struct, logical: number, converted: number | undefined, details = new Struct()): Struct {
  if (converted !== undefined) element.setI32(ELEMENT.converted, converted)
  return element.setStruct(ELEMENT.logical, new Struct().setStruct(logical, details))
}
