// Arrow's own slices share offsets and bitmaps with their source, and its IPC writer gets some of those wrong.
import { type Data, DataType as ArrowType, type RecordBatch } from 'apache-arrow'
import { columnMaker, makeBatch } from '../read/columns.ts'
import { sliceColumn } from '../read/slice-column.ts'

/** Below this, a loop is faster than making a view to copy from. */
const SHORT_COPY_BYTES = 48

/** For each row that is taken, which of the inputs has it. Undefined when there is only one. */
type Sources = Int32Array | undefined

/** A copy of the given rows, in the given order. */
export function takeRows(batch: RecordBatch, rows: Int32Array): RecordBatch {
  const count = batch.numRows
  for (let at = 0; at < rows.length; at++)
    if (rows[at] >>> 0 >= count) throw new RangeError(`a batch of ${count} rows has no row ${rows[at]}`)
  return makeBatch(batch.schema, takeChildren([batch.data], undefined, rows), rows.length)
}

/** Copies row `rows[i]` of batch `sources[i]`, for each i. The batches have one schema. */
export function interleave(batches: readonly RecordBatch[], sources: Int32Array, rows: Int32Array): RecordBatch {
  const inputs = batches.map(({ data }) => data)
  return makeBatch(batches[0].schema, takeChildren(inputs, sources, rows), rows.length)
}

/** The rows from `start` up to `end`, both kept within the batch. It shares the batch's values. */
export function sliceRows(batch: RecordBatch, start: number, end: number = batch.numRows): RecordBatch {
  const from = Math.min(Math.max(start, 0), batch.numRows)
  const to = Math.min(Math.max(end, from), batch.numRows)
  const columns = batch.data.children.map((column) => sliceColumn(column, from, to))
  return makeBatch(batch.schema, columns, to - from)
}

/** Narrows `rows`, or with none the numbers below `count`, to those that pass. */
export function keepRows(count: number, rows: Int32Array | undefined, passes: (row: number) => boolean): Int32Array {
  const kept = new Int32Array(rows?.length ?? count)
  let length = 0
  for (let at = 0; at < kept.length; at++) {
    const row = rows ? rows[at] : at
    if (passes(row)) kept[length++] = row
  }
  return kept.subarray(0, length)
}

function takeChildren(parents: readonly Data[], sources: Sources, rows: Int32Array): Data[] {
  return parents[0].children.map((_, index) => {
    const columns = parents.map(({ children }) => children[index])
    return takeColumn(columns, sources, rows)
  })
}

function takeColumn(columns: readonly Data[], sources: Sources, rows: Int32Array): Data {
  const [{ type, valueOffsets: hasOffsets, children }] = columns
  const validity = columns.map(({ nullCount, nullBitmap }) => (nullCount > 0 ? nullBitmap : undefined))
  const bits = (inputs: (Uint8Array | undefined)[]) => takeBits(inputs, columns, sources, rows)
  const make = columnMaker(type, rows.length, validity.some(Boolean) ? bits(validity) : undefined)

  if (ArrowType.isBool(type)) return make({ data: bits(columns.map(({ values }) => values as Uint8Array)) })
  if (ArrowType.isStruct(type)) return make({ children: takeChildren(columns, sources, rows) })
  if (!hasOffsets) return make({ data: takeFixed(columns, sources, rows) })

  const bounds = columns.map(({ valueOffsets }) => valueOffsets as Int32Array)
  const starts = new Int32Array(rows.length)
  const valueOffsets = new Int32Array(rows.length + 1)
  for (let at = 0, end = 0; at < rows.length; at++) {
    const offsets = bounds[sources ? sources[at] : 0]
    starts[at] = offsets[rows[at]]
    valueOffsets[at + 1] = end += offsets[rows[at] + 1] - starts[at]
  }
  if (children.length === 0) return make({ valueOffsets, data: takeBytes(columns, sources, starts, valueOffsets) })

  const elements = new Int32Array(valueOffsets[rows.length])
  const owners = sources && new Int32Array(elements.length)
  for (let at = 0, to = 0; at < rows.length; at++) {
    if (sources) owners?.fill(sources[at], to, valueOffsets[at + 1])
    for (let from = starts[at]; to < valueOffsets[at + 1];) elements[to++] = from++
  }
  return make({ valueOffsets, children: takeChildren(columns, owners, elements) })
}

/** An input that is undefined has every bit set. */
function takeBits(inputs: (Uint8Array | undefined)[], columns: readonly Data[], sources: Sources, rows: Int32Array) {
  const taken = new Uint8Array((rows.length + 7) >> 3)
  const firsts = Int32Array.from(columns, ({ offset }) => offset)
  for (let at = 0; at < rows.length; at++) {
    const source = sources ? sources[at] : 0
    const input = inputs[source]
    const bit = firsts[source] + rows[at]
    taken[at >> 3] |= (input ? (input[bit >> 3] >> (bit & 7)) & 1 : 1) << (at & 7)
  }
  return taken
}

function takeBytes(columns: readonly Data[], sources: Sources, starts: Int32Array, offsets: Int32Array): Uint8Array {
  const inputs = columns.map(({ values }) => values as Uint8Array)
  const views = inputs.map(({ buffer, byteOffset, length }) => new DataView(buffer, byteOffset, length))
  const taken = new Uint8Array(offsets[starts.length])
  const output = new DataView(taken.buffer)
  for (let at = 0; at < starts.length; at++) {
    const source = sources ? sources[at] : 0
    const [input, view] = [inputs[source], views[source]]
    const end = offsets[at + 1]
    let from = starts[at]
    let to = offsets[at]
    if (end - to > SHORT_COPY_BYTES) taken.set(input.subarray(from, from + end - to), to)
    else {
      for (; to + 4 <= end; to += 4, from += 4) output.setInt32(to, view.getInt32(from, true), true)
      while (to < end) taken[to++] = input[from++]
    }
  }
  return taken
}

function takeFixed(columns: readonly Data[], sources: Sources, rows: Int32Array): ArrayBufferView {
  const bytes = (columns[0].values as Uint8Array).BYTES_PER_ELEMENT * columns[0].stride
  const Units = bytes % 4 === 0 ? Int32Array : Uint8Array
  const width = bytes / Units.BYTES_PER_ELEMENT
  const inputs = columns.map(({ values, length }) => {
    const { buffer, byteOffset } = values as Uint8Array<ArrayBuffer>
    return new Units(buffer, byteOffset, length * width)
  })
  const taken = new Units(rows.length * width)
  if (width === 1) for (let at = 0; at < rows.length; at++) taken[at] = inputs[sources ? sources[at] : 0][rows[at]]
  else {
    // Every other width is even.
    for (let at = 0, to = 0; at < rows.length; at++) {
      const input = inputs[sources ? sources[at] : 0]
      for (let from = rows[at] * width, end = from + width; from < end; from += 2, to += 2) {
        taken[to] = input[from]
        taken[to + 1] = input[from + 1]
      }
    }
  }
  return taken
}
