import { type TableSchema, isKeyed, sequenceFields } from '@inlet/paimon/schema'
import type { ColumnDefinition, SourceDefinition, TableDefinition } from './definitions.ts'

/** What a decoder needs to turn the table's records into rows of `schema`, without the system columns. */
export function decoderSpecOf(
  { source, columns, unknownFields }: TableDefinition,
  schema: TableSchema
): Pick<SourceDefinition, 'format' | 'maxRecordBytes'> &
  Pick<TableDefinition, 'unknownFields'> & {
    columns: ColumnDefinition[]
    keys?: { primaryKey: string[]; sequenceFields: string[] }
  } {
  const keys = { primaryKey: schema.primaryKeys, sequenceFields: sequenceFields(schema).map(({ name }) => name) }
  return {
    format: source.format,
    columns,
    unknownFields,
    maxRecordBytes: source.maxRecordBytes,
    ...(isKeyed(schema) && { keys })
  }
}
