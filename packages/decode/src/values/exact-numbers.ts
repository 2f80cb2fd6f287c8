import type { FixedBuilder } from '../columns/atomic-builders.ts'
import { numeral, parseDigits } from './numeral.ts'
import type { Parser } from './parser.ts'

/** Any number of this many digits is exact in a double. */
const SAFE_DIGITS = 15
const INT64_DIGITS = 19

export function integerParser(builder: FixedBuilder, bits: 8 | 16 | 32 | 64): Parser {
  const limit = 2 ** (bits - 1)
  const exactLimit = 2n ** BigInt(bits - 1)
  const inRange = `an integer from ${-exactLimit} to ${exactLimit - 1n}`

  return ({ bytes }, start, end) => {
    if (end > start && end - start <= SAFE_DIGITS) {
      const plain = parseDigits(bytes, start, end)
      if (plain >= 0 && plain < limit) {
        builder.appendInteger(plain)
        return undefined
      }
    }

    if (!numeral.parse(bytes, start, end) || !numeral.isInteger) return 'an integer'
    const { point } = numeral
    if (point > INT64_DIGITS) return inRange
    const sign = numeral.negative ? -1 : 1
    const billions = sign * numeral.slice(0, point - 9)
    const rest = sign * numeral.slice(point - 9, point)
    if (bits === 64) return builder.appendInt64(billions, 1e9, rest) ? undefined : inRange

    const value = billions * 1e9 + rest
    if (value < -limit || value >= limit) return inRange
    builder.appendInteger(value)
    return undefined
  }
}

export function decimalParser(builder: FixedBuilder, precision: number, scale: number): Parser {
  const inRange = `a number that fits DECIMAL(${precision}, ${scale})`
  const words = new Uint32Array(4)

  return ({ bytes }, start, end) => {
    if (!numeral.parse(bytes, start, end)) return 'a decimal number'
    const length = numeral.count === 0 ? 0 : numeral.point + scale
    if (length > precision) return inRange
    const carry = numeral.slice(length, length + 1) >= 5 ? 1 : 0
    if (carry === 1 && length === precision && startsWithNines(length)) return inRange

    if (length <= SAFE_DIGITS) {
      const magnitude = numeral.slice(0, length) + carry
      builder.appendInteger(numeral.negative ? -magnitude : magnitude)
      return undefined
    }

    // Six digits at a time keep each word's product exact in a double.
    words[0] = words[1] = words[2] = words[3] = 0
    for (let to = length % 6; to <= length; to += 6) {
      multiplyAdd(words, 1e6, numeral.slice(to - 6, to) + (to === length ? carry : 0))
    }
    if (numeral.negative) {
      for (let i = 0; i < 4; i++) words[i] = ~words[i]
      multiplyAdd(words, 1, 1)
    }
    builder.appendInt128(words)
    return undefined
  }
}

function startsWithNines(length: number): boolean {
  for (let place = 0; place < length; place++) if (numeral.slice(place, place + 1) !== 9) return false
  return true
}

function multiplyAdd(words: Uint32Array, multiplier: number, addend: number): void {
  let carry = addend
  for (let i = 0; i < words.length; i++) {
    const product = words[i] * multiplier + carry
    words[i] = product
    carry = Math.floor(product / 2 ** 32)
  }
}
