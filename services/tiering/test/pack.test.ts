import assert from 'node:assert/strict'
import { it } from 'node:test'
import { createDecoder } from '@inlet/decode'
import { openPayload } from '@inlet/log/records'
import { arrowSchema, makeBatch, parseType } from '@inlet/paimon'
import fc from 'fast-check'
import { Pages } from '../src/buffer/pages.ts'
import { Packer } from '../src/work/pack.ts'
import { unpack } from '../src/work/unpack.ts'

const maybe = (values) => fc.option(values, { freq: 4 })
const COLUMNS = {
  BOOLEAN: fc.boolean(),
  TINYINT: fc.nat(127),
  SMALLINT: fc.nat(30_000),
  BIGINT: fc.maxSafeInteger(),
  'DECIMAL(30, 0)': fc.maxSafeInteger(),
  STRING: fc.string({ maxLength: 90, size: 'max' }),
  'ARRAY<ROW<a BOOLEAN, b ARRAY<STRING>>>': fc.array(
    maybe(fc.record({ a: maybe(fc.boolean()), b: maybe(fc.array(maybe(fc.string()))) })),
    { maxLength: 3 }
  ),
  'MAP<STRING, INT>': fc.dictionary(fc.constantFrom('a', 'b'), maybe(fc.nat()))
}
const fields = Object.keys(COLUMNS).map((type, id) => ({ id, name: `c${id}`, type: parseType(type) }))
const schema = arrowSchema(fields)
const decoder = createDecoder({
  format: 'json',
  columns: fields.map((field) => ({ field, from: { kind: 'path', path: [field.name] } })),
  unknownFields: 'error',
  maxRecordBytes: 1e6
})

const record = fc.record(Object.fromEntries(Object.values(COLUMNS).map((values, id) => [`c${id}`, maybe(values)])))
const chunk = fc.record({
  rows: fc.array(fc.tuple(record, fc.boolean()), { minLength: 1, maxLength: 20 }),
  isWhole: fc.boolean()
})

/** By Arrow's own accessors. */
const printRows = (batch) =>
  batch.toArray().map((row) => JSON.stringify(row, (_, value) => (typeof value === 'bigint' ? String(value) : value)))

it('unpacks the chosen rows of many chunks as one batch, whatever the memory held before', async () => {
  const packer = new Packer()
  const property = fc.asyncProperty(fc.array(chunk, { minLength: 1, maxLength: 6 }), async (chunks) => {
    const pages = new Pages()
    const expected = []
    for (const { rows, isWhole } of chunks) {
      const bytes = new TextEncoder().encode(rows.map(([row]) => `${JSON.stringify(row)}\n`).join(''))
      const { records } = await openPayload(
        { format: 'lines', bytes, firstOffset: 0, timestamp: 0 },
        { maxBatchBytes: 1e6, targetBytes: 1e6 }
      )
      const { columns, rowCount } = decoder.decode(records)
      assert.equal(rowCount, rows.length)
      const chosen = rows.flatMap(([, isChosen], row) => (isChosen || isWhole ? [row] : []))
      expected.push(...printRows(makeBatch(schema, columns, rowCount)).filter((_, row) => chosen.includes(row)))

      const pack = packer.runsOf(columns, rowCount)
      if (!isWhole) pack(Int32Array.of(0))
      const start = packer.size
      pack(isWhole ? undefined : Int32Array.from(chosen))
      pages.append(packer.take().subarray(start))
    }
    assert.deepEqual(printRows(unpack(schema, pages.finish(), (size) => new Uint8Array(size).fill(0xa5))), expected)
  })
  await fc.assert(property, { seed: 20261220, numRuns: 100 })
})
