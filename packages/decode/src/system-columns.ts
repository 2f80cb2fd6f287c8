import type { Records } from '@inlet/log/records'
import { type DataType, type Field, arrowField, makeColumn, unitsPerMilli } from '@inlet/paimon/schema'
import type { Data } from 'apache-arrow'

const TWO_TO_32 = 2 ** 32

/** The log bucket, offset and timestamp of the records at `indexes`, for these three fields. */
export function systemColumns(fields: readonly Field[], bucket: number, records: Records, indexes: Int32Array): Data[] {
  const values = [
    new Int32Array(indexes.length).fill(bucket),
    int64s(records.offsets, indexes),
    int64s(records.timestamps, indexes)
  ]
  return values.map((data, column) => makeColumn(arrowField(fields[column]).type, { length: indexes.length, data }))
}

function int64s(values: Float64Array, indexes: Int32Array): BigInt64Array {
  const longs = new BigInt64Array(indexes.length)
  fillWords(new Int32Array(longs.buffer), values, indexes)
  return longs
}

function fillWords(words: Int32Array, values: Float64Array, indexes: Int32Array): void {
  for (let row = 0; row < indexes.length; row++) {
    const high = Math.floor(values[indexes[row]] / TWO_TO_32)
    words[2 * row] = values[indexes[row]] - high * TWO_TO_32
    words[2 * row + 1] = high
  }
}

/** Reads a timestamp column as epoch milliseconds, rounded down. */
export function millisReader(type: DataType, column: Data): (row: number) => number {
  const values = column.values as BigInt64Array
  const words = new Int32Array(values.buffer, values.byteOffset, column.length * 2)
  const perMilli = 'precision' in type ? unitsPerMilli(type.precision) : 1
  // In two steps, since nanoseconds do not fit a double.
  return (row) => {
    const high = Math.floor(words[2 * row + 1] / perMilli)
    const rest = (words[2 * row + 1] - high * perMilli) * TWO_TO_32 + (words[2 * row] >>> 0)
    return high * TWO_TO_32 + Math.floor(rest / perMilli)
  }
}
