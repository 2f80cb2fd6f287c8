import { PaimonError } from '../errors.ts'

const MAX_LONG = 2n ** 63n - 1n
const NANOS_PER_MILLI = 1_000_000n

const NANOS = unitTable({
  'ns nano nanos nanosecond nanoseconds': 1,
  'µs micro micros microsecond microseconds': 1e3,
  'ms milli millis millisecond milliseconds': 1e6,
  's sec secs second seconds': 1e9,
  'm min minute minutes': 60e9,
  'h hour hours': 3600e9,
  'd day days': 86_400e9
})

const BYTES = unitTable({
  'b bytes': 1,
  'k kb kibibytes': 2 ** 10,
  'm mb mebibytes': 2 ** 20,
  'g gb gibibytes': 2 ** 30,
  't tb tebibytes': 2 ** 40
})

/** A duration in Paimon's spelling, as milliseconds, rounded up. A bare number is milliseconds. */
export function parseDuration(text: string): number {
  const nanos = quantity(text, NANOS, 'ms')
  if (nanos === undefined || nanos / NANOS_PER_MILLI > MAX_LONG) {
    const advice = 'write a whole number and ms, s, min, h or d, as in 30s'
    throw new PaimonError('INVALID', `${JSON.stringify(text)} is not a duration: ${advice}`)
  }
  return capped((nanos + NANOS_PER_MILLI - 1n) / NANOS_PER_MILLI)
}

/** A size in Paimon's spelling, as bytes. Units are powers of 1024, and a bare number is bytes. */
export function parseSize(text: string): number {
  const bytes = quantity(text, BYTES, 'b')
  if (bytes === undefined || bytes > MAX_LONG) {
    const advice = 'write a whole number and b, kb, mb, gb or tb, as in 256mb'
    throw new PaimonError('INVALID', `${JSON.stringify(text)} is not a size: ${advice}`)
  }
  return capped(bytes)
}

function quantity(text: string, units: Map<string, bigint>, bareUnit: string): bigint | undefined {
  const match = /^[ \t]*(\d+)[ \t]*(?:([a-zµ]+)[ \t]*)?$/.exec(text.toLowerCase())
  const factor = match && units.get(match[2] ?? bareUnit)
  return match && factor ? BigInt(match[1]) * factor : undefined
}

/** Paimon writes the largest long to mean "no limit". */
function capped(value: bigint): number {
  return Math.min(Number(value), Number.MAX_SAFE_INTEGER)
}

function unitTable(factors: Record<string, number>): Map<string, bigint> {
  return new Map(
    Object.entries(factors).flatMap(([names, factor]) => names.split(' ').map((name) => [name, BigInt(factor)]))
  )
}
