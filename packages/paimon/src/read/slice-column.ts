import { type Data, DataType } from 'apache-arrow'
import { columnMaker } from './columns.ts'

/** Rows `start` to `end` of a column. Unlike Arrow's own slice it starts at offset 0, as all our columns do. */
export function sliceColumn(column: Data, start: number, end: number): Data {
  const { type, stride } = column
  const length = end - start
  const bits = (source: Uint8Array) => sliceBits(source, column.offset + start, length)
  const make = columnMaker(type, length, column.nullCount > 0 ? bits(column.nullBitmap) : undefined)
  const values = column.values as Uint8Array
  const children = (from: number, to: number) => column.children.map((child) => sliceColumn(child, from, to))

  if (DataType.isBool(type)) return make({ data: bits(values) })
  if (DataType.isStruct(type)) return make({ children: children(start, end) })
  const offsets = column.valueOffsets as Int32Array | undefined
  if (!offsets) return make({ data: values.subarray(start * stride, end * stride) })

  const [first, last] = length === 0 ? [0, 0] : [offsets[start], offsets[end]]
  const valueOffsets = new Int32Array(length + 1)
  for (let row = 1; row <= length; row++) valueOffsets[row] = offsets[start + row] - first
  if (column.children.length === 0) return make({ valueOffsets, data: values.subarray(first, last) })
  return make({ valueOffsets, children: children(first, last) })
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
