const PLUS = 0x2b
const MINUS = 0x2d
const DOT = 0x2e
const ZERO = 0x30
const LOWER_E = 0x65

/** More than the longest exact midpoint between two FLOATs, which is the most that any caller looks at. */
export const KEPT_DIGITS = 128
/** An exponent beyond this is out of every range, however many digits come before it. */
const MAX_EXPONENT = 1e10

/** A decimal number taken apart: its value is ±0.DIGITS × 10^point. Reused from one value to the next. */
class Numeral {
  negative = false
  /** How many digits there are from the first to the last that is not zero. */
  count = 0
  point = 0
  readonly #digits = new Uint8Array(KEPT_DIGITS)

  /** Takes JSON's numbers, and also a plus sign, leading zeros, `.5` and `5.`. */
  parse(bytes: Buffer, start: number, end: number): boolean {
    if (start === end) return false
    const digits = this.#digits
    const sign = bytes[start]
    const first = sign === MINUS || sign === PLUS ? start + 1 : start
    let at = first
    let dot = -1
    let taken = 0
    let count = 0
    for (; at < end; at++) {
      const digit = bytes[at] - ZERO
      if (digit >= 0 && digit <= 9) {
        if (digit === 0 && taken === 0) continue
        if (taken < KEPT_DIGITS) digits[taken] = digit
        taken++
        if (digit !== 0) count = taken
      } else if (digit === DOT - ZERO && dot < 0) dot = at
      else break
    }
    if (at - first === (dot < 0 ? 0 : 1)) return false

    let point = dot < 0 ? taken : taken - (at - dot - 1)
    if (at < end) {
      const exponent = parseExponent(bytes, at, end)
      if (Number.isNaN(exponent)) return false
      point += exponent
    }
    this.negative = sign === MINUS
    this.count = count
    this.point = count === 0 ? 0 : point
    return true
  }

  get isInteger(): boolean {
    return this.count <= this.point
  }

  /** The digits from one place up to another, at most 15 of them, as a number. There are zeros on both sides. */
  slice(from: number, to: number): number {
    if (to <= 0) return 0
    const last = Math.min(to, this.count)
    let value = 0
    let place = Math.max(from, 0)
    for (; place < last; place++) value = value * 10 + this.#digits[place]
    for (; place < to; place++) value *= 10
    return value
  }
}

export const numeral = new Numeral()

function parseExponent(bytes: Buffer, start: number, end: number): number {
  if ((bytes[start] | 0x20) !== LOWER_E || start + 1 === end) return NaN
  const sign = bytes[start + 1]
  const first = sign === MINUS || sign === PLUS ? start + 2 : start + 1
  if (first === end) return NaN
  let exponent = 0
  for (let at = first; at < end; at++) {
    const digit = bytes[at] - ZERO
    if (digit < 0 || digit > 9) return NaN
    exponent = Math.min(MAX_EXPONENT, exponent * 10 + digit)
  }
  return sign === MINUS ? -exponent : exponent
}

/** A run of at most 15 digits as a number, or -1 if it holds anything else. */
export function parseDigits(bytes: Buffer, start: number, end: number): number {
  let value = 0
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - ZERO
    if (digit < 0 || digit > 9) return -1
    value = value * 10 + digit
  }
  return value
}
