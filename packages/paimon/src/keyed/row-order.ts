import type { Data } from 'apache-arrow'
import type { DataType } from '../schema/types.ts'

const [WORDS, BYTES, FLOATS] = [0, 1, 2]
const NO_WORDS = new Int32Array()
const NO_BYTES = new Uint8Array()
const NO_FLOATS = new Float64Array()

/** One atomic column, in a shape that is the same for every type, so that comparing stays monomorphic. */
export class OrderedColumn {
  readonly form: number
  /** Signed integers of `width` words, lowest first; or where each value starts among `bytes`. */
  readonly words: Int32Array = NO_WORDS
  readonly width: number = 0
  readonly bytes: Uint8Array = NO_BYTES
  readonly floats: Float64Array = NO_FLOATS
  /** Set when there are nulls. */
  readonly nullable: Data | undefined

  constructor(type: DataType, column: Data) {
    this.nullable = column.nullCount > 0 ? column : undefined
    const values = column.values as Int32Array
    if ('length' in type) {
      this.form = BYTES
      this.words = column.valueOffsets as Int32Array
      this.bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength)
    } else if (type.kind === 'FLOAT' || type.kind === 'DOUBLE') {
      this.form = FLOATS
      this.floats = Float64Array.from(values)
    } else {
      this.form = WORDS
      this.width = Math.max(1, (values.BYTES_PER_ELEMENT * column.stride) / 4)
      if (type.kind === 'BOOLEAN') this.words = bitsOf(column)
      else if (values.BYTES_PER_ELEMENT < 4) this.words = Int32Array.from(values)
      else this.words = new Int32Array(values.buffer, values.byteOffset, column.length * this.width)
    }
  }

  get isInteger(): boolean {
    return this.form === WORDS
  }

  get isBytes(): boolean {
    return this.form === BYTES
  }

  /** For two values that are not null. */
  compare(row: number, other: OrderedColumn, otherRow: number): number {
    if (this.form === FLOATS) return compareFloats(this.floats[row], other.floats[otherRow])
    const { words, width } = this
    const otherWords = other.words
    if (this.form === BYTES) {
      const [length, otherLength] = [words[row + 1] - words[row], otherWords[otherRow + 1] - otherWords[otherRow]]
      const end = words[row] + Math.min(length, otherLength)
      for (let at = words[row], otherAt = otherWords[otherRow]; at < end; at++, otherAt++) {
        const difference = this.bytes[at] - other.bytes[otherAt]
        if (difference !== 0) return difference
      }
      return length - otherLength
    }
    for (let word = width - 1; word >= 0; word--) {
      const left = words[row * width + word]
      const right = otherWords[otherRow * width + word]
      if (left === right) continue
      return (word === width - 1 ? left < right : left >>> 0 < right >>> 0) ? -1 : 1
    }
    return 0
  }
}

/** Some columns of one batch, by which its rows compare with its own or another batch's, as in Paimon. */
export class RowOrder {
  readonly columns: OrderedColumn[]
  readonly #sign: number

  /** Nulls come first in either direction. */
  constructor(types: readonly DataType[], columns: readonly Data[], { isDescending = false } = {}) {
    this.columns = types.map((type, index) => new OrderedColumn(type, columns[index]))
    this.#sign = isDescending ? -1 : 1
  }

  compare(row: number, other: RowOrder, otherRow: number): number {
    for (let index = 0; index < this.columns.length; index++) {
      const left = this.columns[index]
      const right = other.columns[index]
      if (left.nullable || right.nullable) {
        const isLeftSet = left.nullable?.getValid(row) ?? true
        const isRightSet = right.nullable?.getValid(otherRow) ?? true
        if (isLeftSet !== isRightSet) return isLeftSet ? 1 : -1
        if (!isLeftSet) continue
      }
      const order = left.compare(row, right, otherRow)
      if (order !== 0) return order * this.#sign
    }
    return 0
  }
}

/** NaN is the greatest, so that the order is total. */
function compareFloats(left: number, right: number): number {
  if (left < right) return -1
  return left > right ? 1 : Number(Number.isNaN(left)) - Number(Number.isNaN(right))
}

function bitsOf({ values, offset, length }: Data): Int32Array {
  const bits = values as Uint8Array
  return Int32Array.from({ length }, (_, row) => (bits[(offset + row) >> 3] >> ((offset + row) & 7)) & 1)
}
