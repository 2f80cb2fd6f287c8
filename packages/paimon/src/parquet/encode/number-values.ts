import type { Data } from 'apache-arrow'
import { bufferOf } from '../../rows/datum.ts'
import type { DataType } from '../../schema/types.ts'
import { PHYSICAL } from '../footer.ts'
import type { PageWriter } from './page-writer.ts'
import { decimalBytes, physicalType } from './schema.ts'
import { type Bounds, DICTIONARY_BYTES, TABLE_BITS, type Values, emptyTable, isNearUnique } from './values.ts'

/** Some rows of a column of numbers or times. `isAll` says that they are its first rows, in order. */
export function numberValues(type: DataType, column: Data, rows: Int32Array, isAll: boolean): Values {
  const physical = physicalType(type)
  const width = physical === PHYSICAL.fixed ? 4 : physical === PHYSICAL.int64 || physical === PHYSICAL.double ? 2 : 1
  const source = column.values as Int32Array
  if (source.BYTES_PER_ELEMENT < 4) return new NumberValues(type, widened(source, rows), 1)

  const stride = (source.BYTES_PER_ELEMENT * column.stride) / 4
  const words = new Int32Array(source.buffer, source.byteOffset, source.byteLength / 4)
  if (isAll && stride === width) return new NumberValues(type, words.subarray(0, rows.length * width), width)
  return new NumberValues(type, gather(words, stride, rows, width), width)
}

function widened(source: ArrayLike<number>, rows: Int32Array): Int32Array {
  const words = new Int32Array(rows.length)
  for (let at = 0; at < rows.length; at++) words[at] = source[rows[at]]
  return words
}

function gather(words: Int32Array, stride: number, rows: Int32Array, width: number): Int32Array {
  const gathered = new Int32Array(rows.length * width)
  for (let at = 0, to = 0; at < rows.length; at++) {
    const from = rows[at] * stride
    gathered[to++] = words[from]
    for (let word = 1; word < width; word++) gathered[to++] = words[from + word]
  }
  return gathered
}

/** Each value is `width` words, lowest first. */
class NumberValues implements Values {
  readonly count: number
  readonly byteLength: number
  readonly #type: DataType
  readonly #words: Int32Array
  readonly #width: number
  readonly #valueBytes: number

  constructor(type: DataType, words: Int32Array, width: number) {
    this.#type = type
    this.#words = words
    this.#width = width
    this.#valueBytes = type.kind === 'DECIMAL' && width === 4 ? decimalBytes(type.precision) : 4 * width
    this.count = words.length / width
    this.byteLength = this.count * this.#valueBytes
  }

  writePlain(page: PageWriter, start: number, end: number): void {
    const plain = this.#plain(start, end)
    page.reserve(plain.length)
    page.bytes.set(plain, page.size)
    page.size += plain.length
  }

  bounds(): Bounds | undefined {
    const { buffer, byteOffset } = this.#words
    if (this.#type.kind === 'FLOAT') return floatBounds(new Float32Array(buffer, byteOffset, this.count))
    if (this.#type.kind === 'DOUBLE') return floatBounds(new Float64Array(buffer, byteOffset, this.count))
    const [least, greatest] = extremes(this.#words, this.#width)
    return { min: this.#plain(least, least + 1), max: this.#plain(greatest, greatest + 1), isExact: true }
  }

  dictionary(): ReturnType<Values['dictionary']> {
    const [words, width, count] = [this.#words, this.#width, this.count]
    if (width > 2) return undefined
    const table = emptyTable()
    const distinct = new Int32Array(Math.min(words.length, DICTIONARY_BYTES / 4))
    const indexes = new Uint16Array(count)
    let size = 0
    for (let at = 0; at < count; at++) {
      const low = words[at * width]
      const high = words[at * width + width - 1]
      let slot = Math.imul(low ^ Math.imul(high, 0x85ebca6b) ^ (low >>> 15), 0x9e3779b1) >>> (32 - TABLE_BITS)
      let entry = table[slot]
      while (entry !== 0 && (distinct[(entry - 1) * width] !== low || distinct[entry * width - 1] !== high)) {
        slot = (slot + 1) & (table.length - 1)
        entry = table[slot]
      }
      if (entry === 0) {
        if (size * width === distinct.length || isNearUnique(size + 1, at + 1, count)) return undefined
        distinct[size * width] = low
        distinct[size * width + width - 1] = high
        table[slot] = entry = ++size
      }
      indexes[at] = entry - 1
    }
    return { distinct: new NumberValues(this.#type, distinct.subarray(0, size * width), width), indexes }
  }

  /** Wide decimals are big-endian, and no longer than their precision needs. */
  #plain(start: number, end: number): Uint8Array {
    const bytes = bufferOf(this.#words.subarray(start * this.#width, end * this.#width))
    if (this.#width < 4) return bytes
    const length = this.#valueBytes
    const plain = new Uint8Array((end - start) * length)
    for (let value = 0, to = 0; value < end - start; value++) {
      for (let byte = length - 1; byte >= 0; byte--) plain[to++] = bytes[16 * value + byte]
    }
    return plain
  }
}

/** The indexes of the least and the greatest signed integer. */
function extremes(words: Int32Array, width: number): [number, number] {
  const top = width - 1
  let [least, greatest] = [0, 0]
  for (let at = width; at < words.length; at += width) {
    const high = words[at + top]
    if (high > words[greatest + top] || (high === words[greatest + top] && isBelow(words, greatest, at, top)))
      greatest = at
    else if (high < words[least + top] || (high === words[least + top] && isBelow(words, at, least, top))) least = at
  }
  return [least / width, greatest / width]
}

/** By their lowest `count` words. */
function isBelow(words: Int32Array, left: number, right: number, count: number): boolean {
  let word = count - 1
  while (word > 0 && words[left + word] === words[right + word]) word--
  return count > 0 && words[left + word] >>> 0 < words[right + word] >>> 0
}

/** Engines disagree on where NaN sorts, so it allows no bounds. A zero bound covers both zeros. */
function floatBounds(values: Float32Array | Float64Array): Bounds | undefined {
  let [min, max] = [Infinity, -Infinity]
  for (let at = 0; at < values.length; at++) {
    const value = values[at]
    if (Number.isNaN(value)) return undefined
    if (value < min) min = value
    if (value > max) max = value
  }
  const plain = (value: number) => bufferOf((values instanceof Float32Array ? Float32Array : Float64Array).of(value))
  return { min: plain(min === 0 ? -0 : min), max: plain(max === 0 ? 0 : max), isExact: true }
}
