import { makeBatch, makeColumn } from '@inlet/paimon'
import { type Data, DataType, type RecordBatch } from 'apache-arrow'

const TWO_TO_32 = 2 ** 32

export function columnOf(batch: RecordBatch, name: string): Data {
  return batch.data.children[batch.schema.fields.findIndex((field) => field.name === name)]
}

/** Reads `__bucket` and `__offset` with no BigInt per row. */
export function placesOf(batch: RecordBatch) {
  const [buckets, offsets] = [columnOf(batch, '__bucket'), columnOf(batch, '__offset')]
  const bucketValues = buckets.values as Int32Array
  const { buffer, byteOffset } = offsets.values as BigInt64Array
  const words = new Int32Array(buffer, byteOffset, 2 * batch.numRows)
  const hasNulls = buckets.nullCount + offsets.nullCount > 0
  return {
    /** False for the rows of other writers, which came from no log. */
    isFromLog: (row: number) => !hasNulls || (buckets.getValid(row) && offsets.getValid(row)),
    bucketAt: (row: number) => bucketValues[row],
    offsetAt: (row: number) => words[2 * row + 1] * TWO_TO_32 + (words[2 * row] >>> 0)
  }
}

/** Copies row `rows[i]` of batch `sources[i]`, for each i. The batches have one schema. */
export function interleave(batches: readonly RecordBatch[], sources: Int32Array, rows: Int32Array): RecordBatch {
  const columns = gatherChildren(
    batches.map(({ data }) => data),
    sources,
    rows
  )
  return makeBatch(batches[0].schema, columns, rows.length)
}

function gatherChildren(columns: readonly Data[], sources: Int32Array, rows: Int32Array): Data[] {
  return columns[0].children.map((_, child) =>
    gather(
      columns.map(({ children }) => children[child]),
      sources,
      rows
    )
  )
}

function gather(columns: readonly Data[], sources: Int32Array, rows: Int32Array): Data {
  const type: DataType = columns[0].type
  const { length } = rows
  const hasNulls = columns.some(({ nullCount }) => nullCount > 0)
  const validity = hasNulls ? packBits(length, (at) => columns[sources[at]].getValid(rows[at])) : undefined
  const parts = { length, nullBitmap: validity?.bits, nullCount: validity?.zeros ?? 0 }

  if (DataType.isStruct(type)) return makeColumn(type, { ...parts, children: gatherChildren(columns, sources, rows) })
  if (DataType.isBool(type)) {
    const { bits } = packBits(length, (at) => {
      const { values, offset } = columns[sources[at]] as { values: Uint8Array; offset: number }
      return ((values[(offset + rows[at]) >> 3] >> ((offset + rows[at]) & 7)) & 1) === 1
    })
    return makeColumn(type, { ...parts, data: bits })
  }
  if (!columns[0].valueOffsets) return makeColumn(type, { ...parts, data: gatherFixed(columns, sources, rows) })

  const bounds = columns.map(({ valueOffsets }) => valueOffsets as Int32Array)
  const valueOffsets = new Int32Array(length + 1)
  for (let at = 0; at < length; at++)
    valueOffsets[at + 1] = valueOffsets[at] + bounds[sources[at]][rows[at] + 1] - bounds[sources[at]][rows[at]]

  if (columns[0].children.length === 0) {
    const data = new Uint8Array(valueOffsets[length])
    for (let at = 0; at < length; at++) {
      const values = columns[sources[at]].values as Uint8Array
      let from = bounds[sources[at]][rows[at]]
      const size = valueOffsets[at + 1] - valueOffsets[at]
      if (size > 64) data.set(values.subarray(from, from + size), valueOffsets[at])
      else for (let to = valueOffsets[at]; to < valueOffsets[at + 1];) data[to++] = values[from++]
    }
    return makeColumn(type, { ...parts, valueOffsets, data })
  }

  const [childSources, childRows] = [new Int32Array(valueOffsets[length]), new Int32Array(valueOffsets[length])]
  for (let at = 0; at < length; at++) {
    childSources.fill(sources[at], valueOffsets[at], valueOffsets[at + 1])
    for (let to = valueOffsets[at], from = bounds[sources[at]][rows[at]]; to < valueOffsets[at + 1];)
      childRows[to++] = from++
  }
  return makeColumn(type, { ...parts, valueOffsets, children: gatherChildren(columns, childSources, childRows) })
}

function gatherFixed(columns: readonly Data[], sources: Int32Array, rows: Int32Array): Uint8Array {
  const bytes = (columns[0].values as Uint8Array).BYTES_PER_ELEMENT * columns[0].stride
  const Words = bytes % 4 === 0 ? Int32Array : Uint8Array
  const width = bytes / Words.BYTES_PER_ELEMENT
  const inputs = columns.map(({ values, length }) => {
    const { buffer, byteOffset } = values as Uint8Array<ArrayBuffer>
    return new Words(buffer, byteOffset, length * width)
  })
  const output = new Words(rows.length * width)
  for (let at = 0, to = 0; at < rows.length; at++) {
    const input = inputs[sources[at]]
    for (let from = rows[at] * width, end = from + width; from < end;) output[to++] = input[from++]
  }
  return new Uint8Array(output.buffer)
}

function packBits(length: number, isSet: (at: number) => boolean): { bits: Uint8Array; zeros: number } {
  const bits = new Uint8Array((length + 7) >> 3)
  let zeros = 0
  for (let at = 0; at < length; at++) {
    if (isSet(at)) bits[at >> 3] |= 1 << (at & 7)
    else zeros++
  }
  return { bits, zeros }
}
