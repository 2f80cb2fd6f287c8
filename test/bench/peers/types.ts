// Column types, and how each engine spells them.

/** A string is a type of Paimon's SQL. */
export type Type = string | { array: Type } | { row: Columns }
export type Columns = Record<string, Type>

export const INSTANT = 'TIMESTAMP(3) WITH LOCAL TIME ZONE'

/** As Inlet and Flink read it. */
export function sqlType(type: Type): string {
  if (typeof type === 'string') return type
  return 'array' in type ? `ARRAY<${sqlType(type.array)}>` : `ROW<${members(type.row, sqlType)}>`
}

/** DuckDB parses times fastest without a zone, and all of ours are in UTC. */
export function duckType(type: Type): string {
  if (typeof type === 'string') return type === INSTANT ? 'TIMESTAMP' : type
  return 'array' in type ? `${duckType(type.array)}[]` : `STRUCT(${members(type.row, duckType)})`
}

export const spelled = (columns: Columns, spell: (type: Type) => string) =>
  Object.fromEntries(Object.entries(columns).map(([name, type]) => [name, spell(type)]))

const members = (columns: Columns, spell: (type: Type) => string) =>
  Object.entries(columns)
    .map(([name, type]) => `${name} ${spell(type)}`)
    .join(', ')
