import type { FixedBuilder } from '../columns/atomic-builders.ts'
import { KEPT_DIGITS, numeral } from './numeral.ts'
import type { Parser } from './parser.ts'

/** The powers of ten that a double holds exactly. */
const POWERS = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`))
const NON_FINITE = /^(?:NaN|[+-]?Infinity)$/
/** Where the FLOAT after the greatest would be. */
const FLOAT_OVERFLOW = 2 ** 128

export function floatParser(builder: FixedBuilder, kind: 'FLOAT' | 'DOUBLE'): Parser {
  const inRange = `a number that fits ${kind}`
  const single = kind === 'FLOAT'

  return ({ bytes }, start, end) => {
    if (!numeral.parse(bytes, start, end)) {
      const text = bytes.toString('latin1', start, Math.min(end, start + 10))
      if (!NON_FINITE.test(text)) return 'a number'
      builder.appendFloat(Number(text))
      return undefined
    }

    let magnitude = quickMagnitude()
    if (magnitude < 0) magnitude = Math.abs(Number(bytes.toString('latin1', start, end)))
    if (single) magnitude = roundToFloat(magnitude)
    if (magnitude === Infinity) return inRange
    builder.appendFloat(numeral.negative ? -magnitude : magnitude)
    return undefined
  }
}

/** The double nearest to the numeral, or -1 when plain arithmetic cannot be sure of it. */
function quickMagnitude(): number {
  const { count } = numeral
  const exponent = numeral.point - count
  if (count > 19 || Math.abs(exponent) >= POWERS.length) return -1
  if (count <= 15) {
    // Both operands are exact, so the one rounding is the right one.
    const digits = numeral.slice(0, count)
    return exponent < 0 ? digits / POWERS[-exponent] : digits * POWERS[exponent]
  }
  if (exponent > 0) return -1

  // Printed doubles mostly have 16 or 17 digits. Hold them in two exact parts, divide, and correct by the remainder.
  const high = numeral.slice(0, count - 11) * 1e11
  const low = numeral.slice(count - 11, count)
  const divisor = POWERS[-exponent]
  const quotient = (high + low) / divisor
  const product = quotient * divisor
  const correction = (high - product + low - productError(quotient, divisor, product)) / divisor
  const result = quotient + correction * (1 - 1e-9)
  return result === quotient + correction * (1 + 1e-9) ? result : -1
}

/** What rounding took from `product`, which is `a * b`, by Dekker's method. */
function productError(a: number, b: number, product: number): number {
  const aHigh = upperHalf(a)
  const bHigh = upperHalf(b)
  const aLow = a - aHigh
  const bLow = b - bHigh
  return aHigh * bHigh - product + aHigh * bLow + aLow * bHigh + aLow * bLow
}

function upperHalf(value: number): number {
  const scaled = value * (2 ** 27 + 1)
  return scaled - (scaled - value)
}

/** Rounding twice is wrong only when the double lands halfway between two FLOATs. Then the digits decide. */
function roundToFloat(double: number): number {
  const rounded = Math.fround(double)
  if (rounded === double || double >= FLOAT_OVERFLOW) return rounded
  const near = Math.min(rounded, FLOAT_OVERFLOW)
  const far = 2 * double - near
  if (Math.fround(far) !== far) return rounded

  const side = compareNumeralWith(double)
  if (side === 0) return rounded
  return Math.fround(side > 0 ? Math.max(near, far) : Math.min(near, far))
}

function compareNumeralWith(midpoint: number): number {
  const count = Math.min(numeral.count, KEPT_DIGITS)
  let digits = 0n
  for (let place = 0; place < count; place++) digits = digits * 10n + BigInt(numeral.slice(place, place + 1))

  // Every midpoint is a multiple of 2^-150.
  const exponent = numeral.point - count
  const left = (digits << 150n) * 10n ** BigInt(Math.max(exponent, 0))
  const right = BigInt(midpoint * 2 ** 150) * 10n ** BigInt(Math.max(-exponent, 0))
  if (left === right) return numeral.count > count ? 1 : 0
  return left > right ? 1 : -1
}
