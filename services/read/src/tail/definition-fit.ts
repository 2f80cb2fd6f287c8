// The log is decoded by a table's definition, which may be older or newer than the table's schema.
import { isDeepStrictEqual } from 'node:util'
import { type TableDefinition, userFields } from '@inlet/config'
import { type Field, type Table, formatTableName, formatType } from '@inlet/paimon'
import { isFromData, isWider } from '@inlet/paimon/evolution'
import { ReadError, parseInput } from '../errors.ts'

/** The definition with its columns. Refuses a table that is neither an earlier nor a later form of it. */
export function fitDefinition(definition: TableDefinition, { name, schema }: Table): TableDefinition {
  const fitted = parseInput('TABLE_CHANGED', () => definition.withFields?.(userFields(schema))) ?? definition
  const { spec } = fitted
  const fits = (field: Field) => {
    const type = named(schema.fields, field)?.type
    if (!type) return field.type.nullable
    return formatType(type) === formatType(field.type) || isWider(type, field.type) || isWider(field.type, type)
  }
  const hasSameKey = isDeepStrictEqual(schema.primaryKeys, spec.primaryKeys)
  if (hasSameKey && spec.fields.every(fits)) return fitted
  const fault = hasSameKey
    ? `has the columns (${listOf(schema.fields)}), but its definition has (${listOf(spec.fields)})`
    : `has the primary key (${schema.primaryKeys.join(', ')}), but its definition has (${spec.primaryKeys.join(', ')})`
  throw new ReadError('TABLE_CHANGED', `${formatTableName(name)} ${fault}. Its name with $lake is read without the log`)
}

/** The columns that a newer definition has added. Nothing says where in a record their values are. */
export function undefinedColumns({ spec, withFields }: TableDefinition, { schema }: Table): string[] {
  if (withFields) return []
  return schema.fields.filter((field) => !named(spec.fields, field) && !isFromData(field)).map(({ name }) => name)
}

/**
 * Whether a definition that has been read again should decode the log in place of the current one: it explains more of
 * the table's columns, or says otherwise which are about to be added and widened.
 */
export function supersedes(newer: TableDefinition, current: TableDefinition, table: Table): boolean {
  if (!isDeepStrictEqual(newer.source, current.source)) return false
  const gained = undefinedColumns(current, table).length - undefinedColumns(newer, table).length
  if (gained < 0 || (gained === 0 && comingColumns(newer, table) === comingColumns(current, table))) return false
  try {
    fitDefinition(newer, table)
    return true
  } catch (error) {
    if (error instanceof ReadError) return false
    throw error
  }
}

function comingColumns({ spec: { fields }, withFields }: TableDefinition, table: Table): string {
  const added = fields.filter((field) => !named(table.schema.fields, field))
  return withFields ? '' : listOf([...added, ...widerThanStored(fields, table)])
}

/** Whether tiering will add a column before it takes another record. */
export function addsColumns({ spec }: TableDefinition, { schema }: Table): boolean {
  return spec.fields.some((field) => !named(schema.fields, field))
}

export function widerThanStored(fields: readonly Field[], { schema }: Table): Field[] {
  return fields.filter((field) => {
    const stored = named(schema.fields, field)
    return stored !== undefined && isWider(field.type, stored.type)
  })
}

function named(fields: readonly Field[], { name }: Field): Field | undefined {
  return fields.find((field) => field.name === name)
}

function listOf(fields: readonly Field[]): string {
  return fields.map(({ name, type }) => `${name} ${formatType(type)}`).join(', ')
}
