import { type Data, type DataType as ArrowType, RecordBatch, type Schema, Struct, makeData } from 'apache-arrow'
import type { Datum } from '../rows/datum.ts'
import { arrowField } from '../schema/arrow-types.ts'
import type { DataType } from '../schema/types.ts'

export interface ColumnParts {
  length: number
  nullCount?: number
  nullBitmap?: Uint8Array
  valueOffsets?: Int32Array
  /** Typed as the Arrow type stores them, or as plain bytes. */
  data?: ArrayBufferView
  children?: Data[]
}

/** `makeData` for a type that is known only at run time. */
export function makeColumn(type: ArrowType, parts: ColumnParts): Data {
  const props = { type, nullCount: 0, ...parts, child: parts.children?.[0] }
  return makeData(props)
}

/** Makes a column of this type from its other parts. The bitmap's bits past `length` must be clear. */
export function columnMaker(type: ArrowType, length: number, nullBitmap: Uint8Array | undefined) {
  let nullCount = nullBitmap ? length : 0
  for (let at = 0; nullBitmap && at < nullBitmap.length; at++)
    for (let byte = nullBitmap[at]; byte !== 0; byte &= byte - 1) nullCount--
  return (parts: Partial<ColumnParts>) => makeColumn(type, { length, nullCount, nullBitmap, ...parts })
}

export function makeBatch(schema: Schema, columns: Data[], length: number): RecordBatch {
  return new RecordBatch(schema, makeData({ type: new Struct(schema.fields), length, nullCount: 0, children: columns }))
}

function arrowTypeOf(type: DataType): ArrowType {
  return arrowField({ id: -1, name: '', type }).type
}

export function nullColumn(type: ArrowType, length: number): Data {
  const isStruct = type instanceof Struct
  const children = (type.children ?? []).map((child) => nullColumn(child.type as ArrowType, isStruct ? length : 0))
  const zeros = { nullBitmap: new Uint8Array((length + 7) >> 3), valueOffsets: new Int32Array(length + 1) }
  return makeColumn(type, { ...zeros, length, nullCount: length, data: new Uint8Array(16 * length), children })
}

/** Builds an atomic column one value at a time, for all that is off the fast path. */
export function buildColumn(type: DataType, values: readonly Datum[]): Data {
  const { length } = values
  const arrowType = arrowTypeOf(type)
  const nullBitmap = packBits(values.map((value) => value !== null))
  const nullCount = values.filter((value) => value === null).length
  const column = (parts: Partial<ColumnParts>) => makeColumn(arrowType, { length, nullCount, nullBitmap, ...parts })

  if ('length' in type) {
    const pieces = values.map((value) => (value as Uint8Array | null) ?? new Uint8Array())
    const valueOffsets = new Int32Array(length + 1)
    pieces.forEach((piece, row) => (valueOffsets[row + 1] = valueOffsets[row] + piece.length))
    return column({ valueOffsets, data: Buffer.concat(pieces) })
  }
  if (type.kind === 'BOOLEAN') return column({ data: packBits(values.map(Boolean)) })
  if (type.kind === 'DECIMAL') {
    const halves = (values as (bigint | null)[]).flatMap((value) => [value ?? 0n, (value ?? 0n) >> 64n])
    return column({ data: BigInt64Array.from(halves) })
  }
  const ArrayType = arrowType.ArrayType as new (length: number) => ArrayBufferView & Datum[]
  const data = new ArrayType(length)
  values.forEach((value, row) => value !== null && (data[row] = value))
  return column({ data })
}

function packBits(flags: readonly boolean[]): Uint8Array {
  const bits = new Uint8Array((flags.length + 7) >> 3)
  flags.forEach((flag, row) => (bits[row >> 3] |= Number(flag) << (row & 7)))
  return bits
}
