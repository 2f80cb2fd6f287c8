import type { Memory } from '../memory.ts'

/** Far more than DECIMAL's 38 digits, so that extra scale can still be rounded away. It bounds the quadratic work. */
export const MAX_UNSCALED_BYTES = 512
/** Beyond this an exponent is written in place of the zeros. */
const MAX_PLAIN_SCALE = 1000
const ZERO = 0x30

/** Groups of six decimal digits, the lowest first. */
const groups = new Int32Array(MAX_UNSCALED_BYTES)

/**
 * Replaces the big-endian two's complement integer in the first `size` bytes of `memory` by the text of that integer
 * times 10^-scale, and returns the text's length.
 */
export function spellUnscaled(memory: Memory, size: number, scale: number): number {
  const negative = memory.bytes[0] >= 0x80
  let used = 0
  for (let i = 0; i < size; i++) {
    let carry = negative ? 0xff - memory.bytes[i] + (i === size - 1 ? 1 : 0) : memory.bytes[i]
    for (let group = 0; group < used; group++) {
      const value = groups[group] * 256 + carry
      carry = (value / 1e6) | 0
      groups[group] = value - carry * 1e6
    }
    if (carry > 0) groups[used++] = carry
  }

  const fraction = scale >= 0 && scale <= MAX_PLAIN_SCALE ? scale : 0
  let digits = Math.max(0, 6 * (used - 1))
  for (let top = used === 0 ? 0 : groups[used - 1]; top > 0; top = (top / 10) | 0) digits++
  digits = Math.max(digits, fraction + 1)
  const length = (negative ? 1 : 0) + digits + (fraction > 0 ? 1 : 0)
  memory.reserve(length + 24)

  const { bytes } = memory
  for (let place = 0, at = length, rest = 0; place < digits; place++, rest = (rest / 10) | 0) {
    if (place % 6 === 0) rest = place < 6 * used ? groups[place / 6] : 0
    if (place === fraction && place > 0) bytes[--at] = 0x2e
    bytes[--at] = ZERO + (rest % 10)
  }
  if (negative) bytes[0] = 0x2d
  return fraction === scale ? length : length + bytes.write(`e${-scale}`, length, 'latin1')
}
