import type { OrderedColumn } from './row-order.ts'

const DIGIT_BITS = 11
const DIGITS = 1 << DIGIT_BITS
const SIGN = 1 << 31
/** Below this, inserting is faster than a call to sort. */
const SHORT_RUN = 12

/**
 * Row numbers in the order of `compare`, whose first column, without nulls, is `leading`. A radix sort on 64 bits of
 * that column does most of the work, several times faster than comparing.
 */
export function sortRows(
  leading: OrderedColumn,
  count: number,
  compare: (left: number, right: number) => number
): Int32Array {
  const [high, low] = [new Int32Array(count), new Int32Array(count)]
  if (leading.isBytes) fillFromBytes(leading, high, low)
  else if (leading.isInteger) fillFromIntegers(leading, high, low)

  const rows = new Int32Array(count)
  for (let row = 0; row < count; row++) rows[row] = row
  const sorted = sortByWords(sortByWords(rows, low), high)
  for (let start = 0, end = 1; end <= count; end++) {
    if (end < count && low[sorted[end]] === low[sorted[start]] && high[sorted[end]] === high[sorted[start]]) continue
    if (end - start > SHORT_RUN) sorted.subarray(start, end).sort(compare)
    else if (end - start > 1) insertionSort(sorted, start, end, compare)
    start = end
  }
  return sorted
}

/** The eight bytes after those that all values share. */
function fillFromBytes({ words: offsets, bytes }: OrderedColumn, high: Int32Array, low: Int32Array): void {
  let shared = offsets[1] - offsets[0]
  for (let row = 1; row < high.length && shared > 0; row++) {
    const most = Math.min(shared, offsets[row + 1] - offsets[row])
    for (shared = 0; shared < most && bytes[offsets[row] + shared] === bytes[offsets[0] + shared];) shared++
  }
  const wordAt = (start: number, end: number) => {
    let word = 0
    for (let at = start; at < start + 4; at++) word = (word << 8) | (at < end ? bytes[at] : 0)
    return word
  }
  for (let row = 0; row < high.length; row++) {
    high[row] = wordAt(offsets[row] + shared, offsets[row + 1])
    low[row] = wordAt(offsets[row] + shared + 4, offsets[row + 1])
  }
}

/** A wide decimal beyond 64 bits counts as the nearest that fits. */
function fillFromIntegers({ words, width }: OrderedColumn, high: Int32Array, low: Int32Array): void {
  for (let row = 0, at = 0; row < high.length; row++, at += width) {
    const top = width === 1 ? words[at] >> 31 : words[at + 1]
    const fits = width < 4 || (words[at + 2] === top >> 31 && words[at + 3] === top >> 31)
    low[row] = fits ? words[at] : ~(words[at + 3] >> 31)
    high[row] = fits ? top ^ SIGN : low[row]
  }
}

/** Stable, by unsigned words. It may reuse `rows`. */
function sortByWords(rows: Int32Array, words: Int32Array): Int32Array {
  let varying = 0
  for (let row = 1; row < words.length; row++) varying |= words[row] ^ words[0]
  let [from, to] = [rows, varying === 0 ? rows : new Int32Array(rows.length)]
  const starts = new Int32Array(DIGITS + 1)
  for (let shift = 0; shift < 32; shift += DIGIT_BITS) {
    if (((varying >>> shift) & (DIGITS - 1)) === 0) continue
    starts.fill(0)
    for (let row = 0; row < words.length; row++) starts[((words[row] >>> shift) & (DIGITS - 1)) + 1]++
    for (let digit = 1; digit < DIGITS; digit++) starts[digit] += starts[digit - 1]
    for (let at = 0; at < from.length; at++) to[starts[(words[from[at]] >>> shift) & (DIGITS - 1)]++] = from[at]
    ;[from, to] = [to, from]
  }
  return from
}

function insertionSort(rows: Int32Array, start: number, end: number, compare: (a: number, b: number) => number): void {
  for (let next = start + 1; next < end; next++) {
    const row = rows[next]
    let at = next
    for (; at > start && compare(rows[at - 1], row) > 0; at--) rows[at] = rows[at - 1]
    rows[at] = row
  }
}
