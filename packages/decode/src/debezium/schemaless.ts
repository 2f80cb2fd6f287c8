// Without a schema, Debezium's decimals do not give their scale, nor its times their unit. The column's type stands in
// for the source's, and a value that could as well mean something else is refused.
import { type DataType, formatType } from '@inlet/paimon/schema'
import { mismatch, quoteBytes } from '../rejection.ts'
import { MAX_DAY, SECONDS_PER_DAY } from '../values/calendar.ts'
import { moment } from '../values/moment.ts'
import { numeral } from '../values/numeral.ts'
import type { LogicalType } from '../values/parser.ts'

const PADDED_BASE64 = /^[A-Za-z\d+/]+={0,2}$/
const WHOLE_NUMBER = /^[1-9]\d*$/
const UNITS = ['ms', 'us', 'ns'] as const
const TIMES = UNITS.map((unit) => ({ kind: 'time', unit }) as const)
const TIMESTAMPS = UNITS.map((unit) => ({ kind: 'timestamp', unit }) as const)
/** In each unit, the fewest digits of a time from 1973 on. */
const USUAL_DIGITS = [12, 15, 18]
/** Up to here a number is within about a day of 1970-01-01 in every unit. */
const EPOCH_DIGITS = 8
const MILLIS_PER_DAY = 1000 * SECONDS_PER_DAY

/** Says that a string for a DECIMAL is base64, as in the `precise` mode, and not digits, as in the `string` mode. */
export function presumedDecimal(type: DataType, bytes: Buffer, start: number, end: number): LogicalType | undefined {
  if (type.kind !== 'DECIMAL' || (end - start) % 4 !== 0) return undefined
  const text = bytes.toString('latin1', start, end)
  if (!PADDED_BASE64.test(text) || text === 'Infinity') return undefined
  if (!WHOLE_NUMBER.test(text)) return { kind: 'decimal', scale: type.scale }

  // As base64, digits are a negative number, which may be too long for the column.
  const unscaled = Buffer.from(text, 'base64')
  const magnitude = -BigInt.asIntN(8 * unscaled.length, BigInt(`0x${unscaled.toString('hex')}`))
  if (magnitude >= 10n ** BigInt(type.precision)) return undefined
  throw mismatch(
    "a decimal that is not both digits and base64 (set the converter's schemas.enable=true, or its " +
      'decimal.format=NUMERIC with decimal.handling.mode=precise)',
    quoteBytes(bytes, start, end)
  )
}

/** Debezium picks a number's unit by the source column's precision. Its size must bear that out. */
export function presumedTime(type: DataType, bytes: Buffer, start: number, end: number): LogicalType | undefined {
  if (type.kind !== 'TIME' && type.kind !== 'TIMESTAMP' && type.kind !== 'TIMESTAMP_LTZ') return undefined
  if (!numeral.parse(bytes, start, end)) return undefined
  const rank = type.precision <= 3 ? 0 : type.precision <= 6 ? 1 : 2
  if (type.kind === 'TIME' ? suitsTime(rank) : suitsTimestamp(rank)) {
    return type.kind === 'TIME' ? TIMES[rank] : TIMESTAMPS[rank]
  }
  throw mismatch(
    `a number of ${UNITS[rank]}, as Debezium sends for a ${formatType({ ...type, nullable: true })} ` +
      "(this may count another unit: set the column's `unit` to ms, us or ns)",
    bytes.toString('latin1', start, Math.min(end, start + 24))
  )
}

/** Within a day in this unit, and not in the coarser one. */
function suitsTime(rank: number): boolean {
  const value = numeral.point > 15 ? Infinity : numeral.slice(0, numeral.point)
  const day = MILLIS_PER_DAY * 1000 ** rank
  return value < day && (rank === 0 || value === 0 || value >= day / 1000)
}

function suitsTimestamp(rank: number): boolean {
  const digits = numeral.point
  if (digits < USUAL_DIGITS[rank]) return rank === 0 || digits <= EPOCH_DIGITS
  if (digits >= USUAL_DIGITS[rank] + 3) return meansNever(rank)
  // "Never" in the coarser unit would pass for a moment in 1978.
  return rank === 0 || digits > USUAL_DIGITS[rank] || !meansNever(rank - 1)
}

/** 9999-12-31 is the usual way to say so. */
function meansNever(rank: number): boolean {
  moment.takeNumeral(UNITS[rank])
  return Math.floor(moment.seconds / SECONDS_PER_DAY) === MAX_DAY
}
