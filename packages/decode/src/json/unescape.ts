import type { Memory } from '../memory.ts'
import { writeCodePoint } from '../values/utf8.ts'
import { BACKSLASH, ESCAPES, parseHex } from './scanner.ts'

const LOWER_U = 0x75

/** Writes a checked string's content to the start of `target`. Returns its length, or -1 at a lone surrogate. */
export function unescape(bytes: Buffer, start: number, end: number, target: Memory): number {
  target.reserve(end - start)
  const output = target.bytes
  let length = 0
  for (let at = start; at < end;) {
    const byte = bytes[at]
    if (byte !== BACKSLASH) {
      output[length++] = byte
      at++
    } else if (bytes[at + 1] !== LOWER_U) {
      output[length++] = ESCAPES[bytes[at + 1]]
      at += 2
    } else {
      let code = parseHex(bytes, at + 2)
      at += 6
      if (code >= 0xd800 && code <= 0xdfff) {
        const low = at < end && bytes[at] === BACKSLASH && bytes[at + 1] === LOWER_U ? parseHex(bytes, at + 2) : 0
        if (code >= 0xdc00 || low < 0xdc00 || low > 0xdfff) return -1
        code = 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00)
        at += 6
      }
      length = writeCodePoint(output, length, code)
    }
  }
  return length
}
