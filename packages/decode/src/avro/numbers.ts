// Avro's numbers, straight into the builders of the types that usually take them.
import { formatType, unitsPerMilli } from '@inlet/paimon/schema'
import type { FixedBuilder } from '../columns/atomic-builders.ts'
import type { EpochUnit } from '../decoder.ts'
import { type Rejection, mismatch } from '../rejection.ts'
import { MAX_DAY, MIN_DAY, SECONDS_PER_DAY } from '../values/calendar.ts'
import { INTEGER_BITS } from '../values/create-parser.ts'
import { IN_NANOS, IN_YEARS } from '../values/times.ts'
import type { Cursor, Step } from './cursor.ts'
import type { AvroType } from './schema.ts'

const PER_SECOND = { s: 1, ms: 1e3, us: 1e6, ns: 1e9 }
/** Any integer of this many bytes is exact in a double. */
const SAFE_BYTES = 6

export function withoutLoss(builder: FixedBuilder): string {
  return `a value that ${formatType({ ...builder.type, nullable: true })} holds without loss`
}

/** From an int or a long. Undefined when the pair of types has no direct way. */
export function integerStep(writer: AvroType, builder: FixedBuilder, unit: EpochUnit | undefined): Step | undefined {
  const { type } = builder
  const { logical } = writer
  if (type.kind === 'BIGINT' && writer.kind === 'long') {
    return (cursor) => {
      cursor.long()
      builder.appendWords(cursor.low, cursor.high)
    }
  }
  switch (type.kind) {
    case 'BOOLEAN':
      return boundedStep(builder, 0, 1, 'a boolean, 0 or 1')
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT': {
      const limit = 2 ** (Math.min(32, INTEGER_BITS[type.kind]) - 1)
      return boundedStep(builder, -limit, limit - 1, `an integer from ${-limit} to ${limit - 1}`)
    }
    case 'FLOAT':
    case 'DOUBLE':
      return (cursor) => {
        const value = cursor.long()
        const stored = type.kind === 'FLOAT' ? Math.fround(value) : value
        const isExact = Number.isSafeInteger(value) ? stored === value : BigInt(stored) === cursor.exactLong
        if (!isExact) throw unfit(withoutLoss(builder), cursor)
        builder.appendFloat(stored)
      }
    case 'DATE':
      if (logical?.kind === 'date') return boundedStep(builder, MIN_DAY, MAX_DAY, IN_YEARS)
      return undefined
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ': {
      const counted = logical ? logical.kind === 'timestamp' && logical.unit : unit
      return counted ? timestampStep(builder, type.precision, PER_SECOND[counted]) : undefined
    }
    default:
      return undefined
  }
}

function boundedStep(builder: FixedBuilder, min: number, max: number, expected: string): Step {
  return (cursor) => {
    const value = cursor.long()
    if (value < min || value > max) throw unfit(expected, cursor)
    builder.appendInteger(cursor.low)
  }
}

function timestampStep(builder: FixedBuilder, precision: number, perSecond: number): Step {
  const storedPerSecond = 1000 * unitsPerMilli(precision)
  const finestStep = Math.max(1, perSecond / 10 ** precision) | 0
  return (cursor) => {
    // The double finds the nearest second, and the low word has the exact distance from it.
    let seconds = Math.round(cursor.long() / perSecond)
    let fraction = (cursor.low - Math.imul(seconds, perSecond)) | 0
    if (fraction < 0) {
      seconds--
      fraction += perSecond
    }
    if (seconds < MIN_DAY * SECONDS_PER_DAY || seconds >= (MAX_DAY + 1) * SECONDS_PER_DAY) throw unfit(IN_YEARS, cursor)
    if (fraction % finestStep !== 0) throw unfit(withoutLoss(builder), cursor)
    const stored = Math.round((fraction * storedPerSecond) / perSecond)
    if (!builder.appendInt64(seconds, storedPerSecond, stored)) throw unfit(IN_NANOS, cursor)
  }
}

function unfit(expected: string, cursor: Cursor): Rejection {
  return mismatch(expected, String(cursor.exactLong))
}

/** From a float or a double, into FLOAT or DOUBLE. */
export function floatStep(kind: 'float' | 'double', builder: FixedBuilder): Step {
  if (kind === 'float') return (cursor) => builder.appendFloat(cursor.float())
  if (builder.type.kind === 'DOUBLE') return (cursor) => builder.appendFloat(cursor.double())
  return (cursor) => {
    const value = cursor.double()
    if (!Object.is(Math.fround(value), value)) throw mismatch(withoutLoss(builder), String(value))
    builder.appendFloat(value)
  }
}

/** Takes short decimals that need no rounding, and leaves the others to `general`. */
export function decimalStep(writer: AvroType, builder: FixedBuilder, general: Step): Step {
  const { type } = builder
  const scale = writer.logical?.kind === 'decimal' ? writer.logical.scale : undefined
  if (type.kind !== 'DECIMAL' || scale === undefined || writer.kind === 'record') return general
  if (scale > type.scale || type.scale - scale > 15) return general
  const multiplier = 10 ** (type.scale - scale)
  const limit = 10 ** Math.min(15, type.precision)

  return (cursor) => {
    const origin = cursor.at
    let at = cursor.content(writer)
    const { input, at: end } = cursor
    const { bytes } = input
    // A fixed repeats its sign up to its size.
    const sign = at < end && bytes[at] >= 0x80 ? 0xff : 0
    const isEmpty = at === end
    while (at < end && bytes[at] === sign) at++
    if (!isEmpty && end - at <= SAFE_BYTES) {
      let value = sign === 0 ? 0 : -1
      for (; at < end; at++) value = value * 256 + bytes[at]
      value *= multiplier
      if (Math.abs(value) < limit) return builder.appendInteger(value)
    }
    cursor.at = origin
    general(cursor)
  }
}

/** Reads an int or a long into `cursor.text`, and returns the text's length. */
export function spellInteger(cursor: Cursor): number {
  const value = cursor.long()
  const { bytes } = cursor.text
  if (!Number.isSafeInteger(value)) return bytes.write(String(cursor.exactLong), 'latin1')
  const first = value < 0 ? 1 : 0
  let rest = Math.abs(value)
  let length = first + 1
  for (let power = 10; power <= rest; power *= 10) length++
  bytes[0] = 0x2d
  for (let at = length - 1; at >= first; at--) {
    const tens = Math.floor(rest / 10)
    bytes[at] = 0x30 + (rest - 10 * tens)
    rest = tens
  }
  return length
}
