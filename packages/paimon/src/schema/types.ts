/** The length of STRING and BYTES, which are the longest VARCHAR and VARBINARY. */
export const MAX_LENGTH = 2 ** 31 - 1

export type DataType = { nullable: boolean } & (
  | { kind: 'BOOLEAN' | 'TINYINT' | 'SMALLINT' | 'INT' | 'BIGINT' | 'FLOAT' | 'DOUBLE' | 'DATE' }
  | { kind: 'DECIMAL'; precision: number; scale: number }
  | { kind: 'CHAR' | 'VARCHAR' | 'BINARY' | 'VARBINARY'; length: number }
  /** As a column of Arrow it is laid out like BYTES, whose length it has. */
  | { kind: 'BLOB'; length: number }
  | { kind: 'TIME' | 'TIMESTAMP' | 'TIMESTAMP_LTZ'; precision: number }
  | { kind: 'ARRAY'; element: DataType }
  | { kind: 'MAP'; key: DataType; value: DataType }
  | { kind: 'ROW'; fields: Field[] }
)

export interface Field {
  /** Unique in a table's schema, and -1 until the table is created. */
  id: number
  name: string
  type: DataType
  description?: string
  /** What Java writes in place of a null. */
  defaultValue?: string
}

export function isNested(type: DataType): boolean {
  return type.kind === 'ARRAY' || type.kind === 'MAP' || type.kind === 'ROW'
}

/** The type as Paimon prints it. */
export function formatType(type: DataType): string {
  return typeName(type) + (type.nullable ? '' : ' NOT NULL')
}

function typeName(type: DataType): string {
  switch (type.kind) {
    case 'DECIMAL':
      return `DECIMAL(${type.precision}, ${type.scale})`
    case 'VARCHAR':
      return type.length === MAX_LENGTH ? 'STRING' : `VARCHAR(${type.length})`
    case 'VARBINARY':
      return type.length === MAX_LENGTH ? 'BYTES' : `VARBINARY(${type.length})`
    case 'CHAR':
    case 'BINARY':
      return `${type.kind}(${type.length})`
    case 'TIME':
    case 'TIMESTAMP':
      return `${type.kind}(${type.precision})`
    case 'TIMESTAMP_LTZ':
      return `TIMESTAMP(${type.precision}) WITH LOCAL TIME ZONE`
    case 'ARRAY':
      return `ARRAY<${formatType(type.element)}>`
    case 'MAP':
      return `MAP<${formatType(type.key)}, ${formatType(type.value)}>`
    case 'ROW':
      return `ROW<${type.fields.map((field) => `${quoteName(field.name)} ${formatType(field.type)}`).join(', ')}>`
    default:
      return type.kind
  }
}

export function quoteName(name: string): string {
  return '`' + name.replaceAll('`', '``') + '`'
}

/** How many stored units of a timestamp make a millisecond. */
export function unitsPerMilli(precision: number): 1 | 1000 | 1_000_000 {
  if (precision <= 3) return 1
  return precision <= 6 ? 1000 : 1_000_000
}
