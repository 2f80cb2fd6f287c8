// Kafka's wire types, big-endian. "Compact" lengths are unsigned varints of the length plus one, with 0 for null.
import { readInt64 } from '../records/batch-layout.ts'

export const UUID_BYTES = 16

export class WireWriter {
  #bytes = Buffer.allocUnsafe(256)
  #length = 0

  int8(value: number): this {
    const at = this.#claim(1)
    this.#bytes.writeInt8(value, at)
    return this
  }

  int16(value: number): this {
    const at = this.#claim(2)
    this.#bytes.writeInt16BE(value, at)
    return this
  }

  int32(value: number): this {
    const at = this.#claim(4)
    this.#bytes.writeInt32BE(value, at)
    return this
  }

  int64(value: number): this {
    const at = this.#claim(8)
    this.#bytes.writeBigInt64BE(BigInt(value), at)
    return this
  }

  raw(bytes: Buffer): this {
    const at = this.#claim(bytes.length)
    bytes.copy(this.#bytes, at)
    return this
  }

  compactLength(length: number): this {
    let value = length + 1
    for (; value > 0x7f; value >>>= 7) this.int8((value & 0x7f) - 0x80)
    return this.int8(value)
  }

  string(text: string): this {
    return this.int16(Buffer.byteLength(text)).raw(Buffer.from(text))
  }

  bytes(bytes: Buffer): this {
    return this.int32(bytes.length).raw(bytes)
  }

  compactString(text: string): this {
    return this.compactLength(Buffer.byteLength(text)).raw(Buffer.from(text))
  }

  noTags(): this {
    return this.int8(0)
  }

  finish(): Buffer {
    return this.#bytes.subarray(0, this.#length)
  }

  #claim(count: number): number {
    const at = this.#length
    this.#length += count
    if (this.#length > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], this.#length * 2)
    return at
  }
}

/** Throws a `RangeError` rather than read past the end. */
export class WireReader {
  readonly #bytes: Buffer
  #at = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  get left(): number {
    return this.#bytes.length - this.#at
  }

  int16(): number {
    return this.#bytes.readInt16BE(this.skip(2))
  }

  int32(): number {
    return this.#bytes.readInt32BE(this.skip(4))
  }

  int64(): number {
    return readInt64(this.#bytes, this.skip(8))
  }

  bigInt64(): bigint {
    return this.#bytes.readBigInt64BE(this.skip(8))
  }

  /** A view, not a copy. */
  raw(count: number): Buffer {
    return this.#bytes.subarray(this.skip(count), this.#at)
  }

  /** Null counts as empty. */
  compactLength(): number {
    return Math.max(0, this.#varint() - 1)
  }

  string(): string {
    return this.raw(Math.max(0, this.int16())).toString()
  }

  /** A copy. Null counts as empty. */
  bytes(): Buffer {
    return Buffer.from(this.raw(Math.max(0, this.int32())))
  }

  compactString(): string {
    return this.raw(this.compactLength()).toString()
  }

  array<T>(readItem: () => T): T[] {
    return this.#repeat(this.int32(), readItem)
  }

  compactArray<T>(readItem: () => T): T[] {
    return this.#repeat(this.compactLength(), readItem)
  }

  /** The optional fields that end a structure, by tag. */
  tags(): Map<number, Buffer> {
    return new Map(this.#repeat(this.#varint(), () => [this.#varint(), this.raw(this.#varint())]))
  }

  /** Returns where the skipped bytes start. */
  skip(count: number): number {
    if (count > this.left) throw new RangeError('it is cut short')
    this.#at += count
    return this.#at - count
  }

  #varint(): number {
    let value = 0
    for (let scale = 1; scale < 2 ** 35; scale *= 128) {
      const byte = this.#bytes[this.skip(1)]
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    throw new RangeError('a length is wider than 32 bits')
  }

  #repeat<T>(count: number, readItem: () => T): T[] {
    const items: T[] = []
    while (items.length < count) items.push(readItem())
    return items
  }
}
