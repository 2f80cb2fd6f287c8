import type { Data, RecordBatch } from 'apache-arrow'
import { bufferOf } from '../rows/datum.ts'
import type { DataType } from '../schema/types.ts'
import { type Condition, type Filter, type Test, type Value, satisfies } from './filter.ts'
import { keepRows } from './take-rows.ts'

/** The sign of a row's value minus one of a test's values. */
type Comparer = (row: number, index: number) => number

const wordCache = new WeakMap<Test, Int32Array>()

/** The ascending numbers of the rows for which the filter is TRUE. Columns are found by name. */
export function matchingRows(filter: Filter, batch: RecordBatch): Int32Array {
  const all = new Int32Array(batch.numRows)
  for (let row = 0; row < all.length; row++) all[row] = row
  return select(filter.condition, batch, all)
}

/** Looks only at `rows`, so that each part of an AND or OR costs no more than what is still undecided. */
function select(condition: Condition, batch: RecordBatch, rows: Int32Array): Int32Array {
  if (!('parts' in condition)) return keep(rows, predicate(condition, batch))
  if (condition.kind === 'and') return condition.parts.reduce((left, part) => select(part, batch, left), rows)

  const matched = new Uint8Array(batch.numRows)
  let undecided = rows
  for (const part of condition.parts) {
    for (const row of select(part, batch, undecided)) matched[row] = 1
    undecided = keep(undecided, (row) => matched[row] === 0)
  }
  return keep(rows, (row) => matched[row] === 1)
}

function keep(rows: Int32Array, passes: (row: number) => boolean): Int32Array {
  return keepRows(rows.length, rows, passes)
}

function predicate(test: Test, batch: RecordBatch): (row: number) => boolean {
  const position = batch.schema.fields.findIndex(({ name }) => name === test.field.name)
  if (position < 0) throw new TypeError(`the batch lacks the filter's column ${JSON.stringify(test.field.name)}`)
  const column = batch.data.children[position]
  const { nullBitmap, nullCount, offset } = column
  const isValid = (row: number) => nullCount === 0 || bitAt(nullBitmap, offset + row) === 1
  if (test.kind === 'null') return (row) => isValid(row) === test.negated

  if (test.kind === 'range') {
    const compare = comparer(test, [test.value], column)
    const verdicts = [-1, 0, 1].map((order) => satisfies(test.operator, order))
    return (row) => isValid(row) && verdicts[compare(row, 0) + 1]
  }
  const { values, negated } = test
  const compare = comparer(test, values, column)
  return (row) => {
    if (!isValid(row)) return false
    for (let low = 0, high = values.length - 1; low <= high;) {
      const middle = (low + high) >> 1
      const order = compare(row, middle)
      if (order === 0) return !negated
      if (order < 0) high = middle - 1
      else low = middle + 1
    }
    return negated
  }
}

function bitAt(bits: Uint8Array, index: number): number {
  return (bits[index >> 3] >> (index & 7)) & 1
}

function comparer(test: Test, values: readonly Value[], column: Data): Comparer {
  const { type } = test.field
  if ('length' in type) return bytesComparer(column, values as Uint8Array[])
  if (type.kind === 'BOOLEAN') {
    return (row, index) => bitAt(column.values as Uint8Array, column.offset + row) - Number(values[index])
  }
  const width = wordsPerValue(type)
  if (width === 0) return numberComparer(column.values as ArrayLike<number>, values as number[])

  const words = wordCache.get(test) ?? toWords(values as bigint[], width)
  wordCache.set(test, words)
  const { buffer, byteOffset } = column.values as ArrayBufferView
  return wordsComparer(new Int32Array(buffer, byteOffset, column.length * width), words, width)
}

/** Zero for the types that fit a number. */
function wordsPerValue({ kind }: DataType): number {
  if (kind === 'DECIMAL') return 4
  return kind === 'BIGINT' || kind === 'TIMESTAMP' || kind === 'TIMESTAMP_LTZ' ? 2 : 0
}

function toWords(values: readonly bigint[], width: number): Int32Array {
  return Int32Array.from({ length: values.length * width }, (_, at) =>
    Number(BigInt.asIntN(32, values[Math.floor(at / width)] >> BigInt(32 * (at % width))))
  )
}

function numberComparer(numbers: ArrayLike<number>, values: readonly number[]): Comparer {
  return (row, index) => {
    const left = numbers[row]
    const right = values[index]
    if (left < right) return -1
    if (left > right) return 1
    return left === right ? 0 : Number(Number.isNaN(left)) - Number(Number.isNaN(right))
  }
}

/** Little-endian two's complement: only the last word has a sign. */
function wordsComparer(words: Int32Array, values: Int32Array, width: number): Comparer {
  return (row, index) => {
    for (let word = width - 1, flip = 0; word >= 0; word--, flip = 1 << 31) {
      const left = words[row * width + word] ^ flip
      const right = values[index * width + word] ^ flip
      if (left !== right) return left < right ? -1 : 1
    }
    return 0
  }
}

function bytesComparer(column: Data, values: readonly Uint8Array[]): Comparer {
  const bytes = bufferOf(column.values as Uint8Array)
  const offsets = column.valueOffsets as Int32Array
  return (row, index) => {
    const value = values[index]
    const start = offsets[row]
    const length = offsets[row + 1] - start
    for (let at = 0, shared = Math.min(length, value.length); at < shared; at++) {
      if (bytes[start + at] !== value[at]) return bytes[start + at] < value[at] ? -1 : 1
    }
    return Math.sign(length - value.length)
  }
}
