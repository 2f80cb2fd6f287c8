import { type DataType, type Field, arrowField } from '@inlet/paimon/schema'
import type * as arrow from 'apache-arrow'
import { BytesBuilder, FixedBuilder } from './atomic-builders.ts'
import type { Builder } from './builder.ts'
import { ListBuilder, StructBuilder } from './nested-builders.ts'

const WIDTHS = {
  BOOLEAN: 1,
  TINYINT: 1,
  SMALLINT: 2,
  INT: 4,
  FLOAT: 4,
  DATE: 4,
  TIME: 4,
  BIGINT: 8,
  DOUBLE: 8,
  TIMESTAMP: 8,
  TIMESTAMP_LTZ: 8,
  DECIMAL: 16
} as const

export function createBuilder(field: Field): Builder {
  return builderOf(field.type, arrowField(field).type)
}

function builderOf(type: DataType, arrowType: arrow.DataType): Builder {
  const childType = (index: number) => (arrowType.children[index] as arrow.Field<arrow.DataType>).type

  switch (type.kind) {
    case 'CHAR':
    case 'VARCHAR':
    case 'BINARY':
    case 'VARBINARY':
    case 'BLOB':
      return new BytesBuilder(type, arrowType)
    case 'ARRAY':
      return new ListBuilder(type, arrowType, builderOf(type.element, childType(0)))
    case 'MAP': {
      const fields = [
        { id: -1, name: 'key', type: { ...type.key, nullable: false } },
        { id: -1, name: 'value', type: type.value }
      ]
      return new ListBuilder(type, arrowType, builderOf({ kind: 'ROW', nullable: false, fields }, childType(0)))
    }
    case 'ROW': {
      const children = type.fields.map((field, index) => builderOf(field.type, childType(index)))
      return new StructBuilder(type, arrowType, children)
    }
    default:
      return new FixedBuilder(type, arrowType, WIDTHS[type.kind])
  }
}
