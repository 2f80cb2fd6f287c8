import { type Field, arrowField, makeBatch, makeColumn } from '@inlet/paimon'
import { type Data, type RecordBatch, Schema } from 'apache-arrow'

const TWO_TO_32 = 2 ** 32

export function columnOf(batch: RecordBatch, name: string): Data {
  return batch.data.children[batch.schema.fields.findIndex((field) => field.name === name)]
}

/** Reads `__bucket` and `__offset` with no BigInt per row. */
export function placesOf(batch: RecordBatch) {
  const [buckets, offsets] = [columnOf(batch, '__bucket'), columnOf(batch, '__offset')]
  const bucketValues = buckets.values as Int32Array
  const { buffer, byteOffset } = offsets.values as BigInt64Array
  const words = new Int32Array(buffer, byteOffset, 2 * batch.numRows)
  const hasNulls = buckets.nullCount + offsets.nullCount > 0
  return {
    /** False for the rows of other writers, which came from no log. */
    isFromLog: (row: number) => !hasNulls || (buckets.getValid(row) && offsets.getValid(row)),
    bucketAt: (row: number) => bucketValues[row],
    offsetAt: (row: number) => words[2 * row + 1] * TWO_TO_32 + (words[2 * row] >>> 0)
  }
}

/** The batch with a column that has no nulls: in place of one with its name, or else last. */
export function withColumn(
  batch: RecordBatch,
  field: Field,
  parts: { data: ArrayBufferView; valueOffsets?: Int32Array }
): RecordBatch {
  const { schema, data, numRows: length } = batch
  const added = arrowField(field)
  const found = schema.fields.findIndex(({ name }) => name === field.name)
  const at = found < 0 ? schema.fields.length : found
  const columns = data.children.toSpliced(at, 1, makeColumn(added.type, { ...parts, length }))
  return makeBatch(new Schema(schema.fields.toSpliced(at, 1, added)), columns, length)
}
