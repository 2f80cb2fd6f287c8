// A BinaryRow is a header of null bits, one 8-byte slot per field, then the values too long for a slot.
// Java compares and hashes these bytes, so every unused one must be zero. Manifests put the field count in front.
import { type DataType, unitsPerMilli } from '../schema/types.ts'
import { type Datum, bufferOf, floorDivide, fromTwosComplement, toTwosComplement } from './datum.ts'

const INLINE_BYTES = 7
const INLINE_MARK = 0x80

const headerBytes = (fieldCount: number) => 8 * Math.floor((fieldCount + 71) / 64)

/** The bytes that a value takes in the variable part whether or not it is null. */
function reservedBytes(type: DataType): number {
  if (type.kind === 'DECIMAL') return type.precision > 18 ? 16 : 0
  return (type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ') && type.precision > 3 ? 8 : 0
}

/** Builds one row after another in the same memory. Fields are set in order. */
export class BinaryRowWriter {
  readonly #types: readonly DataType[]
  readonly #headerWords: number
  readonly #fixedWords: number
  #bytes = Buffer.alloc(0)
  words = new Int32Array()
  wordCount = 0

  constructor(types: readonly DataType[]) {
    this.#types = types
    this.#headerWords = headerBytes(types.length) / 4
    this.#fixedWords = this.#headerWords + 2 * types.length
    this.reset()
  }

  reset(): void {
    this.wordCount = 0
    this.#extend(this.#fixedWords * 4)
  }

  setSlot(field: number, low: number, high: number): void {
    this.words[this.#headerWords + 2 * field] = low
    this.words[this.#headerWords + 2 * field + 1] = high
  }

  setBytes(field: number, source: Uint8Array, start: number, end: number): void {
    const length = end - start
    let at = this.#slotAt(field)
    if (length <= INLINE_BYTES) {
      this.#bytes[at + INLINE_BYTES] = INLINE_MARK | length
    } else {
      at = this.#extend(length)
      this.setSlot(field, length, at)
    }
    const bytes = this.#bytes
    for (let index = start; index < end; index++) bytes[at++] = source[index]
  }

  set(field: number, value: Datum): void {
    const type = this.#types[field]
    const reserved = reservedBytes(type)
    const tail = reserved > 0 ? this.#extend(reserved) : 0
    const slot = this.#slotAt(field)

    if (value === null) {
      this.#bytes[1 + (field >> 3)] |= 1 << (field & 7)
      this.setSlot(field, 0, tail)
    } else if (value instanceof Uint8Array) {
      this.setBytes(field, value, 0, value.length)
    } else if (typeof value !== 'bigint') {
      this.#setNumber(slot, type, Number(value))
    } else if (reserved === 0) {
      this.#bytes.writeBigInt64LE(value, slot)
    } else if (type.kind === 'DECIMAL') {
      const unscaled = toTwosComplement(value)
      this.#bytes.set(unscaled, tail)
      this.setSlot(field, unscaled.length, tail)
    } else if ('precision' in type) {
      const perMilli = unitsPerMilli(type.precision)
      const millis = floorDivide(value, BigInt(perMilli))
      this.#bytes.writeBigInt64LE(millis, tail)
      this.setSlot(field, Number(value - millis * BigInt(perMilli)) * (1_000_000 / perMilli), tail)
    }
  }

  /** A copy of the row as manifests hold it. */
  serialize(): Uint8Array {
    const row = Buffer.alloc(4 + this.wordCount * 4)
    row.writeInt32BE(this.#types.length)
    this.#bytes.copy(row, 4, 0, this.wordCount * 4)
    return row
  }

  #setNumber(slot: number, type: DataType, value: number): void {
    if (type.kind === 'DOUBLE') this.#bytes.writeDoubleLE(value, slot)
    else if (type.kind === 'FLOAT') this.#bytes.writeFloatLE(value, slot)
    else this.#bytes.writeIntLE(value, slot, integerBytes(type))
  }

  #slotAt(field: number): number {
    return this.#headerWords * 4 + 8 * field
  }

  /** Appends zeroed room, padded to 8 bytes, and says where it starts. */
  #extend(length: number): number {
    const start = this.wordCount
    this.wordCount += 2 * ((length + 7) >> 3)
    if (this.wordCount > this.words.length) {
      const grown = new Int32Array(this.wordCount * 2)
      grown.set(this.words)
      this.words = grown
      this.#bytes = Buffer.from(grown.buffer)
    }
    for (let word = start; word < this.wordCount; word++) this.words[word] = 0
    return start * 4
  }
}

function integerBytes(type: DataType): number {
  if (type.kind === 'BOOLEAN' || type.kind === 'TINYINT') return 1
  return type.kind === 'SMALLINT' ? 2 : 4
}

export function encodeRow(types: readonly DataType[], values: readonly Datum[]): Uint8Array {
  const writer = new BinaryRowWriter(types)
  values.forEach((value, field) => writer.set(field, value))
  return writer.serialize()
}

export const EMPTY_ROW = encodeRow([], [])

export function decodeRow(types: readonly DataType[], serialized: Uint8Array): Datum[] {
  const fieldCount = bufferOf(serialized).readInt32BE()
  if (fieldCount !== types.length) throw new Error(`a row has ${fieldCount} fields where ${types.length} are expected`)
  const row = bufferOf(serialized).subarray(4)
  if (row.length < headerBytes(fieldCount) + 8 * fieldCount) throw new Error('a row is cut short')
  return types.map((type, field) => {
    const isNull = (row[1 + (field >> 3)] >> (field & 7)) & 1
    return isNull ? null : decodeSlot(row, headerBytes(fieldCount) + 8 * field, type)
  })
}

function decodeSlot(row: Buffer, slot: number, type: DataType): Datum {
  const outOfLine = (length = row.readUInt32LE(slot)) => {
    const start = row.readUInt32LE(slot + 4)
    if (start + length > row.length) throw new Error('a row points past its end')
    return row.subarray(start, start + length)
  }

  switch (type.kind) {
    case 'BOOLEAN':
      return row[slot] !== 0
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'DATE':
    case 'TIME':
      return row.readIntLE(slot, integerBytes(type))
    case 'BIGINT':
      return row.readBigInt64LE(slot)
    case 'FLOAT':
      return row.readFloatLE(slot)
    case 'DOUBLE':
      return row.readDoubleLE(slot)
    case 'DECIMAL':
      return reservedBytes(type) === 0 ? row.readBigInt64LE(slot) : fromTwosComplement(outOfLine())
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ': {
      if (reservedBytes(type) === 0) return row.readBigInt64LE(slot)
      const nanos = outOfLine(8).readBigInt64LE() * 1_000_000n + BigInt(row.readUInt32LE(slot))
      return floorDivide(nanos, BigInt(1_000_000 / unitsPerMilli(type.precision)))
    }
    default: {
      const mark = row[slot + INLINE_BYTES]
      return mark & INLINE_MARK ? row.subarray(slot, slot + (mark & INLINE_BYTES)) : outOfLine()
    }
  }
}

/** Paimon's hash of the row being built: 32-bit MurmurHash3 with seed 42, signed. */
export function hashRow({ words, wordCount }: BinaryRowWriter): number {
  let hash = 42
  for (let index = 0; index < wordCount; index++) {
    const word = Math.imul(words[index], 0xcc9e2d51)
    hash ^= Math.imul((word << 15) | (word >>> 17), 0x1b873593)
    hash = (Math.imul((hash << 13) | (hash >>> 19), 5) + 0xe6546b64) | 0
  }
  hash ^= wordCount * 4
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return hash ^ (hash >>> 16)
}
