import { type Field, type TableSpec, blobColumns, isKeyed, sequenceFields } from '@inlet/paimon/schema'
import { SYSTEM_FIELDS } from './columns.ts'
import type { ColumnDefinition, SourceDefinition, TableDefinition } from './definitions.ts'

/** All but the system columns. */
export function userFields({ fields }: TableSpec): Field[] {
  return fields.filter(({ name }) => !SYSTEM_FIELDS.some((field) => field.name === name))
}

/**
 * What a decoder needs to turn the table's records into rows of `schema`, without the system columns. The schema says
 * which columns there are, in what order and of what type. One that the definition lacks reads the key of its name.
 */
export function decoderSpecOf(
  { source, columns, unknownFields }: TableDefinition,
  schema: TableSpec
): Pick<SourceDefinition, 'format' | 'maxRecordBytes'> & {
  columns: ColumnDefinition[]
  unknownFields: 'ignore' | 'error'
  keys?: { primaryKey: string[]; sequenceFields: string[] }
} {
  const keys = { primaryKey: schema.primaryKeys, sequenceFields: sequenceFields(schema).map(({ name }) => name) }
  const listed = new Map(columns.map((column) => [column.field.name, column]))
  const descriptors = blobColumns(schema).flatMap(({ field, mode }) => (mode === 'descriptor' ? [field] : []))
  return {
    format: source.format,
    columns: userFields(schema).map((field) => ({
      from: { kind: 'path', path: [field.name] },
      ...listed.get(field.name),
      field,
      ...(descriptors.includes(field) && { onlyDescriptors: true })
    })),
    // Only tiering adds columns. To anyone else, a record that will get one is a row without it.
    unknownFields: unknownFields === 'add' ? 'ignore' : unknownFields,
    maxRecordBytes: source.maxRecordBytes,
    ...(isKeyed(schema) && { keys })
  }
}
