import * as arrow from 'apache-arrow'
import { type DataType, type Field, unitsPerMilli } from './types.ts'

const TIME_UNITS = {
  1: arrow.TimeUnit.MILLISECOND,
  1000: arrow.TimeUnit.MICROSECOND,
  1_000_000: arrow.TimeUnit.NANOSECOND
}

type MapEntry = { key: arrow.DataType; value: arrow.DataType }

/** Java numbers list elements and map values above this id, and map keys below it. */
const NESTED_ID_BASE = 536_870_911
const NESTED_ID_STRIDE = 1024

/** The one Arrow layout that every column of this type has, in writes and in reads. */
export function arrowField(field: Field): arrow.Field<arrow.DataType> {
  return fieldOf(field.name, field.type, field.id, field.id, 0)
}

export function arrowSchema(fields: readonly Field[]): arrow.Schema {
  return new arrow.Schema(fields.map(arrowField))
}

function fieldOf(
  name: string,
  type: DataType,
  id: number,
  ownerId: number,
  depth: number
): arrow.Field<arrow.DataType> {
  const metadata = new Map(ownerId < 0 ? [] : [['PARQUET:field_id', String(id)]])
  return new arrow.Field(name, typeOf(type, ownerId, depth + 1), type.nullable, metadata)
}

function typeOf(type: DataType, ownerId: number, depth: number): arrow.DataType {
  const child = (name: string, childType: DataType, sign: 1 | -1) =>
    fieldOf(name, childType, NESTED_ID_BASE + sign * (NESTED_ID_STRIDE * ownerId + depth), ownerId, depth)

  switch (type.kind) {
    case 'BOOLEAN':
      return new arrow.Bool()
    case 'TINYINT':
      return new arrow.Int8()
    case 'SMALLINT':
      return new arrow.Int16()
    case 'INT':
      return new arrow.Int32()
    case 'BIGINT':
      return new arrow.Int64()
    case 'FLOAT':
      return new arrow.Float32()
    case 'DOUBLE':
      return new arrow.Float64()
    case 'DECIMAL':
      return new arrow.Decimal(type.scale, type.precision, 128)
    case 'CHAR':
    case 'VARCHAR':
      return new arrow.Utf8()
    case 'BINARY':
    case 'VARBINARY':
    case 'BLOB':
      return new arrow.Binary()
    case 'DATE':
      return new arrow.DateDay()
    case 'TIME':
      return new arrow.TimeMillisecond()
    case 'TIMESTAMP':
      return new arrow.Timestamp(TIME_UNITS[unitsPerMilli(type.precision)])
    case 'TIMESTAMP_LTZ':
      return new arrow.Timestamp(TIME_UNITS[unitsPerMilli(type.precision)], 'UTC')
    case 'ARRAY':
      return new arrow.List(child('element', type.element, 1))
    case 'MAP': {
      const entry = [child('key', { ...type.key, nullable: false }, -1), child('value', type.value, 1)]
      return new arrow.Map_(new arrow.Field('key_value', new arrow.Struct<MapEntry>(entry), false))
    }
    case 'ROW':
      return new arrow.Struct(type.fields.map(arrowField))
  }
}
