import { Memory } from '../memory.ts'
import { Rejection, quoteBytes } from '../rejection.ts'
import type { AvroType } from './schema.ts'
import { FRAME_BYTES, type WriterSchemas, schemaIdAt } from './writer-schemas.ts'

export const MAX_DEPTH = 64
/** Nulls and empty records take no bytes, so a few bytes could ask for any number of them. */
const SPARE_ITEMS = 1024
const NO_INPUT = new Memory(Buffer.alloc(0))

/** Reads one value at the cursor and appends it to builders, or throws a `Rejection`. */
export type Step = (cursor: Cursor) => void

/** A position in Avro's binary encoding. Every read checks the record's end, and throws a `Rejection` at a fault. */
export class Cursor {
  input = NO_INPUT
  at = 0
  limit = 0
  /** The halves of the long that was read last. */
  low = 0
  high = 0
  /** Room for a value spelled as text. */
  readonly text = new Memory()
  #origin = 0
  #itemsLeft = 0

  /** Passes Confluent's frame, and returns the type that it names. */
  open(schemas: WriterSchemas, input: Memory, start: number, end: number): AvroType {
    const id = schemaIdAt(input.bytes, start, end - start)
    if (id < 0) {
      const got = start === end ? 'an empty value' : quoteBytes(input.bytes, start, end)
      throw new Rejection(`Expected Avro in Confluent's wire format (a zero byte and a schema id), got ${got}`)
    }
    this.input = input
    this.#origin = start
    this.at = start + FRAME_BYTES
    this.limit = end
    this.#itemsLeft = SPARE_ITEMS + end - start
    return schemas.typeOf(id)
  }

  /** Lets go of the batch. */
  close(): void {
    this.input = NO_INPUT
    this.text.trim(0)
  }

  get recordBytes(): number {
    return this.limit - this.#origin
  }

  /** The nearest double. `low` and `high` have it exactly. */
  long(): number {
    const { bytes } = this.input
    let { at } = this
    let low = 0
    let high = 0
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      if (at >= this.limit) throw this.fault('a number, got the end of the record')
      byte = bytes[at++]
      const bits = byte & 0x7f
      if (shift < 32) low |= bits << shift
      if (shift === 28) high = bits >>> 4
      else if (shift > 28) {
        if (shift === 63 && byte > 1) throw this.fault('a number of at most 64 bits')
        high |= bits << (shift - 32)
      }
    }
    this.at = at
    const sign = 0 - (low & 1)
    this.low = ((low >>> 1) | (high << 31)) ^ sign
    this.high = (high >>> 1) ^ sign
    return this.high * 2 ** 32 + (this.low >>> 0)
  }

  /** The long that was read last. Slow. */
  get exactLong(): bigint {
    return (BigInt(this.high) << 32n) + BigInt(this.low >>> 0)
  }

  int(): number {
    const { at } = this
    const byte = at < this.limit ? this.input.bytes[at] : 0x80
    if (byte < 0x80) {
      this.at = at + 1
      return (byte >>> 1) ^ (0 - (byte & 1))
    }
    this.long()
    if (this.high !== this.low >> 31) throw this.fault('a number of at most 32 bits')
    return this.low
  }

  boolean(): number {
    const byte = this.input.bytes[this.take(1)]
    if (byte > 1) throw this.fault(`a boolean, got the byte ${byte}`)
    return byte
  }

  float(): number {
    return this.input.view.getFloat32(this.take(4), true)
  }

  double(): number {
    return this.input.view.getFloat64(this.take(8), true)
  }

  /** Passes this many bytes, and returns where they start. */
  take(size: number): number {
    const { at } = this
    if (size < 0 || size > this.limit - at) throw this.fault(`${size} bytes, but ${this.limit - at} are left`)
    this.at = at + size
    return at
  }

  /** Passes a string or bytes, and returns where the content starts. */
  sized(): number {
    return this.take(this.int())
  }

  /** The same for a fixed too. */
  content(type: AvroType): number {
    return type.kind === 'fixed' ? this.take(type.size) : this.sized()
  }

  /** Reads a union's or an enum's index. */
  pick<T>(choices: T[]): T {
    const index = this.int()
    if (index < 0 || index >= choices.length) throw this.fault(`an index below ${choices.length}, got ${index}`)
    return choices[index]
  }

  /** The type of the value that follows: for a union, its branch. */
  resolve(type: AvroType): AvroType {
    return type.kind === 'union' ? this.pick(type.branches) : type
  }

  /** How many items the next block of an array or map has, or 0 at its end. */
  block(itemsAreEmpty = false): number {
    const signed = this.int()
    const count = Math.abs(signed)
    // A negative count is followed by the block's size, which only helps to skip it unchecked.
    if (signed < 0) this.int()
    if (itemsAreEmpty ? (this.#itemsLeft -= count) < 0 : count > this.limit - this.at) {
      throw this.fault(`no more items than the record can hold, got ${count}`)
    }
    return count
  }

  finish(): void {
    if (this.at < this.limit) throw this.fault(`nothing after the value, got ${this.limit - this.at} more bytes`)
  }

  fault(expected: string): Rejection {
    return new Rejection(`Invalid Avro at byte ${this.at - this.#origin}: expected ${expected}`)
  }
}

export function tooDeep(): Rejection {
  return new Rejection(`The Avro value is nested deeper than the limit of ${MAX_DEPTH} levels`)
}
