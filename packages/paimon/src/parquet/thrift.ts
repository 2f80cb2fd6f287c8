// Thrift's compact protocol, as far as Parquet footers need it. Fields keep their wire types, so that a footer can be
// edited and written again without knowing all of its fields.
import { bufferOf } from '../rows/datum.ts'

const WIRE = { true: 1, false: 2, i8: 3, i16: 4, i32: 5, i64: 6, double: 7, binary: 8, list: 9, set: 10, struct: 12 }
const MAX_DEPTH = 32

type Value = boolean | number | Uint8Array | Struct | List

interface List {
  elementType: number
  elements: Value[]
}

export class Struct {
  readonly fields: Map<number, { type: number; value: Value }>

  constructor(fields?: Struct['fields']) {
    this.fields = new Map(fields)
  }

  optionalNumber(id: number): number | undefined {
    const value = this.fields.get(id)?.value
    return typeof value === 'number' ? value : undefined
  }

  optionalBytes(id: number): Uint8Array | undefined {
    const value = this.fields.get(id)?.value
    return value instanceof Uint8Array ? value : undefined
  }

  optionalStruct(id: number): Struct | undefined {
    const value = this.fields.get(id)?.value
    return value instanceof Struct ? value : undefined
  }

  number(id: number): number {
    return this.optionalNumber(id) ?? missing(id)
  }

  text(id: number): string {
    return bufferOf(this.optionalBytes(id) ?? missing(id)).toString()
  }

  struct(id: number): Struct {
    return this.optionalStruct(id) ?? missing(id)
  }

  structs(id: number): Struct[] {
    const value = this.fields.get(id)?.value
    const isList = typeof value === 'object' && 'elements' in value
    return isList && value.elements.every((element) => element instanceof Struct) ? value.elements : missing(id)
  }

  copy(): Struct {
    return new Struct(this.fields)
  }

  setBoolean(id: number, value: boolean): this {
    return this.#set(id, value ? WIRE.true : WIRE.false, value)
  }

  setI8(id: number, value: number): this {
    return this.#set(id, WIRE.i8, value)
  }

  setI32(id: number, value: number): this {
    return this.#set(id, WIRE.i32, value)
  }

  setI64(id: number, value: number): this {
    return this.#set(id, WIRE.i64, value)
  }

  setBytes(id: number, value: Uint8Array | string): this {
    return this.#set(id, WIRE.binary, Buffer.from(value))
  }

  setI32s(id: number, elements: number[]): this {
    return this.#set(id, WIRE.list, { elementType: WIRE.i32, elements })
  }

  setTexts(id: number, texts: string[]): this {
    return this.#set(id, WIRE.list, { elementType: WIRE.binary, elements: texts.map((text) => Buffer.from(text)) })
  }

  setStruct(id: number, value: Struct): this {
    return this.#set(id, WIRE.struct, value)
  }

  setStructs(id: number, elements: Struct[]): this {
    return this.#set(id, WIRE.list, { elementType: WIRE.struct, elements })
  }

  remove(...ids: number[]): this {
    for (const id of ids) this.fields.delete(id)
    return this
  }

  #set(id: number, type: number, value: Value): this {
    this.fields.set(id, { type, value })
    return this
  }
}

function missing(id: number): never {
  throw new Error(`the Parquet footer lacks field ${id} of a structure`)
}

export function decodeLeadingStruct(input: Uint8Array): { struct: Struct; length: number } {
  const reader = new Reader(bufferOf(input))
  return { struct: reader.struct(0), length: reader.at }
}

/** Not closures: V8 drops their optimised code at each full collection, and a scan has twenty of those a second. */
class Reader {
  at = 0
  readonly #bytes: Buffer

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  struct(depth: number): Struct {
    const struct = new Struct()
    for (let id = 0, header = this.#byte(); header !== 0; header = this.#byte()) {
      const type = header & 15
      id = header >> 4 === 0 ? this.#zigzag() : id + (header >> 4)
      const isBoolean = type === WIRE.true || type === WIRE.false
      struct.fields.set(id, { type, value: isBoolean ? type === WIRE.true : this.#value(type, depth + 1) })
    }
    return struct
  }

  #value(type: number, depth: number): Value {
    if (depth > MAX_DEPTH) throw new Error('the Parquet footer is nested too deeply')
    switch (type) {
      case WIRE.true:
      case WIRE.false:
        return this.#byte() === WIRE.true
      case WIRE.i8:
        return this.#bytes.readInt8(this.#skip(1))
      case WIRE.i16:
      case WIRE.i32:
      case WIRE.i64:
        return this.#zigzag()
      case WIRE.double:
        return this.#bytes.readDoubleLE(this.#skip(8))
      case WIRE.binary:
        return this.#bytes.subarray(this.#skip(this.#varint()), this.at)
      case WIRE.list:
      case WIRE.set: {
        const header = this.#byte()
        const list: List = { elementType: header & 15, elements: [] }
        const length = header >> 4 === 15 ? this.#varint() : header >> 4
        while (list.elements.length < length) list.elements.push(this.#value(list.elementType, depth + 1))
        return list
      }
      case WIRE.struct:
        return this.struct(depth)
      default:
        throw new Error(`the Parquet footer holds the unknown Thrift type ${type}`)
    }
  }

  #skip(length: number): number {
    if (this.at + length > this.#bytes.length) throw new Error('the Parquet footer is cut short')
    this.at += length
    return this.at - length
  }

  #byte(): number {
    return this.#bytes[this.#skip(1)]
  }

  #varint(): number {
    let value = 0
    for (let scale = 1; scale <= 2 ** 49; scale *= 128) {
      const next = this.#byte()
      value += (next & 0x7f) * scale
      if (next < 0x80 && Number.isSafeInteger(value)) return value
    }
    throw new Error('the Parquet footer holds a number that is too large')
  }

  #zigzag(): number {
    const value = this.#varint()
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2
  }
}

export function encodeStruct(root: Struct): Uint8Array {
  const out: number[] = []
  writeStruct(out, root)
  return Uint8Array.from(out)
}

function writeStruct(out: number[], struct: Struct): void {
  let previous = 0
  for (const [id, { type, value }] of [...struct.fields].sort(([left], [right]) => left - right)) {
    const isShort = id > previous && id - previous <= 15
    out.push(isShort ? ((id - previous) << 4) | type : type)
    if (!isShort) writeZigzag(out, id)
    if (typeof value !== 'boolean') writeValue(out, type, value)
    previous = id
  }
  out.push(0)
}

function writeValue(out: number[], type: number, value: Value): void {
  if (typeof value === 'boolean') {
    out.push(value ? WIRE.true : WIRE.false)
  } else if (typeof value === 'number') {
    if (type === WIRE.i8) out.push(value & 0xff)
    else if (type === WIRE.double) out.push(...new Uint8Array(Float64Array.of(value).buffer))
    else writeZigzag(out, value)
  } else if (value instanceof Uint8Array) {
    writeVarint(out, value.length)
    for (const byte of value) out.push(byte)
  } else if (value instanceof Struct) {
    writeStruct(out, value)
  } else {
    out.push((Math.min(value.elements.length, 15) << 4) | value.elementType)
    if (value.elements.length >= 15) writeVarint(out, value.elements.length)
    for (const element of value.elements) writeValue(out, value.elementType, element)
  }
}

function writeVarint(out: number[], value: number): void {
  for (; value >= 128; value = Math.floor(value / 128)) out.push((value % 128) | 0x80)
  out.push(value)
}

function writeZigzag(out: number[], value: number): void {
  writeVarint(out, value < 0 ? -2 * value - 1 : 2 * value)
}
