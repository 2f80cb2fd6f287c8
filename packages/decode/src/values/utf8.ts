import { isUtf8 } from 'node:buffer'

/** Up to here a loop beats the cost of calling into native code. */
const SHORT_TEXT = 128

/** The length of the well-formed sequence that starts with the non-ASCII byte at `at`, or 0. */
export function sequenceLength(bytes: Buffer, at: number, end: number): number {
  const lead = bytes[at]
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4
  if (lead < 0xc2 || lead > 0xf4 || at + length > end) return 0

  // The second byte's range rules out overlong forms, surrogates and anything above U+10FFFF.
  const second = bytes[at + 1]
  if (second < (lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80)) return 0
  if (second > (lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf)) return 0
  for (let i = 2; i < length; i++) if ((bytes[at + i] & 0xc0) !== 0x80) return 0
  return length
}

export function isValidUtf8(bytes: Buffer, start: number, end: number): boolean {
  if (end - start > SHORT_TEXT) return isUtf8(bytes.subarray(start, end))
  for (let at = start; at < end;) {
    const length = bytes[at] < 0x80 ? 1 : sequenceLength(bytes, at, end)
    if (length === 0) return false
    at += length
  }
  return true
}

export function countCodePoints(bytes: Buffer, start: number, end: number): number {
  let count = 0
  for (let at = start; at < end; at++) if ((bytes[at] & 0xc0) !== 0x80) count++
  return count
}

/** Returns the position after the code point. */
export function writeCodePoint(target: Buffer, at: number, code: number): number {
  if (code < 0x80) {
    target[at] = code
    return at + 1
  }
  const length = code < 0x800 ? 2 : code < 0x10000 ? 3 : 4
  target[at] = (0xf00 >> length) | (code >> (6 * (length - 1)))
  for (let i = 1; i < length; i++) target[at + i] = 0x80 | ((code >> (6 * (length - 1 - i))) & 0x3f)
  return at + length
}
