import type { Data } from 'apache-arrow'
import { applyStatsMode } from '../../rows/stats.ts'
import type { DataType } from '../../schema/types.ts'
import type { PageWriter } from './page-writer.ts'
import { type Bounds, DICTIONARY_BYTES, TABLE_BITS, type Values, emptyTable, isNearUnique } from './values.ts'

/** In characters or bytes. Longer bounds are shortened. */
const BOUND_LENGTH = 64
/** Above this, making the view for a bulk copy beats a loop. */
const BULK_COPY_BYTES = 128

/** Some rows of a column of text or bytes. */
export class ByteValues implements Values {
  readonly count: number
  readonly byteLength: number
  readonly #type: DataType
  readonly #column: Data
  readonly #rows: Int32Array
  readonly #offsets: Int32Array
  readonly #bytes: Uint8Array
  readonly #view: DataView

  constructor(type: DataType, column: Data, rows: Int32Array) {
    const { buffer, byteOffset, byteLength } = column.values as Uint8Array
    this.#type = type
    this.#column = column
    this.#rows = rows
    this.#offsets = column.valueOffsets as Int32Array
    this.#bytes = new Uint8Array(buffer, byteOffset, byteLength)
    this.#view = new DataView(buffer, byteOffset, byteLength)
    this.count = rows.length
    this.byteLength = this.#plainLength(0, rows.length)
  }

  writePlain(page: PageWriter, start: number, end: number): void {
    page.reserve(this.#plainLength(start, end))
    const [rows, offsets, bytes, view] = [this.#rows, this.#offsets, this.#bytes, this.#view]
    const { bytes: target, view: targetView } = page
    let to = page.size
    for (let at = start; at < end; at++) {
      const from = offsets[rows[at]]
      const length = offsets[rows[at] + 1] - from
      targetView.setInt32(to, length, true)
      to += 4
      if (length > BULK_COPY_BYTES || from + length + 3 > bytes.length)
        target.set(bytes.subarray(from, from + length), to)
      else
        for (let done = 0; done < length; done += 4)
          targetView.setInt32(to + done, view.getInt32(from + done, true), true)
      to += length
    }
    page.size = to
  }

  bounds(): Bounds | undefined {
    const rows = this.#rows
    let [least, greatest] = [rows[0], rows[0]]
    for (let at = 1; at < rows.length; at++) {
      if (this.#compare(rows[at], greatest) > 0) greatest = rows[at]
      else if (this.#compare(rows[at], least) < 0) least = rows[at]
    }
    // Enough for one character more than is kept.
    const [min, max] = [least, greatest].map((row) =>
      this.#bytes.subarray(this.#offsets[row], this.#offsets[row + 1]).subarray(0, 4 * BOUND_LENGTH + 4)
    )
    if (Math.max(min.length, max.length) <= BOUND_LENGTH) return { min, max, isExact: true }
    const short = applyStatsMode({ min, max, nullCount: 0 }, { kind: 'truncate', length: BOUND_LENGTH }, this.#type)
    if (!(short.min instanceof Uint8Array && short.max instanceof Uint8Array)) return undefined
    return { min: short.min, max: short.max, isExact: false }
  }

  dictionary(): ReturnType<Values['dictionary']> {
    const [rows, offsets] = [this.#rows, this.#offsets]
    const table = emptyTable()
    const distinct = new Int32Array(Math.min(rows.length, DICTIONARY_BYTES / 4))
    const indexes = new Uint16Array(rows.length)
    let [size, bytes] = [0, 0]
    for (let at = 0; at < rows.length; at++) {
      const row = rows[at]
      let slot = this.#hash(row) >>> (32 - TABLE_BITS)
      let entry = table[slot]
      while (entry !== 0 && this.#compare(distinct[entry - 1], row) !== 0) {
        slot = (slot + 1) & (table.length - 1)
        entry = table[slot]
      }
      if (entry === 0) {
        bytes += 4 + offsets[row + 1] - offsets[row]
        if (bytes > DICTIONARY_BYTES || isNearUnique(size + 1, at + 1, rows.length)) return undefined
        distinct[size] = row
        table[slot] = entry = ++size
      }
      indexes[at] = entry - 1
    }
    return { distinct: new ByteValues(this.#type, this.#column, distinct.subarray(0, size)), indexes }
  }

  #plainLength(start: number, end: number): number {
    const [rows, offsets] = [this.#rows, this.#offsets]
    let length = 0
    for (let at = start; at < end; at++) length += 4 + offsets[rows[at] + 1] - offsets[rows[at]]
    return length
  }

  #hash(row: number): number {
    const end = this.#offsets[row + 1]
    let at = this.#offsets[row]
    let hash = end - at
    for (; at + 4 <= end; at += 4) hash = Math.imul(hash ^ (hash >>> 15) ^ this.#view.getInt32(at, true), 0x9e3779b1)
    for (; at < end; at++) hash = Math.imul(hash ^ (hash >>> 15) ^ this.#bytes[at], 0x9e3779b1)
    return hash
  }

  #compare(leftRow: number, rightRow: number): number {
    const offsets = this.#offsets
    const view = this.#view
    const left = offsets[leftRow]
    const right = offsets[rightRow]
    const leftLength = offsets[leftRow + 1] - left
    const rightLength = offsets[rightRow + 1] - right
    const shared = Math.min(leftLength, rightLength)
    let at = 0
    while (at + 4 <= shared && view.getInt32(left + at, true) === view.getInt32(right + at, true)) at += 4
    for (; at < shared; at++) {
      const difference = this.#bytes[left + at] - this.#bytes[right + at]
      if (difference !== 0) return difference
    }
    return leftLength - rightLength
  }
}
