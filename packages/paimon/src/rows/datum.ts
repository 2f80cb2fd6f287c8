import type { Data } from 'apache-arrow'
import type { DataType } from '../schema/types.ts'

/**
 * One atomic value as it is stored. Text is its UTF-8 bytes. BIGINT, an unscaled DECIMAL and a timestamp in its
 * column's unit are bigints. DATE is days and TIME is milliseconds.
 */
export type Datum = null | boolean | number | bigint | Uint8Array

/** Orders two non-null values of one type as Paimon does. */
export function compareDatums(left: Datum, right: Datum): number {
  if (left instanceof Uint8Array && right instanceof Uint8Array) return Buffer.compare(left, right)
  if (left === null || right === null) throw new TypeError('null has no order')
  if (left < right) return -1
  return left > right ? 1 : 0
}

export function bufferOf(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength)
}

export function viewOf({ buffer, byteOffset, byteLength }: ArrayBufferView): DataView {
  return new DataView(buffer, byteOffset, byteLength)
}

/** Reads single values of an atomic column. Too slow for the tiering path's common types. */
export function datumReader(type: DataType, column: Data): (row: number) => Datum {
  const read = valueReader(type, column)
  return (row) => (column.getValid(row) ? read(row) : null)
}

function valueReader(type: DataType, column: Data): (row: number) => Datum {
  const bytes = bufferOf((column.values as ArrayBufferView | undefined) ?? new Uint8Array())
  switch (type.kind) {
    case 'BOOLEAN':
      return (row) => ((bytes[(column.offset + row) >> 3] >> ((column.offset + row) & 7)) & 1) === 1
    case 'CHAR':
    case 'VARCHAR':
    case 'BINARY':
    case 'VARBINARY':
    case 'BLOB': {
      const offsets = column.valueOffsets as Int32Array
      return (row) => bytes.subarray(offsets[row], offsets[row + 1])
    }
    case 'DECIMAL':
      return (row) => (bytes.readBigInt64LE(row * 16 + 8) << 64n) | bytes.readBigUInt64LE(row * 16)
    case 'ARRAY':
    case 'MAP':
    case 'ROW':
      throw new TypeError(`${type.kind} is not atomic`)
    default: {
      const values = column.values as ArrayLike<number | bigint>
      return (row) => values[row]
    }
  }
}

/** Rounds towards the past, unlike bigint division. */
export function floorDivide(value: bigint, divisor: bigint): bigint {
  const quotient = value / divisor
  return quotient * divisor > value ? quotient - 1n : quotient
}

export function formatDecimal(unscaled: bigint, scale: number): string {
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, '0')
  const point = digits.length - scale
  return (unscaled < 0n ? '-' : '') + digits.slice(0, point) + (scale > 0 ? `.${digits.slice(point)}` : '')
}

const DAYS_IN_400_YEARS = 146_097

export function formatDate(days: number): string {
  // The calendar repeats every 400 years, which takes this beyond the range of Date.
  const cycles = Math.floor(days / DAYS_IN_400_YEARS)
  const date = new Date((days - cycles * DAYS_IN_400_YEARS) * 86_400_000)
  const year = date.getUTCFullYear() + 400 * cycles
  const sign = year < 0 ? '-' : year > 9999 ? '+' : ''
  return sign + String(Math.abs(year)).padStart(4, '0') + date.toISOString().slice(4, 10)
}

/** Big-endian two's complement, as Java's BigInteger has it. */
export function fromTwosComplement(bytes: Uint8Array): bigint {
  return BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bufferOf(bytes).toString('hex')}`))
}

export function toTwosComplement(value: bigint): Uint8Array {
  let length = 1
  while (BigInt.asIntN(length * 8, value) !== value) length++
  const hex = BigInt.asUintN(length * 8, value).toString(16)
  return Buffer.from(hex.padStart(length * 2, '0'), 'hex')
}
