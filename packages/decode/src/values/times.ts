import { unitsPerMilli } from '@inlet/paimon/schema'
import type { FixedBuilder } from '../columns/atomic-builders.ts'
import type { EpochUnit } from '../decoder.ts'
import { MAX_DAY, MIN_DAY, SECONDS_PER_DAY } from './calendar.ts'
import { moment } from './moment.ts'
import { numeral } from './numeral.ts'
import type { LogicalType, Parser } from './parser.ts'

export const IN_NANOS = 'a time from 1677-09-21 to 2262-04-11, which is all that a precision above 6 can hold'
const TIMESTAMP_FORM = 'a real date and time as YYYY-MM-DD[Thh:mm[:ss[.fff]][Z|+hh:mm]], or an epoch number'
const DATE_FORM = 'a real date as YYYY-MM-DD, an ISO timestamp or a day number'
const TIME_FORM = 'a time of day as hh:mm[:ss[.fff]], or a number from midnight'
const DAY_NUMBER = 'a date as YYYY-MM-DD or whole days from 1970 (for epoch times, set `unit` to s, ms, us or ns)'
const NOT_A_TIME_OF_DAY = "a date or timestamp (the record's schema declares a time of day)"
export const IN_YEARS = 'a time in the years 0000 to 9999'

/** A step is the least that a precision tells apart, and a unit is what is stored. */
export interface TimestampScale {
  unitsPerSecond: number
  nanosPerStep: number
  unitsPerStep: number
}

export function timestampScale(precision: number): TimestampScale {
  const unitsPerSecond = 1000 * unitsPerMilli(precision)
  return {
    unitsPerSecond,
    nanosPerStep: (10 ** (9 - precision)) | 0,
    unitsPerStep: (unitsPerSecond / 10 ** precision) | 0
  }
}

/** Appends nothing and returns false if the time is too far from 1970 for the scale. */
export function appendTimestamp(builder: FixedBuilder, scale: TimestampScale, seconds: number, nanos: number): boolean {
  return builder.appendInt64(seconds, scale.unitsPerSecond, ((nanos / scale.nanosPerStep) | 0) * scale.unitsPerStep)
}

export function timestampParser(builder: FixedBuilder, precision: number, unit: EpochUnit | undefined): Parser {
  const scale = timestampScale(precision)

  return ({ bytes }, start, end, logical) => {
    if (!moment.parseDateTime(bytes, start, end)) {
      if (!numeral.parse(bytes, start, end)) return TIMESTAMP_FORM
      const expected = takeNumber(logical, unit, takeGuardedMillis)
      if (expected !== undefined) return expected
    }
    if (!isInYears()) return IN_YEARS
    return appendTimestamp(builder, scale, moment.seconds, moment.nanos) ? undefined : IN_NANOS
  }
}

export function dateParser(builder: FixedBuilder, unit: EpochUnit | undefined): Parser {
  return ({ bytes }, start, end, logical) => {
    if (!moment.parseDateTime(bytes, start, end)) {
      if (!numeral.parse(bytes, start, end)) return DATE_FORM
      const expected = takeNumber(logical, unit, takeDayNumber)
      if (expected !== undefined) return expected
    }
    if (!isInYears()) return IN_YEARS
    builder.appendInteger(Math.floor(moment.seconds / SECONDS_PER_DAY))
    return undefined
  }
}

export function timeParser(builder: FixedBuilder, unit: EpochUnit | undefined): Parser {
  return ({ bytes }, start, end, logical) => {
    if (moment.parseTime(bytes, start, end)) {
      moment.seconds = (moment.seconds + SECONDS_PER_DAY) % SECONDS_PER_DAY
    } else {
      if (!numeral.parse(bytes, start, end)) return TIME_FORM
      if (logical && logical.kind !== 'time') return `a time of day (the record's schema declares a ${logical.kind})`
      const counted = logical?.unit ?? unit ?? 'ms'
      moment.takeNumeral(counted)
      if (moment.seconds < 0 || moment.seconds >= SECONDS_PER_DAY) {
        return `less than 24 hours in ${counted} from midnight (\`unit\` sets what a number counts)`
      }
    }
    builder.appendInteger(1000 * moment.seconds + Math.floor(moment.nanos / 1e6))
    return undefined
  }
}

function isInYears(): boolean {
  return moment.seconds >= MIN_DAY * SECONDS_PER_DAY && moment.seconds < (MAX_DAY + 1) * SECONDS_PER_DAY
}

/** The record's own schema knows best what its number means, then the column's `unit`. */
function takeNumber(
  logical: LogicalType | undefined,
  unit: EpochUnit | undefined,
  takeByDefault: () => string | undefined
): string | undefined {
  if (logical?.kind === 'date') return takeDayNumber() === undefined ? undefined : IN_YEARS
  if (logical?.kind === 'time') return NOT_A_TIME_OF_DAY
  const known = logical?.kind === 'timestamp' ? logical.unit : unit
  if (known === undefined) return takeByDefault()
  moment.takeNumeral(known)
  return undefined
}

function takeDayNumber(): string | undefined {
  if (!numeral.isInteger || numeral.point > 7) return DAY_NUMBER
  moment.seconds = numeral.slice(0, numeral.point) * (numeral.negative ? -SECONDS_PER_DAY : SECONDS_PER_DAY)
  moment.nanos = 0
  return isInYears() ? undefined : DAY_NUMBER
}

/** A number looks like another unit when, in that unit, it is between 1973 and 5138, or as far before 1970. */
function takeGuardedMillis(): string | undefined {
  moment.takeNumeral('ms')
  const digits = numeral.point
  if (digits >= 9 && digits <= 11) return looksLike('seconds', 's')
  if (digits >= 18) return looksLike('nanoseconds', 'ns')
  // 9999-12-31 is the usual way to say "never".
  if (digits >= 15 && Math.floor(moment.seconds / SECONDS_PER_DAY) !== MAX_DAY) return looksLike('microseconds', 'us')
  if ((digits === 8 || digits === 14) && !numeral.negative) {
    const century = numeral.slice(0, 2)
    if (century === 19 || century === 20) {
      return 'epoch milliseconds (this looks like a date without its dashes: send YYYY-MM-DD, or set `unit: ms`)'
    }
  }
  return undefined
}

function looksLike(name: string, unit: EpochUnit): string {
  return `epoch milliseconds (this looks like ${name}: set the column's \`unit\` to ${unit}, or to ms if it is not)`
}
