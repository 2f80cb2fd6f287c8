// Every inferred type is nullable at every level, since the next record or schema may lack what this one has.
import { isWider } from '@inlet/paimon/evolution'
import { type DataType, formatType, parseType, specProblems } from '@inlet/paimon/schema'

const MAX_NAME_LENGTH = 255

export const STRING = parseType('STRING')

export interface NamedType {
  name: string
  type: DataType
}

export function arrayOf(element: DataType): DataType {
  return { kind: 'ARRAY', element, nullable: true }
}

export function mapOf(key: DataType, value: DataType): DataType {
  return { kind: 'MAP', key: { ...key, nullable: false }, value, nullable: true }
}

/** Text where Paimon has no such ROW. */
export function rowOf(members: readonly NamedType[]): DataType {
  const type: DataType = { kind: 'ROW', fields: members.map((member) => ({ id: -1, ...member })), nullable: true }
  return problemOf({ name: 'row', type }) === undefined ? type : STRING
}

/** Text where Paimon has no such DECIMAL. A negative scale stands for trailing zeros. */
export function decimalOf(precision: number, scale: number): DataType {
  const digits = scale < 0 ? precision - scale : Math.max(precision, scale)
  if (!Number.isInteger(digits) || !Number.isInteger(scale) || digits < 1 || digits > 38) return STRING
  return { kind: 'DECIMAL', precision: digits, scale: Math.max(scale, 0), nullable: true }
}

/** The type for one name that two schemas declare. */
export function commonType(one: DataType, other: DataType): DataType {
  if (formatType(one) === formatType(other) || isWider(one, other)) return one
  if (isWider(other, one)) return other
  if (one.kind === 'ARRAY' && other.kind === 'ARRAY') return arrayOf(commonType(one.element, other.element))
  if (one.kind === 'ROW' && other.kind === 'ROW') return rowOf(merged([...one.fields, ...other.fields]))
  return STRING
}

/** Each name once, where it first came. */
export function merged(fields: readonly NamedType[], combine = commonType): NamedType[] {
  const types = new Map<string, DataType>()
  for (const { name, type } of fields) {
    const known = types.get(name)
    types.set(name, known ? combine(known, type) : type)
  }
  return [...types].map(([name, type]) => ({ name, type }))
}

/** Why no column can have this name. `reserved` is in lower case. */
export function nameProblem(name: string, reserved: readonly string[]): string | undefined {
  if (reserved.includes(name.toLowerCase())) return 'the name is reserved for a system column'
  if (name.length > MAX_NAME_LENGTH) return `the name is longer than ${MAX_NAME_LENGTH} characters`
  return problemOf({ name, type: STRING })
}

function problemOf(field: NamedType): string | undefined {
  return specProblems({ fields: [{ id: -1, ...field }], partitionKeys: [], primaryKeys: [], options: {} }).at(0)?.reason
}
