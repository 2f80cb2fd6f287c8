import type { EpochUnit } from '../decoder.ts'
import { SECONDS_PER_DAY, epochDay, isRealDate } from './calendar.ts'
import { numeral } from './numeral.ts'

const SPACE = 0x20
const PLUS = 0x2b
const COMMA = 0x2c
const MINUS = 0x2d
const DOT = 0x2e
const ZERO = 0x30
const COLON = 0x3a
const LOWER_T = 0x74
const LOWER_Z = 0x7a
const UTC = 0x555443

const UNIT_DIGITS = { s: 0, ms: 3, us: 6, ns: 9 }

/** A time in UTC, from 1970 or from midnight. `nanos` is never negative. Reused from one value to the next. */
class Moment {
  seconds = 0
  nanos = 0

  /** `YYYY-MM-DD`, perhaps followed by `T` or a space and a time of day. */
  parseDateTime(bytes: Buffer, start: number, end: number): boolean {
    if (end - start < 10 || bytes[start + 4] !== MINUS || bytes[start + 7] !== MINUS) return false
    const century = twoDigits(bytes, start)
    const years = twoDigits(bytes, start + 2)
    const year = 100 * century + years
    const month = twoDigits(bytes, start + 5)
    const day = twoDigits(bytes, start + 8)
    if (century < 0 || years < 0 || !isRealDate(year, month, day)) return false

    if (end - start === 10) this.seconds = this.nanos = 0
    else {
      const separator = bytes[start + 10]
      if (separator !== SPACE && (separator | 0x20) !== LOWER_T) return false
      if (!this.parseTime(bytes, start + 11, end)) return false
    }
    this.seconds += epochDay(year, month, day) * SECONDS_PER_DAY
    return true
  }

  /** `hh:mm[:ss[.fraction]][offset]`. An offset can move the result out of the day. */
  parseTime(bytes: Buffer, start: number, end: number): boolean {
    if (end - start < 5 || bytes[start + 2] !== COLON) return false
    const hour = twoDigits(bytes, start)
    const minute = twoDigits(bytes, start + 3)
    let second = 0
    let nanos = 0
    let at = start + 5
    if (at + 3 <= end && bytes[at] === COLON) {
      second = twoDigits(bytes, at + 1)
      at += 3
      if (at < end && (bytes[at] === DOT || bytes[at] === COMMA)) {
        const first = ++at
        for (; at < end; at++) {
          const digit = bytes[at] - ZERO
          if (digit < 0 || digit > 9) break
          if (at - first < 9) nanos = nanos * 10 + digit
        }
        if (at === first) return false
        for (let digits = at - first; digits < 9; digits++) nanos *= 10
      }
    }
    if ((hour | minute | second) < 0 || hour > 23 || minute > 59 || second > 59) return false

    const offset = at === end ? 0 : parseOffset(bytes, at, end)
    if (offset === undefined) return false
    this.seconds = 3600 * hour + 60 * minute + second - offset
    this.nanos = nanos
    return true
  }

  /** Takes the parsed numeral as a count of `unit`, rounded towards the past. One far out of range is infinite. */
  takeNumeral(unit: EpochUnit): void {
    const point = numeral.point - UNIT_DIGITS[unit]
    const seconds = point > 15 ? Infinity : numeral.slice(0, point)
    const nanos = point > 15 ? 0 : numeral.slice(point, point + 9)
    if (!numeral.negative || numeral.count === 0) {
      this.seconds = seconds
      this.nanos = nanos
      return
    }
    const back = numeral.count > point + 9 ? nanos + 1 : nanos
    this.seconds = back === 0 ? -seconds : -seconds - 1
    this.nanos = back === 0 ? 0 : 1e9 - back
  }
}

export const moment = new Moment()

/** Seconds ahead of UTC, from `Z`, `UTC`, `+hh`, `+hhmm` or `+hh:mm`, perhaps after a space. */
function parseOffset(bytes: Buffer, start: number, end: number): number | undefined {
  const at = bytes[start] === SPACE ? start + 1 : start
  const length = end - at
  if (length === 1) return (bytes[at] | 0x20) === LOWER_Z ? 0 : undefined
  if (length !== 3 && length !== 5 && !(length === 6 && bytes[at + 3] === COLON)) return undefined
  const sign = bytes[at]
  if (sign !== PLUS && sign !== MINUS) return length === 3 && bytes.readUIntBE(at, 3) === UTC ? 0 : undefined

  const hours = twoDigits(bytes, at + 1)
  const minutes = length === 3 ? 0 : twoDigits(bytes, end - 2)
  if ((hours | minutes) < 0 || hours > 23 || minutes > 59) return undefined
  const seconds = 3600 * hours + 60 * minutes
  return sign === MINUS ? 0 - seconds : seconds
}

/** -1 unless both bytes are digits. */
function twoDigits(bytes: Buffer, at: number): number {
  const tens = bytes[at] - ZERO
  const ones = bytes[at + 1] - ZERO
  return tens >= 0 && tens <= 9 && ones >= 0 && ones <= 9 ? 10 * tens + ones : -1
}
