import assert from 'node:assert/strict'
import { parseType } from '@inlet/paimon/schema'
import { DataType } from 'apache-arrow'
import fc from 'fast-check'
import { createDecoder } from '../src/index.ts'

export function check(property, numRuns = 500) {
  fc.assert(property, { seed: 20_240_131, numRuns })
}

/** Columns are `name: 'TYPE'` or `name: { type, from, unit }`, with `from` as in inlet.yaml. */
export function decoderOf(columns, options = {}) {
  const specs = Object.entries(columns).map(([name, column], id) => {
    const { type, from, unit } = typeof column === 'string' ? { type: column } : column
    return { field: { id, name, type: parseType(type) }, from: sourceOf(name, from), unit }
  })
  return createDecoder({ format: 'json', columns: specs, unknownFields: 'ignore', maxRecordBytes: 2 ** 26, ...options })
}

function sourceOf(name, from) {
  if (from === undefined) return { kind: 'path', path: [name] }
  if (from === '$key' || from === '$value') return { kind: from.slice(1) }
  if (from.startsWith('$header.')) return { kind: 'header', name: from.slice('$header.'.length) }
  if (from.startsWith('date(')) return { kind: 'date', column: from.slice('date('.length, -1) }
  return { kind: 'path', path: from.split('.') }
}

/** Each input is a value, or `{ key, value, headers, timestamp }`. Values lie back to back, to expose overreads. */
export function recordsOf(inputs) {
  const all = inputs.map((input) => (input?.constructor === Object ? input : { value: input }))
  const parts = [Buffer.from('pad')]
  let size = parts[0].length
  const place = (content) => {
    if (content === null || content === undefined) return [-1, -1]
    const bytes = Buffer.from(content)
    parts.push(bytes)
    size += bytes.length
    return [size - bytes.length, bytes.length]
  }
  const values = all.map(({ value }) => place(value))
  const keys = all.map(({ key }) => place(key))
  const headers = all.map((record) => place(record.headers && encodeHeaders(record.headers)))
  return {
    count: all.length,
    bytes: Buffer.concat(parts),
    offsets: Float64Array.from(all, (_, index) => index),
    timestamps: Float64Array.from(all, ({ timestamp }) => timestamp ?? 0),
    keyStarts: Int32Array.from(keys, ([start]) => start),
    keyLengths: Int32Array.from(keys, ([, length]) => length),
    valueStarts: Int32Array.from(values, ([start]) => start),
    valueLengths: Int32Array.from(values, ([, length]) => length),
    headerStarts: Int32Array.from(headers, ([start]) => start)
  }
}

/** Kafka's layout, for lengths that fit one byte of zigzag varint. */
function encodeHeaders(headers) {
  const sized = (content) => (content === null ? [1] : [2 * Buffer.from(content).length, ...Buffer.from(content)])
  return Buffer.from([2 * headers.length, ...headers.flatMap(([key, value]) => [...sized(key), ...sized(value)])])
}

/** Stored values: bigint for int64s, timestamps and unscaled decimals, hex for bytes, pairs for maps. */
export function valuesOf(data) {
  const { type, length, values, valueOffsets } = data
  assert.equal(data.offset, 0)
  const children = data.children.map(valuesOf)
  const bytesAt = (i) => Buffer.from(values.subarray(valueOffsets[i], valueOffsets[i + 1]))
  const at = (i) => {
    if (DataType.isBool(type)) return ((values[i >> 3] >> (i & 7)) & 1) === 1
    if (DataType.isUtf8(type)) return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytesAt(i))
    if (DataType.isBinary(type)) return bytesAt(i).toString('hex')
    if (DataType.isStruct(type)) return Object.fromEntries(type.children.map(({ name }, c) => [name, children[c][i]]))
    if (DataType.isList(type)) return children[0].slice(valueOffsets[i], valueOffsets[i + 1])
    if (DataType.isMap(type)) return children[0].slice(valueOffsets[i], valueOffsets[i + 1]).map(Object.values)
    if (!DataType.isDecimal(type)) return values[i]
    const unsigned = [...values.subarray(4 * i, 4 * i + 4)].reduceRight((sum, word) => (sum << 32n) + BigInt(word), 0n)
    return BigInt.asIntN(128, unsigned)
  }
  const result = Array.from({ length }, (_, i) => (data.getValid(i) ? at(i) : null))

  assert.equal(data.nullCount, result.filter((value) => value === null).length)
  assert.equal(data.nullBitmap.length, data.nullCount === 0 ? 0 : Math.ceil(length / 8))
  if (valueOffsets) {
    assert.equal(valueOffsets.length, length + 1)
    assert.equal((values ?? children[0]).length, valueOffsets[length])
  } else if (values) assert.equal(values.length, DataType.isBool(type) ? Math.ceil(length / 8) : length * data.stride)
  else for (const child of children) assert.equal(child.length, length)
  return result
}

export function rowsOf({ rowCount, columns }) {
  const values = columns.map(valuesOf)
  for (const column of values) assert.equal(column.length, rowCount)
  return Array.from({ length: rowCount }, (_, row) => values.map((column) => column[row]))
}

/** A table to try records on, one at a time. */
export function table(columns, options) {
  const decoder = decoderOf(columns, options)
  const outcome = (input) => {
    const decoded = decoder.decode(recordsOf([input]))
    assert.equal(decoded.rowCount + decoded.bad.length + decoded.skipped, 1)
    return { row: rowsOf(decoded)[0], bad: decoded.bad[0], skipped: decoded.skipped === 1 }
  }
  return {
    outcome,
    gives: (input, row) => {
      assert.deepEqual(outcome(input), { row, bad: undefined, skipped: false })
    },
    refuses: (input, reason, faultyColumn) => {
      const { bad, row } = outcome(input)
      assert.ok(bad, `${input.value ?? input} gave ${row}`)
      assert.match(bad.reason, reason)
      assert.equal(bad.column, faultyColumn)
    }
  }
}

export const BAD = Symbol('bad record')

/** A table of one column `v`, to try JSON values on. */
export function column(type, unit) {
  const { outcome, gives, refuses } = table({ v: { type, unit } })
  return {
    read: (json) => {
      const { row } = outcome(`{"v":${json}}`)
      return row ? row[0] : BAD
    },
    gives: (json, value) => {
      gives(`{"v":${json}}`, [value])
    },
    refuses: (jsons, reason) => {
      for (const json of jsons) refuses(`{"v":${json}}`, reason, 'v')
    }
  }
}

export function floorDivide(dividend, divisor) {
  return dividend / divisor - (dividend % divisor < 0n ? 1n : 0n)
}
