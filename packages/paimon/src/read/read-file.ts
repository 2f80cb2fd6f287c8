import { StorageError } from '@inlet/storage'
import type { Data, DataType as ArrowType, RecordBatch } from 'apache-arrow'
import { parseDescriptor, parseStoredDescriptor, serializeDescriptor } from '../blob/descriptor.ts'
import { partitionTypes } from '../catalog/paths.ts'
import type { Table } from '../catalog/table.ts'
import { PaimonError, unreadable } from '../errors.ts'
import { KIND_FIELD, SEQUENCE_FIELD, isKeyed } from '../keyed/layout.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { readParquet } from '../parquet/read.ts'
import { decodeRow } from '../rows/binary-row.ts'
import { datumReader } from '../rows/datum.ts'
import { arrowSchema } from '../schema/arrow-types.ts'
import { ROW_ID_FIELD, inlineFields } from '../schema/blob-columns.ts'
import type { Field } from '../schema/types.ts'
import { dataFilePath } from '../write/data-file.ts'
import { buildColumn, makeBatch, nullColumn } from './columns.ts'
import { conform } from './conform.ts'

/** Reads one data file as `fields` of the table's schema, matching its columns by field id. */
export async function* readDataFile(
  table: Table,
  entry: ManifestEntry,
  fields: readonly Field[]
): AsyncGenerator<RecordBatch> {
  const { file } = entry
  const path = dataFilePath(table, entry, file.name)
  try {
    if (file.externalPath !== null)
      throw new PaimonError('UNSUPPORTED', 'data-file.external-paths is not supported yet')
    if (!file.name.endsWith('.parquet'))
      throw new PaimonError('UNSUPPORTED', 'only Parquet data files are supported so far')

    const schema = arrowSchema(fields)
    const writtenFields = await fieldsIn(table, entry)
    // Compaction of a table without data evolution keeps the ids in a column.
    if (file.firstRowId === null) writtenFields.push(ROW_ID_FIELD)
    if (isKeyed(table.schema)) writtenFields.push(SEQUENCE_FIELD, KIND_FIELD)
    const partition = decodeRow(partitionTypes(table.schema), entry.partition)
    const sources = fields.map((field) => {
      const key = table.schema.partitionKeys.indexOf(field.name)
      // Like Java, trust the manifest for partition values.
      return key >= 0 ? { constant: partition[key] } : { written: writtenFields.find(({ id }) => id === field.id) }
    })
    const names = sources.flatMap(({ written }) => (written ? [written.name] : []))
    const ranged = { size: file.size, read: table.store.read.bind(table.store, path) }

    let rowCount = 0
    for await (const batch of readParquet(ranged, names.length > 0 ? names : [writtenFields[0].name])) {
      const length = batch.numRows
      const columns = sources.map(({ written, constant = null }, index) => {
        const layout = schema.fields[index].type as ArrowType
        if (!written)
          return constant === null
            ? nullColumn(layout, length)
            : buildColumn(
                fields[index].type,
                Array.from({ length }, () => constant)
              )
        const column = batch.data.children[batch.schema.fields.findIndex(({ name }) => name === written.name)]
        const conformed = conform(column, written.type, fields[index].type, layout)
        return written.type.kind === 'BLOB' ? checkedDescriptors(fields[index], conformed) : conformed
      })
      rowCount += length
      yield makeBatch(schema, columns, length)
    }
    if (rowCount !== file.rowCount)
      throw new Error(`it holds ${rowCount} rows where its manifest says ${file.rowCount}`)
  } catch (error) {
    throw readFailure(table, path, error)
  }
}

/** Descriptors in the current version, so that no reader takes one for a payload. */
function checkedDescriptors({ name, type }: Field, column: Data): Data {
  const read = datumReader(type, column)
  const values = Array.from({ length: column.length }, (_, row) => read(row) as Uint8Array | null)
  if (values.every((value) => value === null || parseDescriptor(value))) return column
  const upgraded = values.map((value) => {
    const descriptor = value && parseStoredDescriptor(value)
    if (descriptor === undefined) throw new Error(`a value of ${JSON.stringify(name)} is not a blob descriptor`)
    return descriptor && serializeDescriptor(descriptor)
  })
  return buildColumn(type, upgraded)
}

/** The columns that a file holds, as they were when it was written. */
export async function fieldsIn(table: Table, { file }: ManifestEntry): Promise<Field[]> {
  const schema = await table.schemaById(file.schemaId)
  if (file.writeColumns === null) return inlineFields(schema)
  return file.writeColumns.flatMap((name) => {
    const field = schema.fields.find((candidate) => candidate.name === name)
    if (field || name === ROW_ID_FIELD.name || name === '_SEQUENCE_NUMBER') return field ?? []
    throw new PaimonError('UNSUPPORTED', `${file.name} holds ${JSON.stringify(name)}, which is not a whole column`)
  })
}

export function readFailure(table: Table, path: string, error: unknown): Error {
  const isStoreFault = error instanceof StorageError && (error.code === 'UNAVAILABLE' || error.code === 'REFUSED')
  return isStoreFault ? error : unreadable(table.store.locate(path), error)
}
