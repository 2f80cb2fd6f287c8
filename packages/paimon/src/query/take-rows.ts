// Arrow's own slices share offsets and bitmaps with their source, and its IPC writer gets some of those wrong.
import { type Data, DataType as ArrowType, type RecordBatch } from 'apache-arrow'
import { type ColumnParts, makeBatch, makeColumn } from '../read/columns.ts'

/** Below this, a loop is faster than making a view to copy from. */
const SHORT_COPY_BYTES = 48

/** A copy of the given rows, in the given order. */
export function takeRows(batch: RecordBatch, rows: Int32Array): RecordBatch {
  const outside = rows.find((row) => row < 0 || row >= batch.numRows)
  if (outside !== undefined) throw new RangeError(`a batch of ${batch.numRows} rows has no row ${outside}`)
  const columns = batch.data.children.map((column) => takeColumn(column, rows))
  return makeBatch(batch.schema, columns, rows.length)
}

/** The rows from `start` up to `end`, both kept within the batch. It shares the batch's values. */
export function sliceRows(batch: RecordBatch, start: number, end: number = batch.numRows): RecordBatch {
  const from = Math.min(Math.max(start, 0), batch.numRows)
  const to = Math.min(Math.max(end, from), batch.numRows)
  const columns = batch.data.children.map((column) => sliceColumn(column, from, to))
  return makeBatch(batch.schema, columns, to - from)
}

function takeColumn(column: Data, rows: Int32Array): Data {
  const { type } = column
  const bits = (source: Uint8Array) => {
    const taken = new Uint8Array((rows.length + 7) >> 3)
    for (let index = 0; index < rows.length; index++) {
      const bit = column.offset + rows[index]
      taken[index >> 3] |= ((source[bit >> 3] >> (bit & 7)) & 1) << (index & 7)
    }
    return taken
  }
  const make = columnMaker(column, rows.length, bits)

  if (ArrowType.isBool(type)) return make({ data: bits(column.values as Uint8Array) })
  if (ArrowType.isStruct(type)) return make({ children: column.children.map((child) => takeColumn(child, rows)) })
  const offsets = column.valueOffsets as Int32Array | undefined
  if (!offsets) return make({ data: takeFixed(column, rows) })

  const valueOffsets = new Int32Array(rows.length + 1)
  for (let index = 0; index < rows.length; index++) {
    valueOffsets[index + 1] = valueOffsets[index] + offsets[rows[index] + 1] - offsets[rows[index]]
  }
  if (column.children.length === 0) {
    return make({ valueOffsets, data: takeBytes(column.values as Uint8Array, offsets, rows, valueOffsets) })
  }
  const elements = new Int32Array(valueOffsets[rows.length])
  for (let index = 0, to = 0; index < rows.length; index++) {
    for (let from = offsets[rows[index]]; to < valueOffsets[index + 1];) elements[to++] = from++
  }
  return make({ valueOffsets, children: [takeColumn(column.children[0], elements)] })
}

function takeBytes(bytes: Uint8Array, offsets: Int32Array, rows: Int32Array, takenOffsets: Int32Array): Uint8Array {
  const taken = new Uint8Array(takenOffsets[rows.length])
  for (let index = 0; index < rows.length; index++) {
    let to = takenOffsets[index]
    let from = offsets[rows[index]]
    const end = offsets[rows[index] + 1]
    if (end - from > SHORT_COPY_BYTES) taken.set(bytes.subarray(from, end), to)
    else while (from < end) taken[to++] = bytes[from++]
  }
  return taken
}

function takeFixed(column: Data, rows: Int32Array): ArrayBufferView {
  const { buffer, byteOffset, BYTES_PER_ELEMENT } = column.values as Uint8Array
  const valueBytes = BYTES_PER_ELEMENT * column.stride
  const Units = BYTES_PER_ELEMENT >= 4 ? Int32Array : Uint8Array
  const width = valueBytes / Units.BYTES_PER_ELEMENT
  const source = new Units(buffer as ArrayBuffer, byteOffset, column.length * width)
  const taken = new Units(rows.length * width)
  for (let index = 0, to = 0; index < rows.length; index++) {
    for (let unit = 0, from = rows[index] * width; unit < width; unit++) taken[to++] = source[from++]
  }
  return taken
}

function sliceColumn(column: Data, start: number, end: number): Data {
  const { type, stride } = column
  const length = end - start
  const bits = (source: Uint8Array) => sliceBits(source, column.offset + start, length)
  const make = columnMaker(column, length, bits)
  const values = column.values as Uint8Array

  if (ArrowType.isBool(type)) return make({ data: bits(values) })
  if (ArrowType.isStruct(type))
    return make({ children: column.children.map((child) => sliceColumn(child, start, end)) })
  const offsets = column.valueOffsets as Int32Array | undefined
  if (!offsets) return make({ data: values.subarray(start * stride, end * stride) })

  const [first, last] = length === 0 ? [0, 0] : [offsets[start], offsets[end]]
  const valueOffsets = new Int32Array(length + 1)
  for (let row = 1; row <= length; row++) valueOffsets[row] = offsets[start + row] - first
  if (column.children.length === 0) return make({ valueOffsets, data: values.subarray(first, last) })
  return make({ valueOffsets, children: [sliceColumn(column.children[0], first, last)] })
}

/** The bits past `length` are left clear. */
function sliceBits(source: Uint8Array, start: number, length: number): Uint8Array {
  const bits = new Uint8Array((length + 7) >> 3)
  for (let index = 0, from = start >> 3; index < bits.length; index++, from++) {
    bits[index] = (source[from] | ((source[from + 1] ?? 0) << 8)) >> (start & 7)
  }
  if (length & 7) bits[bits.length - 1] &= (1 << (length & 7)) - 1
  return bits
}

function columnMaker(source: Data, length: number, pickBits: (bits: Uint8Array) => Uint8Array) {
  const nullBitmap = source.nullCount > 0 ? pickBits(source.nullBitmap) : undefined
  let nullCount = nullBitmap ? length : 0
  for (let byte of nullBitmap ?? []) for (; byte !== 0; byte &= byte - 1) nullCount--
  return (parts: Partial<ColumnParts>) => makeColumn(source.type, { length, nullCount, nullBitmap, ...parts })
}
