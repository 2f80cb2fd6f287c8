// Rows wait in buffers as packed runs: plain bytes that can be counted, appended and handed between threads.
// A run is its size, its row count, then each column: whether it has nulls, if so a byte per row, then its values.
// Values of varying size follow a length per row. Numbers are 32-bit, and every section is padded to 4 bytes.
import { viewOf } from '@inlet/paimon/encode'
import { type Data, DataType } from 'apache-arrow'

export const RUN_HEADER_BYTES = 8

export const padded = (bytes: number) => (bytes + 3) & ~3

/** The bytes per value of a column that is neither nested, boolean nor of varying size. */
export function valueWidth(type: DataType): number {
  return DataType.isDecimal(type) ? 16 : (type.ArrayType as typeof Uint8Array).BYTES_PER_ELEMENT
}

export const hasVaryingSize = (type: DataType) => DataType.isUtf8(type) || DataType.isBinary(type)
export const hasElements = (type: DataType) => DataType.isList(type) || DataType.isMap(type)

const FIRST_CAPACITY = 1024 * 1024
const KEPT_CAPACITY = 8 * 1024 * 1024
/** Below this, a loop beats making the view that a bulk copy needs. */
const BULK_COPY_BYTES = 48

/** Appends the chosen rows of one column. No `rows` means the first `count`. */
type ColumnPacker = (rows: Int32Array | undefined, count: number) => void

/** Packs runs one after another into memory that it reuses. */
export class Packer {
  #bytes = new Uint8Array(FIRST_CAPACITY)
  #words = new Int32Array(this.#bytes.buffer)
  size = 0

  /** Gives a function that appends one run of these columns' rows. */
  runsOf(columns: readonly Data[], rowCount: number): (rows?: Int32Array) => void {
    const packers = columns.map((column) => this.#columnPacker(column))
    return (rows) => {
      const start = this.#extend(RUN_HEADER_BYTES)
      const count = rows?.length ?? rowCount
      for (const pack of packers) pack(rows, count)
      this.#words[start / 4] = this.size - start
      this.#words[start / 4 + 1] = count
    }
  }

  /** Hands over a copy of all runs so far, and starts again. */
  take(): Uint8Array<ArrayBuffer> {
    const packed = Buffer.allocUnsafeSlow(this.size)
    packed.set(this.#bytes.subarray(0, this.size))
    this.size = 0
    if (this.#bytes.length > KEPT_CAPACITY) this.#resize(FIRST_CAPACITY)
    return packed
  }

  #columnPacker(column: Data): ColumnPacker {
    const packValues = this.#valuePacker(column)
    const hasNulls = column.nullCount > 0
    return (rows, count) => {
      const flag = this.#extend(4)
      this.#words[flag / 4] = Number(hasNulls)
      if (hasNulls) this.#packBits(column.nullBitmap, rows, count)
      packValues(rows, count)
    }
  }

  #valuePacker(column: Data): ColumnPacker {
    const { type } = column
    const offsets = column.valueOffsets as Int32Array
    if (DataType.isBool(type)) return (rows, count) => this.#packBits(column.values as Uint8Array, rows, count)
    if (DataType.isStruct(type)) {
      const members = column.children.map((child) => this.#columnPacker(child))
      return (rows, count) => members.forEach((pack) => pack(rows, count))
    }
    if (hasElements(type)) {
      const packElements = this.#columnPacker(column.children[0])
      return (rows, count) => {
        const total = this.#packLengths(offsets, rows, count)
        packElements(rows && elementsOf(offsets, rows, total), total)
      }
    }

    const { buffer, byteOffset, byteLength } = column.values as ArrayBufferView
    const bytes = new Uint8Array(buffer, byteOffset, byteLength)
    if (hasVaryingSize(type)) {
      return (rows, count) => {
        const total = this.#packLengths(offsets, rows, count)
        if (rows) this.#gatherVarying(bytes, offsets, rows, total)
        else this.#append(bytes.subarray(0, total))
      }
    }
    const width = valueWidth(type)
    const words = width >= 4 ? new Int32Array(buffer, byteOffset, byteLength / 4) : undefined
    return (rows, count) => {
      if (!rows) return this.#append(bytes.subarray(0, count * width))
      const at = this.#extend(count * width)
      if (words && width === 8) gatherPairs(words, rows, this.#words, at / 4)
      else if (words) gather(words, rows, width / 4, this.#words, at / 4)
      else gather(bytes, rows, width, this.#bytes, at)
    }
  }

  #packBits(bits: Uint8Array, rows: Int32Array | undefined, count: number): void {
    const at = this.#extend(count)
    const bytes = this.#bytes
    for (let index = 0; index < count; index++) {
      const row = rows ? rows[index] : index
      bytes[at + index] = (bits[row >> 3] >> (row & 7)) & 1
    }
  }

  /** Returns their sum. */
  #packLengths(offsets: Int32Array, rows: Int32Array | undefined, count: number): number {
    const at = this.#extend(count * 4) / 4
    const words = this.#words
    let total = 0
    for (let index = 0; index < count; index++) {
      const row = rows ? rows[index] : index
      total += words[at + index] = offsets[row + 1] - offsets[row]
    }
    return total
  }

  #gatherVarying(source: Uint8Array, offsets: Int32Array, rows: Int32Array, total: number): void {
    const at = this.#extend(total)
    gatherVarying(source, viewOf(source), offsets, rows, this.#bytes, viewOf(this.#bytes), at)
  }

  #append(source: Uint8Array): void {
    const at = this.#extend(source.length)
    this.#bytes.set(source, at)
  }

  /** Says where the new room starts. It may replace the views, so call it before reading them. */
  #extend(length: number): number {
    const start = this.size
    const end = start + padded(length)
    if (end + 4 > this.#bytes.length) this.#resize(padded(Math.ceil(end * 1.5)))
    this.size = end
    return start
  }

  #resize(capacity: number): void {
    const bytes = new Uint8Array(capacity)
    bytes.set(this.#bytes.subarray(0, this.size))
    this.#bytes = bytes
    this.#words = new Int32Array(bytes.buffer)
  }
}

/** Returns the position after the copy. */
export function copyBytes(source: Uint8Array, start: number, length: number, target: Uint8Array, at: number): number {
  if (length >= BULK_COPY_BYTES) target.set(source.subarray(start, start + length), at)
  else for (let index = 0; index < length; index++) target[at + index] = source[start + index]
  return at + length
}

/** Copies whole words, so it may write up to three bytes past the last value. */
function gatherVarying(
  source: Uint8Array,
  sourceView: DataView,
  offsets: Int32Array,
  rows: Int32Array,
  target: Uint8Array,
  targetView: DataView,
  at: number
): void {
  for (let index = 0; index < rows.length; index++) {
    const start = offsets[rows[index]]
    const length = offsets[rows[index] + 1] - start
    if (length > 4 * BULK_COPY_BYTES || start + length + 3 > source.length) copyBytes(source, start, length, target, at)
    else
      for (let done = 0; done < length; done += 4)
        targetView.setInt32(at + done, sourceView.getInt32(start + done, true), true)
    at += length
  }
}

function gatherPairs(source: Int32Array, rows: Int32Array, target: Int32Array, at: number): void {
  for (let index = 0; index < rows.length; index++, at += 2) {
    const start = 2 * rows[index]
    target[at] = source[start]
    target[at + 1] = source[start + 1]
  }
}

function gather<T extends Int32Array | Uint8Array>(
  source: T,
  rows: Int32Array,
  width: number,
  target: T,
  at: number
): void {
  for (let index = 0; index < rows.length; index++) {
    const start = rows[index] * width
    for (let part = 0; part < width; part++) target[at++] = source[start + part]
  }
}

function elementsOf(offsets: Int32Array, rows: Int32Array, total: number): Int32Array {
  const elements = new Int32Array(total)
  let at = 0
  for (const row of rows)
    for (let element = offsets[row]; element < offsets[row + 1]; element++) elements[at++] = element
  return elements
}
