// The loops are functions of typed arrays alone, whose compiled code no collection of a short-lived object undoes.
import { viewOf } from '../../rows/datum.ts'
import type { Data } from 'apache-arrow'
import { applyStatsMode } from '../../rows/stats.ts'
import type { DataType } from '../../schema/types.ts'
import { borrow } from './arena.ts'
import { type Bounds, DICTIONARY_BYTES, TABLE_BITS, type Values, emptyTable, isNearUnique } from './values.ts'

/** In characters or bytes. Longer bounds are shortened. */
const BOUND_LENGTH = 64
/** Above this, making the view for a bulk copy beats a loop. */
const BULK_COPY_BYTES = 128
const LENGTH_BYTES = 4

/** Some rows of a column of text or bytes. */
export function byteValues(type: DataType, column: Data, rows: Int32Array): Values {
  return plainValues(type, column.values as Uint8Array, column.valueOffsets as Int32Array, 0, rows)
}

/** Lays the values out in the plain encoding. In the source, each comes `skipped` bytes after its offset. */
function plainValues(
  type: DataType,
  source: Uint8Array,
  offsets: Int32Array,
  skipped: number,
  rows: Int32Array
): Values {
  const starts = borrow(Int32Array, rows.length + 1)
  const byteLength = fillStarts(starts, offsets, rows, LENGTH_BYTES - skipped)
  // With room for a last whole word.
  const plain = borrow(Uint8Array, byteLength + 4)
  const view = viewOf(plain)
  copyValues(source, viewOf(source), offsets, skipped, rows, plain, view)

  return {
    count: rows.length,
    byteLength,
    plain: (start, end) => plain.subarray(starts[start], starts[end]),
    bounds() {
      const [min, max] = [-1, 1].map((sign) => {
        const at = extreme(view, starts, sign)
        return plain.subarray(starts[at] + LENGTH_BYTES, starts[at + 1])
      })
      return shortened(type, min, max)
    },
    dictionary() {
      const distinct = borrow(Int32Array, Math.min(rows.length, DICTIONARY_BYTES / LENGTH_BYTES))
      const indexes = borrow(Uint16Array, rows.length)
      const size = index(view, starts, emptyTable(), distinct, indexes)
      if (size === 0) return undefined
      return { distinct: plainValues(type, plain, starts, LENGTH_BYTES, distinct.subarray(0, size)), indexes }
    }
  }
}

function fillStarts(starts: Int32Array, offsets: Int32Array, rows: Int32Array, extra: number): number {
  let end = (starts[0] = 0)
  for (let at = 0; at < rows.length; at++) starts[at + 1] = end += extra + offsets[rows[at] + 1] - offsets[rows[at]]
  return end
}

function copyValues(
  source: Uint8Array,
  sourceView: DataView,
  offsets: Int32Array,
  skipped: number,
  rows: Int32Array,
  target: Uint8Array,
  targetView: DataView
): void {
  for (let at = 0, to = 0; at < rows.length; at++) {
    const from = offsets[rows[at]] + skipped
    const length = offsets[rows[at] + 1] - from
    targetView.setInt32(to, length, true)
    to += LENGTH_BYTES
    if (length > BULK_COPY_BYTES || from + length + 3 > source.length)
      target.set(source.subarray(from, from + length), to)
    else
      for (let done = 0; done < length; done += 4)
        targetView.setInt32(to + done, sourceView.getInt32(from + done, true), true)
    to += length
  }
}

/** The index of the greatest value, or with a negative sign of the least. */
function extreme(view: DataView, starts: Int32Array, sign: number): number {
  let found = 0
  for (let at = 1; at < starts.length - 1; at++) if (sign * compare(view, starts[at], starts[found]) > 0) found = at
  return found
}

function shortened(type: DataType, least: Uint8Array, greatest: Uint8Array): Bounds | undefined {
  if (Math.max(least.length, greatest.length) <= BOUND_LENGTH) return { min: least, max: greatest, isExact: true }
  // Enough for one character more than is kept.
  const [min, max] = [least, greatest].map((value) => value.subarray(0, 4 * BOUND_LENGTH + 4))
  const short = applyStatsMode({ min, max, nullCount: 0 }, { kind: 'truncate', length: BOUND_LENGTH }, type)
  if (!(short.min instanceof Uint8Array && short.max instanceof Uint8Array)) return undefined
  return { min: short.min, max: short.max, isExact: false }
}

/** Gives the number of distinct values, or 0 when it gives up. */
function index(
  view: DataView,
  starts: Int32Array,
  table: Uint16Array,
  distinct: Int32Array,
  indexes: Uint16Array
): number {
  let size = 0
  for (let at = 0, bytes = 0; at < indexes.length; at++) {
    let slot = hash(view, starts[at], starts[at + 1]) >>> (32 - TABLE_BITS)
    let entry = table[slot]
    while (entry !== 0 && compare(view, starts[distinct[entry - 1]], starts[at]) !== 0) {
      slot = (slot + 1) & (table.length - 1)
      entry = table[slot]
    }
    if (entry === 0) {
      bytes += starts[at + 1] - starts[at]
      if (bytes > DICTIONARY_BYTES || isNearUnique(size + 1, at + 1, indexes.length)) return 0
      distinct[size] = at
      table[slot] = entry = ++size
    }
    indexes[at] = entry - 1
  }
  return size
}

/** The last word may overlap the one before it, or the length. */
function hash(view: DataView, start: number, end: number): number {
  let mixed = Math.imul(view.getInt32(end - 4, true), 0x9e3779b1)
  for (let at = start; at + 4 < end; at += 4)
    mixed = Math.imul(mixed ^ (mixed >>> 15) ^ view.getInt32(at, true), 0x9e3779b1)
  return mixed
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
