import type { Data } from 'apache-arrow'
import { bufferOf } from '../../rows/datum.ts'
import type { DataType } from '../../schema/types.ts'
import { PHYSICAL } from '../footer.ts'
import { borrow } from './arena.ts'
import { prefetch } from './prefetch.ts'
import { decimalBytes, physicalType } from './schema.ts'
import { type Bounds, DICTIONARY_BYTES, TABLE_BITS, type Values, emptyTable, isNearUnique } from './values.ts'

/** Some rows of a column of numbers or times. `isAll` says that they are its first rows, in order. */
export function numberValues(type: DataType, column: Data, rows: Int32Array, isAll: boolean): Values {
  const physical = physicalType(type)
  const width = physical === PHYSICAL.fixed ? 4 : physical === PHYSICAL.int64 || physical === PHYSICAL.double ? 2 : 1
  const source = column.values as Int32Array
  if (source.BYTES_PER_ELEMENT < 4) return wordValues(type, widen(source, rows, borrow(Int32Array, rows.length)), 1)

  const stride = (source.BYTES_PER_ELEMENT * column.stride) / 4
  const words = new Int32Array(source.buffer, source.byteOffset, source.byteLength / 4)
  if (isAll && stride === width) return wordValues(type, words.subarray(0, rows.length * width), width)
  const chosen = borrow(Int32Array, rows.length * width)
  prefetch(words, rows.length)
  if (stride === 2 && words.byteOffset % 8 === 0) gatherLongs(longsOf(words), rows, longsOf(chosen))
  else gather(words, stride, rows, width, chosen)
  return wordValues(type, chosen, width)
}

const longsOf = (words: Int32Array) => new BigInt64Array(words.buffer, words.byteOffset, words.length >> 1)

/** Each value is `width` words, lowest first. */
function wordValues(type: DataType, words: Int32Array, width: number): Values {
  const count = words.length / width
  const valueBytes = type.kind === 'DECIMAL' && width === 4 ? decimalBytes(type.precision) : 4 * width
  function plain(start: number, end: number): Uint8Array {
    const bytes = bufferOf(words.subarray(start * width, end * width))
    return width < 4 ? bytes : bigEndian(bytes, valueBytes, borrow(Uint8Array, (end - start) * valueBytes))
  }

  return {
    count,
    byteLength: count * valueBytes,
    plain,
    bounds() {
      if (type.kind === 'FLOAT') return floatBounds(new Float32Array(words.buffer, words.byteOffset, count))
      if (type.kind === 'DOUBLE') return floatBounds(new Float64Array(words.buffer, words.byteOffset, count))
      const found = new Int32Array(2)
      if (width > 2) findExtremes(words, width, found)
      else findNarrowExtremes(words, width, found)
      const [min, max] = Array.from(found, (at) => plain(at / width, at / width + 1))
      return { min, max, isExact: true }
    },
    dictionary() {
      if (width > 2) return undefined
      const distinct = borrow(Int32Array, Math.min(words.length, DICTIONARY_BYTES / 4))
      const indexes = borrow(Uint16Array, count)
      const size = index(words, width, emptyTable(), distinct, indexes)
      return size === 0 ? undefined : { distinct: wordValues(type, distinct.subarray(0, size * width), width), indexes }
    }
  }
}

function widen(source: ArrayLike<number>, rows: Int32Array, target: Int32Array): Int32Array {
  for (let at = 0; at < rows.length; at++) target[at] = source[rows[at]]
  return target
}

function gatherLongs(longs: BigInt64Array, rows: Int32Array, target: BigInt64Array): void {
  for (let at = 0; at < rows.length; at++) target[at] = longs[rows[at]]
}

function gather(words: Int32Array, stride: number, rows: Int32Array, width: number, target: Int32Array): void {
  for (let at = 0, to = 0; at < rows.length; at++) {
    const from = rows[at] * stride
    target[to++] = words[from]
    for (let word = 1; word < width; word++) target[to++] = words[from + word]
  }
}

/** Wide decimals are stored highest byte first, and no longer than their precision needs. */
function bigEndian(bytes: Uint8Array, length: number, target: Uint8Array): Uint8Array {
  for (let from = 0, to = 0; from < bytes.length; from += 16) {
    for (let byte = length - 1; byte >= 0; byte--) target[to++] = bytes[from + byte]
  }
  return target
}

/** Gives the number of distinct values, or 0 when it gives up. */
function index(
  words: Int32Array,
  width: number,
  table: Uint16Array,
  distinct: Int32Array,
  indexes: Uint16Array
): number {
  let size = 0
  for (let at = 0; at < indexes.length; at++) {
    const low = words[at * width]
    const high = words[at * width + width - 1]
    let slot = Math.imul(low ^ Math.imul(high, 0x85ebca6b) ^ (low >>> 15), 0x9e3779b1) >>> (32 - TABLE_BITS)
    let entry = table[slot]
    while (entry !== 0 && (distinct[(entry - 1) * width] !== low || distinct[entry * width - 1] !== high)) {
      slot = (slot + 1) & (table.length - 1)
      entry = table[slot]
    }
    if (entry === 0) {
      if (size * width === distinct.length || isNearUnique(size + 1, at + 1, indexes.length)) return 0
      distinct[size * width] = low
      distinct[size * width + width - 1] = high
      table[slot] = entry = ++size
    }
    indexes[at] = entry - 1
  }
  return size
}

/** Sets `found` to where the least and the greatest signed integer start. */
function findExtremes(words: Int32Array, width: number, found: Int32Array): void {
  for (let at = width; at < words.length; at += width) {
    if (isBelow(words, found[1], at, width)) found[1] = at
    else if (isBelow(words, at, found[0], width)) found[0] = at
  }
}

/** The same for values of one or two words, which it holds in locals. */
function findNarrowExtremes(words: Int32Array, width: number, found: Int32Array): void {
  // With its top bit turned over, a low word compares as a signed one.
  const sign = 1 << 31
  let leastHigh = words[width - 1]
  let leastLow = words[0] ^ sign
  let greatestHigh = leastHigh
  let greatestLow = leastLow
  for (let at = width; at < words.length; at += width) {
    const high = words[at + width - 1]
    const low = words[at] ^ sign
    if (high > greatestHigh || (high === greatestHigh && low > greatestLow)) {
      greatestHigh = high
      greatestLow = low
      found[1] = at
    } else if (high < leastHigh || (high === leastHigh && low < leastLow)) {
      leastHigh = high
      leastLow = low
      found[0] = at
    }
  }
}

function isBelow(words: Int32Array, left: number, right: number, width: number): boolean {
  let word = width - 1
  if (words[left + word] !== words[right + word]) return words[left + word] < words[right + word]
  do word--
  while (word > 0 && words[left + word] === words[right + word])
  return words[left + word] >>> 0 < words[right + word] >>> 0
}

/** Engines disagree on where NaN sorts, so it allows no bounds. A zero bound covers both zeros. */
function floatBounds(values: Float32Array | Float64Array): Bounds | undefined {
  const found = Float64Array.of(Infinity, -Infinity)
  findFloatExtremes(values, found)
  const [min, max] = found
  if (Number.isNaN(min)) return undefined
  const plain = (value: number) => bufferOf((values instanceof Float32Array ? Float32Array : Float64Array).of(value))
  return { min: plain(min === 0 ? -0 : min), max: plain(max === 0 ? 0 : max), isExact: true }
}

function findFloatExtremes(values: Float32Array | Float64Array, found: Float64Array): void {
  for (let at = 0; at < values.length; at++) {
    const value = values[at]
    if (value < found[0] || Number.isNaN(value)) found[0] = value
    if (value > found[1]) found[1] = value
  }
}
