// The loops are functions of typed arrays alone, whose compiled code no collection of a short-lived object undoes.
import { viewOf } from '../../rows/datum.ts'
import type { Data } from 'apache-arrow'
import { applyStatsMode } from '../../rows/stats.ts'
import type { DataType } from '../../schema/types.ts'
import { borrow } from './arena.ts'
import { prefetch } from './prefetch.ts'
import { type Bounds, DICTIONARY_BYTES, TABLE_BITS, type Values, emptyTable, isNearUnique } from './values.ts'

/** In characters or bytes. Longer bounds are shortened. */
const BOUND_LENGTH = 64
/** Above this, making the view for a bulk copy beats a loop. */
const BULK_COPY_BYTES = 128
const LENGTH_BYTES = 4

/** Some rows of a column of text or bytes. */
export function byteValues(type: DataType, column: Data, rows: Int32Array): Values {
  const offsets = column.valueOffsets as Int32Array
  prefetch(offsets, rows.length)
  return valuesAt(type, withLastWord(column.values as Uint8Array), offsets, rows)
}

/** The same bytes and three more, so that a whole word can be read at any of them. */
function withLastWord(bytes: Uint8Array): Uint8Array {
  const { buffer, byteOffset, length } = bytes
  if (byteOffset + length + 3 <= buffer.byteLength) return new Uint8Array(buffer, byteOffset, length + 3)
  const longer = borrow(Uint8Array, length + 3)
  longer.set(bytes)
  return longer
}

function valuesAt(type: DataType, source: Uint8Array, offsets: Int32Array, rows: Int32Array): Values {
  const starts = borrow(Int32Array, rows.length + 1)
  const byteLength = fillStarts(starts, offsets, rows)
  let laidOut: Uint8Array | undefined
  /** A column that gets a dictionary never needs this. */
  function plain(): Uint8Array {
    if (laidOut) return laidOut
    laidOut = borrow(Uint8Array, byteLength + 4)
    copyValues(source, viewOf(source), offsets, rows, laidOut, viewOf(laidOut))
    return laidOut
  }

  return {
    count: rows.length,
    byteLength,
    plain: (start, end) => plain().subarray(starts[start], starts[end]),
    bounds() {
      const found = new Int32Array(2)
      findExtremes(viewOf(plain()), starts, found)
      const [min, max] = Array.from(found, (at) => plain().subarray(starts[at] + LENGTH_BYTES, starts[at + 1]))
      return shortened(type, min, max)
    },
    dictionary() {
      const distinct = borrow(Int32Array, Math.min(rows.length, DICTIONARY_BYTES / LENGTH_BYTES))
      const indexes = borrow(Uint16Array, rows.length)
      const size = index(viewOf(source), offsets, rows, emptyTable(), distinct, indexes)
      return size === 0 ? undefined : { distinct: valuesAt(type, source, offsets, distinct.subarray(0, size)), indexes }
    }
  }
}

function fillStarts(starts: Int32Array, offsets: Int32Array, rows: Int32Array): number {
  let end = (starts[0] = 0)
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at]
    starts[at + 1] = end += LENGTH_BYTES + offsets[row + 1] - offsets[row]
  }
  return end
}

function copyValues(
  source: Uint8Array,
  sourceView: DataView,
  offsets: Int32Array,
  rows: Int32Array,
  target: Uint8Array,
  targetView: DataView
): void {
  for (let at = 0, to = 0; at < rows.length; at++) {
    const row = rows[at]
    const from = offsets[row]
    const length = offsets[row + 1] - from
    targetView.setInt32(to, length, true)
    to += LENGTH_BYTES
    if (length > BULK_COPY_BYTES) target.set(source.subarray(from, from + length), to)
    else
      for (let done = 0; done < length; done += 4)
        targetView.setInt32(to + done, sourceView.getInt32(from + done, true), true)
    to += length
  }
}

/**
 * Sets `found` to the indexes of the least and the greatest value. Most values begin as both do, and their next word
 * shows that they lie between.
 */
function findExtremes(view: DataView, starts: Int32Array, found: Int32Array): void {
  let least = starts[0]
  let greatest = least
  /** Where those two first differ by a whole word, from a value's length on. 0 if they do not. */
  let telling = 0
  for (let at = 1; at < starts.length - 1; at++) {
    const start = starts[at]
    if (telling > 0 && start + telling + 4 <= starts[at + 1]) {
      let done = LENGTH_BYTES
      while (done < telling && view.getInt32(start + done, true) === view.getInt32(least + done, true)) done += 4
      const word = view.getUint32(start + telling)
      if (done === telling && word > view.getUint32(least + telling) && word < view.getUint32(greatest + telling))
        continue
    }
    if (compare(view, start, least) < 0) {
      least = start
      found[0] = at
    } else if (compare(view, start, greatest) > 0) {
      greatest = start
      found[1] = at
    } else continue
    telling = firstDifferingWord(view, least, greatest)
  }
}

function firstDifferingWord(view: DataView, left: number, right: number): number {
  const shared = Math.min(view.getInt32(left, true), view.getInt32(right, true))
  for (let done = LENGTH_BYTES; done <= shared; done += 4)
    if (view.getInt32(left + done, true) !== view.getInt32(right + done, true)) return done
  return 0
}

function shortened(type: DataType, least: Uint8Array, greatest: Uint8Array): Bounds | undefined {
  if (Math.max(least.length, greatest.length) <= BOUND_LENGTH) return { min: least, max: greatest, isExact: true }
  // Enough for one character more than is kept.
  const [min, max] = [least, greatest].map((value) => value.subarray(0, 4 * BOUND_LENGTH + 4))
  const short = applyStatsMode({ min, max, nullCount: 0 }, { kind: 'truncate', length: BOUND_LENGTH }, type)
  if (!(short.min instanceof Uint8Array && short.max instanceof Uint8Array)) return undefined
  return { min: short.min, max: short.max, isExact: false }
}

/** Gives the number of distinct values, whose rows it lists, or 0 when it gives up. */
function index(
  view: DataView,
  offsets: Int32Array,
  rows: Int32Array,
  table: Uint16Array,
  distinct: Int32Array,
  indexes: Uint16Array
): number {
  let size = 0
  for (let at = 0, bytes = 0; at < rows.length; at++) {
    const row = rows[at]
    const start = offsets[row]
    const length = offsets[row + 1] - start
    const whole = length & ~3
    const restMask = (1 << (8 * (length & 3))) - 1
    const rest = restMask === 0 ? 0 : view.getInt32(start + whole, true) & restMask
    let hash = Math.imul(rest ^ (length << 24), 0x9e3779b1)
    for (let done = 0; done < whole; done += 4)
      hash = Math.imul(hash ^ (hash >>> 15) ^ view.getInt32(start + done, true), 0x9e3779b1)

    let slot = hash >>> (32 - TABLE_BITS)
    let entry = table[slot]
    for (; entry !== 0; entry = table[(slot = (slot + 1) & ((1 << TABLE_BITS) - 1))]) {
      const known = distinct[entry - 1]
      const other = offsets[known]
      if (offsets[known + 1] - other !== length) continue
      let done = 0
      while (done < whole && view.getInt32(start + done, true) === view.getInt32(other + done, true)) done += 4
      if (done === whole && (restMask === 0 || (view.getInt32(other + whole, true) & restMask) === rest)) break
    }
    if (entry === 0) {
      bytes += LENGTH_BYTES + length
      if (bytes > DICTIONARY_BYTES || isNearUnique(size + 1, at + 1, rows.length)) return 0
      distinct[size] = row
      table[slot] = entry = ++size
    }
    indexes[at] = entry - 1
  }
  return size
}

/** Compares the values whose lengths start here, four bytes at a time. */
function compare(view: DataView, left: number, right: number): number {
  const leftLength = view.getInt32(left, true)
  const rightLength = view.getInt32(right, true)
  const shared = Math.min(leftLength, rightLength)
  for (let done = 0; done < shared; done += 4) {
    const beyond = shared - done < 4 ? 32 - 8 * (shared - done) : 0
    const leftWord = view.getUint32(left + LENGTH_BYTES + done) >>> beyond
    const rightWord = view.getUint32(right + LENGTH_BYTES + done) >>> beyond
    if (leftWord !== rightWord) return leftWord < rightWord ? -1 : 1
  }
  return leftLength - rightLength
}
