import { floorDivide } from '../rows/datum.ts'
import { type DataType, type Field, formatType, unitsPerMilli } from '../schema/types.ts'
import type { Value } from './filter.ts'
import { filterError, shown } from './tokens.ts'

export interface Literal {
  kind: 'null' | 'boolean' | 'number' | 'string' | 'bytes' | 'date' | 'time' | 'timestamp'
  text: string
  at: number
}

/** Where a literal lies among the values of a type: on one of them, or just above or below it. */
export interface Placed {
  value: Value
  side: 'on' | 'above' | 'below'
}

type Fraction = [numerator: bigint, denominator: bigint]

const MAX_DIGITS = 400
const SECONDS_PER_DAY = 86_400n
const INTEGER_BITS = { TINYINT: 8, SMALLINT: 16, INT: 32, BIGINT: 64 }
const CLOCK = String.raw`(?<hour>\d\d):(?<minute>\d\d)(?::(?<second>\d\d)(?:\.(?<fraction>\d{1,30}))?)?`
const ZONE = String.raw`Z|(?<sign>[+-])(?<zoneHour>[01]\d|2[0-3])(?::?(?<zoneMinute>[0-5]\d))?`
const TIME = new RegExp(`^${CLOCK}$`)
const MOMENT = new RegExp(String.raw`^(?<day>\d{4}-\d\d-\d\d)(?:[T ]${CLOCK} ?(?:${ZONE})?)?$`)

export function place(literal: Literal, { name, type }: Field): Placed {
  const need = (advice: string, ...kinds: Literal['kind'][]) => {
    if (kinds.includes(literal.kind)) return
    const column = `column ${shown(name)} is ${formatType({ ...type, nullable: true })}`
    throw filterError(literal.at, `${column}, so compare it with ${advice}`)
  }

  switch (type.kind) {
    case 'BOOLEAN':
      need('TRUE or FALSE', 'boolean')
      return { value: literal.text === 'TRUE', side: 'on' }
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
      need('a number, without quotes', 'number')
      return placeAmongIntegers(parseNumber(literal), 1n, INTEGER_BITS[type.kind])
    case 'DECIMAL':
      need('a number, without quotes', 'number')
      return placeAmongIntegers(parseNumber(literal), 10n ** BigInt(type.scale), 128)
    case 'FLOAT':
    case 'DOUBLE': {
      const special = literal.kind === 'string' ? specialFloat(literal.text) : undefined
      if (special === undefined) need("a number, 'NaN', 'Infinity' or '-Infinity'", 'number')
      return special === undefined ? placeAmongFloats(literal, type) : { value: special, side: 'on' }
    }
    case 'CHAR':
    case 'VARCHAR':
      need('a string in single quotes', 'string')
      return { value: Buffer.from(literal.text), side: 'on' }
    case 'DATE':
      need("a date such as '2024-01-31'", 'string', 'date', 'timestamp')
      return placeAmongIntegers(parseMoment(literal, type, SECONDS_PER_DAY), 1n, 32)
    case 'TIME':
      need("a time such as '13:45:00'", 'string', 'time')
      return placeAmongIntegers(parseTime(literal), 1000n, 32)
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      need("a timestamp such as '2024-01-31 13:45:00'", 'string', 'date', 'timestamp')
      return placeAmongIntegers(parseMoment(literal, type, 1n), BigInt(1000 * unitsPerMilli(type.precision)), 64)
    default:
      need("bytes such as X'00ff'", 'bytes')
      return { value: Buffer.from(literal.text, 'hex'), side: 'on' }
  }
}

function placeAmongIntegers([numerator, denominator]: Fraction, scale: bigint, bits: number): Placed {
  const placed = (value: bigint, side: Placed['side']) => ({ value: bits <= 32 ? Number(value) : value, side })
  const limit = 1n << BigInt(bits - 1)
  const floor = floorDivide(numerator * scale, denominator)
  if (floor < -limit) return placed(-limit, 'below')
  if (floor >= limit) return placed(limit - 1n, 'above')
  return placed(floor, floor * denominator === numerator * scale ? 'on' : 'above')
}

/** As in DuckDB, `0.1` means the nearest FLOAT to a FLOAT column, while `1e-1` is always a DOUBLE. */
function placeAmongFloats({ text }: Literal, type: DataType): Placed {
  const double = Number(text)
  if (!Number.isFinite(double)) return { value: double, side: double > 0 ? 'below' : 'above' }
  const isSingle = type.kind === 'FLOAT' && !/e/i.test(text) && Number.isFinite(Math.fround(double))
  return { value: isSingle ? Math.fround(double) : double, side: 'on' }
}

function specialFloat(text: string): number | undefined {
  if (/^nan$/i.test(text)) return NaN
  if (!/^[+-]?inf(inity)?$/i.test(text)) return undefined
  return text.startsWith('-') ? -Infinity : Infinity
}

function parseNumber({ text, at }: Literal): Fraction {
  const [digits, exponent = '0'] = text.split(/e/i)
  const [whole, fraction = ''] = digits.split('.')
  if (digits.length > MAX_DIGITS || Math.abs(Number(exponent)) > MAX_DIGITS) {
    throw filterError(at, `a number may have ${MAX_DIGITS} digits and an exponent of ${MAX_DIGITS} at most`)
  }
  const power = BigInt(Number(exponent) - fraction.length)
  const mantissa = BigInt(whole + fraction)
  return power < 0n ? [mantissa, 10n ** -power] : [mantissa * 10n ** power, 1n]
}

/** In seconds. */
function parseTime({ text, at }: Literal): Fraction {
  const parts = TIME.exec(text)?.groups
  const seconds = parts && clockSeconds(parts, 0)
  if (!seconds) throw filterError(at, `${shown(text)} is not a time such as '13:45:00.250'`)
  return seconds
}

function parseMoment({ kind, text, at }: Literal, type: DataType, secondsPerUnit: bigint): Fraction {
  const parts: Partial<Record<string, string>> = MOMENT.exec(text)?.groups ?? {}
  const midnight = new Date(`${parts.day}T00:00:00Z`)
  const zone = Number(`${parts.sign ?? ''}1`) * (Number(parts.zoneHour ?? 0) * 60 + Number(parts.zoneMinute ?? 0)) * 60
  // Date rolls 30 February over into March.
  const isDay = midnight.getUTCDate() === Number(parts.day?.slice(-2))
  const seconds = isDay && clockSeconds(parts, midnight.getTime() / 1000 - zone)
  if (!seconds || (kind === 'date' && parts.hour !== undefined)) {
    const isDate = kind === 'date' || (kind === 'string' && type.kind === 'DATE')
    const example = isDate ? "a date such as '2024-01-31'" : "a timestamp such as '2024-01-31 13:45:00.250'"
    throw filterError(at, `${shown(text)} is not ${example}`)
  }
  if (zone !== 0 && type.kind !== 'TIMESTAMP_LTZ') {
    throw filterError(at, `a ${type.kind} column has no time zone, so leave the offset out of ${shown(text)}`)
  }
  return [seconds[0], seconds[1] * secondsPerUnit]
}

function clockSeconds(parts: Partial<Record<string, string>>, start: number): Fraction | undefined {
  const [hour, minute, second] = [parts.hour, parts.minute, parts.second].map((digits) => Number(digits ?? 0))
  if (hour > 23 || minute > 59 || second > 59) return undefined
  const { fraction = '' } = parts
  const denominator = 10n ** BigInt(fraction.length)
  return [BigInt(start + hour * 3600 + minute * 60 + second) * denominator + BigInt(`0${fraction}`), denominator]
}
