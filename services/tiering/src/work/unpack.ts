import { makeBatch, makeColumn } from '@inlet/paimon/encode'
import { type Data, DataType, type RecordBatch, type Schema } from 'apache-arrow'
import { RUN_HEADER_BYTES, copyBytes, hasElements, hasVaryingSize, padded, valueWidth } from './pack.ts'

/** A cursor in one packed run. */
interface Run {
  bytes: Uint8Array
  words: Int32Array
  at: number
}

type Allocate = (bytes: number) => Uint8Array

/** Joins pages of packed runs into one batch, whose buffers come from `allocate` and need not be zeroed. */
export function unpack(schema: Schema, pages: readonly Uint8Array[], allocate: Allocate): RecordBatch {
  const { rowCount, next } = openColumns(pages, allocate)
  return makeBatch(
    schema,
    schema.fields.map((field) => next(field.type as DataType)),
    rowCount
  )
}

/** The same, one column after another. */
export function openColumns(
  pages: readonly Uint8Array[],
  allocate: Allocate
): { rowCount: number; next: (type: DataType) => Data } {
  const runs: Run[] = []
  const counts: number[] = []
  for (const bytes of pages) {
    const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4)
    for (let start = 0; start < bytes.length; start += words[start / 4]) {
      runs.push({ bytes, words, at: start + RUN_HEADER_BYTES })
      counts.push(words[start / 4 + 1])
    }
  }
  return { rowCount: sum(counts), next: (type) => unpackColumn(type, runs, counts, allocate) }
}

function unpackColumn(type: DataType, runs: readonly Run[], counts: readonly number[], allocate: Allocate): Data {
  const length = sum(counts)
  const hasNulls = runs.map((run) => run.words[advance(run, 4) / 4] === 1)
  const validity = hasNulls.includes(true) ? unpackBits(runs, counts, allocate, hasNulls) : undefined
  const common = { length, nullBitmap: validity?.bits, nullCount: validity?.zeros ?? 0 }
  const childTypes = (type.children ?? []).map((child) => child.type as DataType)

  if (DataType.isBool(type)) return makeColumn(type, { ...common, data: unpackBits(runs, counts, allocate).bits })
  if (DataType.isStruct(type)) {
    return makeColumn(type, {
      ...common,
      children: childTypes.map((child) => unpackColumn(child, runs, counts, allocate))
    })
  }
  if (hasElements(type) || hasVaryingSize(type)) {
    const { valueOffsets, totals } = unpackLengths(runs, counts, allocate)
    return childTypes.length > 0
      ? makeColumn(type, { ...common, valueOffsets, children: [unpackColumn(childTypes[0], runs, totals, allocate)] })
      : makeColumn(type, { ...common, valueOffsets, data: unpackBytes(runs, totals, 1, allocate) })
  }
  return makeColumn(type, { ...common, data: unpackBytes(runs, counts, valueWidth(type), allocate) })
}

/** A run that is not `present` stored no bytes, and counts as all ones. */
function unpackBits(
  runs: readonly Run[],
  counts: readonly number[],
  allocate: Allocate,
  present?: readonly boolean[]
): { bits: Uint8Array; zeros: number } {
  const bits = allocate((sum(counts) + 7) >> 3).fill(0xff)
  let zeros = 0
  let first = 0
  runs.forEach((run, index) => {
    const count = counts[index]
    if (present?.[index] ?? true) {
      const at = advance(run, count)
      for (let row = 0; row < count; row++) {
        const zero = run.bytes[at + row] ^ 1
        bits[(first + row) >> 3] ^= zero << ((first + row) & 7)
        zeros += zero
      }
    }
    first += count
  })
  return { bits, zeros }
}

function unpackLengths(
  runs: readonly Run[],
  counts: readonly number[],
  allocate: Allocate
): { valueOffsets: Int32Array; totals: number[] } {
  const { buffer, byteOffset, length } = allocate((sum(counts) + 1) * 4)
  const valueOffsets = new Int32Array(buffer, byteOffset, length / 4)
  valueOffsets[0] = 0
  let row = 0
  const totals = runs.map((run, index) => {
    const { words } = run
    const start = valueOffsets[row]
    const first = advance(run, counts[index] * 4) / 4
    let end = start
    for (let word = first; word < first + counts[index]; word++) valueOffsets[++row] = end += words[word]
    return end - start
  })
  return { valueOffsets, totals }
}

function unpackBytes(runs: readonly Run[], counts: readonly number[], width: number, allocate: Allocate): Uint8Array {
  const bytes = allocate(sum(counts) * width)
  let at = 0
  runs.forEach((run, index) => {
    const length = counts[index] * width
    at = copyBytes(run.bytes, advance(run, length), length, bytes, at)
  })
  return bytes
}

/** Steps over one section, and says where it started. */
function advance(run: Run, length: number): number {
  run.at += padded(length)
  return run.at - padded(length)
}

function sum(counts: readonly number[]): number {
  return counts.reduce((total, count) => total + count, 0)
}
