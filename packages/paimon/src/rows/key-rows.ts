import type { Data } from 'apache-arrow'
import type { DataType } from '../schema/types.ts'
import { BinaryRowWriter } from './binary-row.ts'
import { datumReader } from './datum.ts'

/** Turns one row of some key columns into a BinaryRow, with no allocation for the usual key types. */
export function keyRows(types: readonly DataType[], columns: readonly Data[]): (row: number) => BinaryRowWriter {
  const writer = new BinaryRowWriter(types)
  const setters = types.map((type, field) => {
    const column = columns[field]
    const set = valueSetter(writer, field, type, column)
    if (column.nullCount === 0) return set
    return (row: number) => (column.getValid(row) ? set(row) : writer.set(field, null))
  })
  return (row) => {
    writer.reset()
    for (let field = 0; field < setters.length; field++) setters[field](row)
    return writer
  }
}

function valueSetter(writer: BinaryRowWriter, field: number, type: DataType, column: Data): (row: number) => void {
  const isMillis = (type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ') && type.precision <= 3
  if (type.kind === 'BIGINT' || isMillis) {
    const { buffer, byteOffset } = column.values as BigInt64Array
    const words = new Int32Array(buffer, byteOffset, column.length * 2)
    return (row) => writer.setSlot(field, words[2 * row], words[2 * row + 1])
  }
  if (type.kind === 'INT' || type.kind === 'DATE') {
    const values = column.values as Int32Array
    return (row) => writer.setSlot(field, values[row], 0)
  }
  if ('length' in type) {
    const bytes = column.values as Uint8Array
    const offsets = column.valueOffsets as Int32Array
    return (row) => writer.setBytes(field, bytes, offsets[row], offsets[row + 1])
  }
  const read = datumReader(type, column)
  return (row) => writer.set(field, read(row))
}
