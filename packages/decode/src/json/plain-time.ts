import type { FixedBuilder } from '../columns/atomic-builders.ts'
import { epochDay, isRealDate } from '../values/calendar.ts'
import { type TimestampScale, appendTimestamp } from '../values/times.ts'

/** `"YYYY-MM-DDThh:mm:ss"` */
const SHORTEST = 21
const QUOTE = 0x22
const DOT = 0x2e
const ZERO = 0x30
const SPACE = 0x20
const COLON = 0x3a
const UPPER_T = 0x54
const UPPER_Z = 0x5a
/** Of the word `-MM-`. */
const DASHES = 0x2d00002d
const NANOS_PER_UNIT = Int32Array.from({ length: 10 }, (_, digits) => 10 ** (9 - digits))

const isAllDigits = (word: number) => ((word | (word - 0x30303030) | (word + 0x46464646)) & 0x80808080) === 0
/** The number that a word's first two bytes spell. */
const firstPair = (word: number) => 10 * (word & 15) + ((word >> 8) & 15)

/**
 * Appends a JSON string that is a date and a time with seconds, in UTC or in no zone, and returns its end. For any other
 * value it appends nothing and returns -1.
 */
export function takePlainTime(
  view: DataView,
  start: number,
  limit: number,
  builder: FixedBuilder,
  scale: TimestampScale
): number {
  if (start + SHORTEST > limit || view.getUint8(start) !== QUOTE) return -1
  const separator = view.getUint8(start + 11)
  if ((view.getInt32(start + 5, true) & 0xff0000ff) !== DASHES || (separator !== UPPER_T && separator !== SPACE))
    return -1
  if (view.getUint8(start + 14) !== COLON || view.getUint8(start + 17) !== COLON) return -1
  const years = view.getInt32(start + 1, true)
  const monthDay = view.getUint16(start + 6, true) | (view.getUint16(start + 9, true) << 16)
  const hourMinute = view.getUint16(start + 12, true) | (view.getUint16(start + 15, true) << 16)
  const seconds = view.getUint16(start + 18, true) | 0x30300000
  if (!isAllDigits(years) || !isAllDigits(monthDay) || !isAllDigits(hourMinute) || !isAllDigits(seconds)) return -1

  let at = start + 20
  let nanos = 0
  if (view.getUint8(at) === DOT) {
    const first = ++at
    for (; at < limit && at - first < 9; at++) {
      const digit = view.getUint8(at) - ZERO
      if (digit < 0 || digit > 9) break
      nanos = nanos * 10 + digit
    }
    if (at === first) return -1
    nanos *= NANOS_PER_UNIT[at - first]
  }
  if (at < limit && view.getUint8(at) === UPPER_Z) at++
  if (at >= limit || view.getUint8(at) !== QUOTE) return -1

  const year = 100 * firstPair(years) + firstPair(years >> 16)
  const month = firstPair(monthDay)
  const day = firstPair(monthDay >> 16)
  const hour = firstPair(hourMinute)
  const minute = firstPair(hourMinute >> 16)
  const second = firstPair(seconds)
  if (!isRealDate(year, month, day) || hour > 23 || minute > 59 || second > 59) return -1
  const epochSecond = ((epochDay(year, month, day) * 24 + hour) * 60 + minute) * 60 + second
  return appendTimestamp(builder, scale, epochSecond, nanos) ? at + 1 : -1
}
