import type { DataType } from '@inlet/paimon/schema'
import type * as arrow from 'apache-arrow'
import { Memory } from '../memory.ts'

interface CommonProps {
  type: arrow.DataType
  length: number
  nullCount: number
  nullBitmap: Uint8Array | undefined
}

/** Collects the values of one Arrow array in reused memory. It knows nothing of any input syntax. */
export abstract class Builder {
  readonly type: DataType
  length = 0
  /** For a top-level column. While it is active, the type's zero stands in for a null under NOT NULL. */
  leniency: { active: boolean } | undefined = undefined
  /** The length just after the last zero that stood in. */
  #standInEnd = -1
  readonly #arrowType: arrow.DataType
  /** The indexes of the nulls, ascending, so that other values cost nothing here. */
  readonly #nulls: number[] = []
  readonly #bitmap = new Memory()

  constructor(type: DataType, arrowType: arrow.DataType) {
    this.type = type
    this.#arrowType = arrowType
  }

  /** Appends a zero, an empty value or an empty collection. */
  abstract appendEmpty(): void

  /** The values so far, in this builder's own memory. */
  abstract finish(): arrow.Data

  /** The same for equal values. */
  abstract hash(index: number): number

  /** The same for equal values, and only for those. Slow. */
  abstract identity(index: number): string

  appendNull(): void {
    this.#nulls.push(this.length)
    this.appendEmpty()
  }

  /** Appends what stands for no value, or returns false if the column must have one. */
  appendAbsent(): boolean {
    if (this.type.nullable) this.appendNull()
    else if (this.leniency?.active) {
      this.appendEmpty()
      this.#standInEnd = this.length
    } else return false
    return true
  }

  get endsAbsent(): boolean {
    const nulls = this.#nulls
    return this.#standInEnd === this.length || (nulls.length > 0 && nulls[nulls.length - 1] === this.length - 1)
  }

  /** Forgets everything after the first `length` values, a half-built one included. */
  truncate(length: number): void {
    const nulls = this.#nulls
    if (length === 0) nulls.length = 0
    while (nulls.length > 0 && nulls[nulls.length - 1] >= length) nulls.pop()
    if (this.#standInEnd > length) this.#standInEnd = -1
    this.length = length
  }

  /** As `identity`, for a value that may be null. */
  identityOrNull(index: number): string | null {
    const nulls = this.#nulls
    let low = 0
    for (let high = nulls.length; low < high;) {
      const middle = (low + high) >>> 1
      if (nulls[middle] < index) low = middle + 1
      else high = middle
    }
    return nulls[low] === index ? null : this.identity(index)
  }

  protected commonProps(): CommonProps {
    const { length } = this
    const nullCount = this.#nulls.length
    const size = nullCount === 0 ? 0 : (length + 7) >>> 3
    this.#bitmap.trim(size)
    if (nullCount === 0) return { type: this.#arrowType, length, nullCount, nullBitmap: undefined }

    this.#bitmap.reserve(size)
    const nullBitmap = this.#bitmap.bytes.subarray(0, size).fill(0xff)
    nullBitmap[size - 1] >>= 8 * size - length
    for (const index of this.#nulls) nullBitmap[index >>> 3] &= ~(1 << (index & 7))
    return { type: this.#arrowType, length, nullCount, nullBitmap }
  }
}

/** Where each value of a variable-length array starts, and the last one ends. */
export class Offsets {
  readonly #memory = new Memory()

  get(index: number): number {
    return this.#memory.view.getInt32(4 * index, true)
  }

  set(index: number, offset: number): void {
    this.#memory.reserve(4 * index + 4)
    this.#memory.view.setInt32(4 * index, offset, true)
  }

  finish(length: number): Int32Array {
    this.#memory.trim(4 * length + 4)
    const { bytes } = this.#memory
    return new Int32Array(bytes.buffer, bytes.byteOffset, length + 1)
  }
}
