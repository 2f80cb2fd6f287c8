import { StorageError } from '@inlet/storage'
import type { DataType as ArrowType, RecordBatch } from 'apache-arrow'
import { partitionTypes } from '../catalog/paths.ts'
import type { Table } from '../catalog/table.ts'
import { PaimonError, unreadable } from '../errors.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { readParquet } from '../parquet/read.ts'
import { decodeRow } from '../rows/binary-row.ts'
import { arrowSchema } from '../schema/arrow-types.ts'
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
    const writtenFields = (await table.schemaById(file.schemaId)).fields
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
        return conform(column, written.type, fields[index].type, layout)
      })
      rowCount += length
      yield makeBatch(schema, columns, length)
    }
    if (rowCount !== file.rowCount)
      throw new Error(`it holds ${rowCount} rows where its manifest says ${file.rowCount}`)
  } catch (error) {
    const isStoreFault = error instanceof StorageError && (error.code === 'UNAVAILABLE' || error.code === 'REFUSED')
    throw isStoreFault ? error : unreadable(table.store.locate(path), error)
  }
}
