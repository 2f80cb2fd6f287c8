import type { Memory } from '../memory.ts'

const PAD = 0x3d
const SEXTETS = new Int8Array(256).fill(-1)
for (const alphabetEnd of ['+/', '-_']) {
  const alphabet = Buffer.from(`ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789${alphabetEnd}`)
  alphabet.forEach((byte, value) => (SEXTETS[byte] = value))
}

/**
 * Decodes standard or URL-safe base64 into `target` at `at`. Returns where the result ends, or -1 if it is not base64.
 * Node's own decoder will not do: it skips what it does not know.
 */
export function decodeBase64(bytes: Buffer, start: number, end: number, target: Memory, at: number): number {
  let last = end
  if (end > start && (end - start) % 4 === 0 && bytes[end - 1] === PAD) last -= bytes[end - 2] === PAD ? 2 : 1
  const tail = (last - start) % 4
  if (tail === 1) return -1

  target.reserve(at + 3 * ((last - start) >>> 2) + 3)
  const output = target.bytes
  let to = at
  let from = start
  for (; from + 4 <= last; from += 4, to += 3) {
    const bits = leadingBits(bytes, from) | (SEXTETS[bytes[from + 2]] << 6) | SEXTETS[bytes[from + 3]]
    if (bits < 0) return -1
    output[to] = bits >> 16
    output[to + 1] = bits >> 8
    output[to + 2] = bits
  }
  if (tail === 0) return to

  const bits = leadingBits(bytes, from) | (tail === 3 ? SEXTETS[bytes[from + 2]] << 6 : 0)
  output[to] = bits >> 16
  output[to + 1] = bits >> 8
  return bits < 0 ? -1 : to + tail - 1
}

function leadingBits(bytes: Buffer, at: number): number {
  return (SEXTETS[bytes[at]] << 18) | (SEXTETS[bytes[at + 1]] << 12)
}
