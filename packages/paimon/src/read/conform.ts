// Writers differ in how they store one Paimon type, and a table's schema may have moved on since a file was written.
import { type Data, DataType as ArrowType, Precision, TimeUnit } from 'apache-arrow'
import { PaimonError } from '../errors.ts'
import { type Datum, bufferOf, datumReader, floorDivide } from '../rows/datum.ts'
import { type DataType, formatType, unitsPerMilli } from '../schema/types.ts'
import { INTEGERS, widens } from '../schema/widening.ts'
import { buildColumn, makeColumn, nullColumn } from './columns.ts'

const NANOS_PER_UNIT = {
  [TimeUnit.SECOND]: 1_000_000_000n,
  [TimeUnit.MILLISECOND]: 1_000_000n,
  [TimeUnit.MICROSECOND]: 1000n,
  [TimeUnit.NANOSECOND]: 1n
}
const NANOS_PER_DAY = 86_400_000_000_000n
const JULIAN_DAY_OF_EPOCH = 2_440_588

/** Gives a column as decoded from a file of type `written` the layout `layout`, which is that of `wanted`. */
export function conform(column: Data, written: DataType, wanted: DataType, layout: ArrowType): Data {
  const { length, nullCount, nullBitmap } = column
  const validity = { length, nullCount, nullBitmap }
  const valueOffsets = column.valueOffsets as Int32Array | undefined
  const childLayout = (parent: ArrowType, index: number) => parent.children[index].type as ArrowType

  if (written.kind === 'ARRAY' && wanted.kind === 'ARRAY' && ArrowType.isList(column.type)) {
    const element = conform(column.children[0], written.element, wanted.element, childLayout(layout, 0))
    return makeColumn(layout, { ...validity, valueOffsets, children: [element] })
  }
  if (written.kind === 'MAP' && wanted.kind === 'MAP' && ArrowType.isMap(column.type)) {
    const [entries] = column.children
    const entryLayout = childLayout(layout, 0)
    const children = (['key', 'value'] as const).map((side, index) =>
      conform(entries.children[index], written[side], wanted[side], childLayout(entryLayout, index))
    )
    return makeColumn(layout, {
      ...validity,
      valueOffsets,
      children: [makeColumn(entryLayout, { length: entries.length, children })]
    })
  }
  if (written.kind === 'ROW' && wanted.kind === 'ROW' && ArrowType.isStruct(column.type)) {
    const names = column.type.children.map((child) => child.name)
    const children = wanted.fields.map((field, index) => {
      const old = written.fields.find(({ id }) => id === field.id)
      if (!old) return nullColumn(childLayout(layout, index), length)
      if (!names.includes(old.name)) throw new Error(`a ROW lacks its member ${JSON.stringify(old.name)}`)
      return conform(column.children[names.indexOf(old.name)], old.type, field.type, childLayout(layout, index))
    })
    return makeColumn(layout, { ...validity, children })
  }

  if (!widens(written, wanted)) {
    throw new PaimonError('UNSUPPORTED', `reading ${formatType(written)} as ${formatType(wanted)} is not supported`)
  }
  if (isSameLayout(column.type, layout)) {
    return makeColumn(layout, { ...validity, valueOffsets, data: column.values as ArrayBufferView })
  }
  const convert = converter(column, wanted)
  return buildColumn(
    wanted,
    Array.from({ length }, (_, row) => (column.getValid(row) ? convert(row) : null))
  )
}

function isSameLayout(found: ArrowType, layout: ArrowType): boolean {
  if (ArrowType.isInt(found) && ArrowType.isInt(layout)) return found.isSigned && found.bitWidth === layout.bitWidth
  if (ArrowType.isFloat(found) && ArrowType.isFloat(layout)) return found.precision === layout.precision
  if (ArrowType.isDecimal(found) && ArrowType.isDecimal(layout))
    return found.bitWidth === 128 && found.scale === layout.scale
  if (found.typeId !== layout.typeId) return false
  return 'unit' in found && 'unit' in layout
    ? found.unit === layout.unit
    : layout.children === null || layout.children === undefined
}

function converter(column: Data, wanted: DataType): (row: number) => Datum {
  const found = column.type
  const numbers = column.values as ArrayLike<number | bigint>
  const fixedAt = (width: number) => (row: number) =>
    bufferOf(column.values as Uint8Array).subarray(row * width, (row + 1) * width)

  if (wanted.kind === 'TIMESTAMP' || wanted.kind === 'TIMESTAMP_LTZ') {
    const nanosPerUnit = BigInt(1_000_000 / unitsPerMilli(wanted.precision))
    const fromNanos = (nanos: bigint) => {
      const value = floorDivide(nanos, nanosPerUnit)
      if (BigInt.asIntN(64, value) === value) return value
      throw new PaimonError('UNSUPPORTED', `a ${formatType(wanted)} outside the years 1677 to 2262 is not supported`)
    }
    if (ArrowType.isTimestamp(found)) return (row) => fromNanos(BigInt(numbers[row]) * NANOS_PER_UNIT[found.unit])
    if (ArrowType.isFixedSizeBinary(found) && found.byteWidth === 12)
      return (row) => fromNanos(int96Nanos(fixedAt(12)(row)))
  }
  if (wanted.kind === 'TIME' && ArrowType.isTime(found)) {
    return (row) => Number((BigInt(numbers[row]) * NANOS_PER_UNIT[found.unit]) / 1_000_000n)
  }
  if (
    wanted.kind === 'DECIMAL' &&
    ArrowType.isDecimal(found) &&
    found.bitWidth === 128 &&
    found.scale <= wanted.scale
  ) {
    const read = datumReader(wanted, column)
    return (row) => (read(row) as bigint) * 10n ** BigInt(wanted.scale - found.scale)
  }
  if ((wanted.kind === 'BINARY' || wanted.kind === 'VARBINARY') && ArrowType.isFixedSizeBinary(found))
    return fixedAt(found.byteWidth)
  if (wanted.kind === 'DOUBLE' && ArrowType.isFloat(found) && found.precision === Precision.SINGLE)
    return (row) => numbers[row]
  if (INTEGERS.includes(wanted.kind) && ArrowType.isInt(found) && found.isSigned && found.bitWidth <= 32) {
    return wanted.kind === 'BIGINT' ? (row) => BigInt(numbers[row]) : (row) => numbers[row]
  }
  throw new Error(`a ${formatType(wanted)} column is stored as ${found.constructor.name}`)
}

function int96Nanos(bytes: Buffer): bigint {
  return BigInt(bytes.readInt32LE(8) - JULIAN_DAY_OF_EPOCH) * NANOS_PER_DAY + bytes.readBigInt64LE(0)
}
