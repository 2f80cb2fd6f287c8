import { type Data, DataType } from 'apache-arrow'
import { makeColumn } from './columns.ts'

/** Rows `start` to `end` of a column. Unlike Arrow's own slice it starts at offset 0, as all our columns do. */
export function sliceColumn(column: Data, start: number, end: number): Data {
  if (start === 0 && end === column.length) return column
  const { type } = column
  const length = end - start
  const validity = column.nullCount > 0 ? sliceBits(column.nullBitmap, start, length) : undefined
  const common = { length, nullBitmap: validity?.bits, nullCount: validity?.zeros ?? 0 }
  const children = (from: number, to: number) => column.children.map((child) => sliceColumn(child, from, to))

  if (DataType.isStruct(type)) return makeColumn(type, { ...common, children: children(start, end) })
  const values = column.values as Uint8Array
  if (DataType.isBool(type)) return makeColumn(type, { ...common, data: sliceBits(values, start, length).bits })
  const offsets = column.valueOffsets as Int32Array | undefined
  if (!offsets)
    return makeColumn(type, { ...common, data: values.subarray(start * column.stride, end * column.stride) })

  const [from, to] = [offsets[start], offsets[end]]
  const valueOffsets = offsets.subarray(start, end + 1).map((offset) => offset - from)
  return column.children.length > 0
    ? makeColumn(type, { ...common, valueOffsets, children: children(from, to) })
    : makeColumn(type, { ...common, valueOffsets, data: values.subarray(from, to) })
}

function sliceBits(source: Uint8Array, start: number, length: number): { bits: Uint8Array; zeros: number } {
  const bits = new Uint8Array((length + 7) >> 3)
  let zeros = length
  for (let row = 0; row < length; row++) {
    const bit = (source[(start + row) >> 3] >> ((start + row) & 7)) & 1
    bits[row >> 3] |= bit << (row & 7)
    zeros -= bit
  }
  return { bits, zeros }
}
