// Copies rows out of decoded pages into Arrow's layout. A batch never shares a page, so holding one pins nothing.
import { viewOf } from '../../rows/datum.ts'
import { isUtf8 } from 'node:buffer'
import { type Data, DataType as ArrowType } from 'apache-arrow'
import { makeColumn } from '../../read/columns.ts'
import type { FlatFormat } from './flat-types.ts'
import type { Page } from './pages.ts'

/** From this length on, a value is copied by one call rather than word by word. */
const LONG_VALUE_BYTES = 128

/** The rows `start` to `end` of a page, which go to the batch's rows from `to`. */
export interface Segment {
  page: Page
  start: number
  end: number
  to: number
}

export function assemble({ type, width }: FlatFormat, segments: readonly Segment[], length: number): Data {
  const validity = { length, ...nulls(segments, length) }
  if (width === 'bit') return makeColumn(type, { ...validity, data: bits(segments, length) })
  if (width === 'varying') {
    const { valueOffsets, data } = varying(segments, length)
    if (ArrowType.isUtf8(type)) checkUtf8(data, valueOffsets)
    return makeColumn(type, { ...validity, valueOffsets, data })
  }

  const words = new Int32Array(validity.nullCount > 0 ? new ArrayBuffer(length * width) : uncleared(length * width))
  for (const segment of segments) copyFixed(segment, width, words)
  if (ArrowType.isDecimal(type)) return makeColumn(type, { ...validity, data: widenTo128Bits(words, width / 4) })
  if (!ArrowType.isInt(type) || type.bitWidth >= 32) return makeColumn(type, { ...validity, data: words })
  return makeColumn(type, { ...validity, data: type.bitWidth === 8 ? new Int8Array(words) : new Int16Array(words) })
}

function nulls(segments: readonly Segment[], length: number): { nullCount: number; nullBitmap?: Uint8Array } {
  if (!segments.some(({ page }) => page.hasNulls)) return { nullCount: 0 }
  const nullBitmap = new Uint8Array((length + 7) >> 3)
  let nullCount = 0
  for (const { page, start, end, to } of segments) {
    const { slots } = page
    for (let row = start, bit = to; row < end; row++, bit++) {
      if (slots && slots[row] < 0) nullCount++
      else nullBitmap[bit >> 3] |= 1 << (bit & 7)
    }
  }
  return { nullCount, nullBitmap }
}

function bits(segments: readonly Segment[], length: number): Uint8Array {
  const packed = new Uint8Array((length + 7) >> 3)
  for (const { page, start, end, to } of segments) {
    const { slots } = page
    const { bytes } = page.values
    for (let row = start, bit = to; row < end; row++, bit++) {
      const slot = slots ? slots[row] : row
      if (slot >= 0) packed[bit >> 3] |= ((bytes[slot >> 3] >> (slot & 7)) & 1) << (bit & 7)
    }
  }
  return packed
}

function copyFixed({ page: { slots, values }, start, end, to }: Segment, width: 4 | 8, words: Int32Array): void {
  if (!slots) return new Uint8Array(words.buffer).set(values.bytes.subarray(start * width, end * width), to * width)
  const source = viewOf(values.bytes)
  const step = width >> 2
  for (let row = start, word = to * step; row < end; row++, word += step) {
    const at = slots[row] * width
    if (at < 0) continue
    words[word] = source.getInt32(at, true)
    if (step === 2) words[word + 1] = source.getInt32(at + 4, true)
  }
}

function widenTo128Bits(words: Int32Array, step: number): Int32Array {
  const wide = new Int32Array((words.length / step) * 4)
  for (let from = 0, to = 0; from < words.length; from += step) {
    const sign = words[from + step - 1] >> 31
    for (let word = 0; word < 4; word++) wide[to++] = word < step ? words[from + word] : sign
  }
  return wide
}

function varying(segments: readonly Segment[], length: number): { valueOffsets: Int32Array; data: Uint8Array } {
  const valueOffsets = new Int32Array(length + 1)
  for (const segment of segments) fillOffsets(segment, valueOffsets)
  // Room for the last word, which may run over.
  const data = new Uint8Array(uncleared(valueOffsets[length] + 3)).fill(0, -3)
  for (const segment of segments) copyVarying(segment, valueOffsets, data)
  return { valueOffsets, data: data.subarray(0, valueOffsets[length]) }
}

function fillOffsets({ page: { slots, values }, start, end, to }: Segment, offsets: Int32Array): void {
  const starts = values.starts as Int32Array
  let total = offsets[to]
  for (let row = start, next = to + 1; row < end; row++) {
    const slot = slots ? slots[row] : row
    if (slot >= 0) total += starts[slot + 1] - starts[slot] - 4
    offsets[next++] = total
  }
  if (total >= 2 ** 31) throw new Error('a column has more than 2 GiB in one batch of rows')
}

function copyVarying({ page: { slots, values }, start, end, to }: Segment, offsets: Int32Array, data: Uint8Array) {
  const { bytes } = values
  const starts = values.starts as Int32Array
  const source = viewOf(bytes)
  const target = viewOf(data)
  const lastWord = bytes.length - 4
  for (let row = start, index = to; row < end; row++, index++) {
    let at = offsets[index]
    const length = offsets[index + 1] - at
    if (length === 0) continue
    let from = starts[slots ? slots[row] : row]
    const until = from + length
    if (length >= LONG_VALUE_BYTES) {
      data.set(bytes.subarray(from, until), at)
    } else if (until > lastWord) {
      while (from < until) data[at++] = bytes[from++]
    } else {
      for (; from < until; from += 4, at += 4) target.setInt32(at, source.getInt32(from, true), true)
    }
  }
}

function checkUtf8(data: Uint8Array, offsets: Int32Array): void {
  let isValid = isUtf8(data)
  // The whole can be valid while a value starts within a character.
  for (let row = 0; isValid && offsets[row] < data.length; row++) isValid = (data[offsets[row]] & 0xc0) !== 0x80
  if (!isValid) throw new Error('a string is not valid UTF-8')
}

/** For memory of which every byte is about to be written. */
function uncleared(bytes: number): ArrayBuffer {
  return Buffer.allocUnsafeSlow(bytes).buffer
}
