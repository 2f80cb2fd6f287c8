import assert from 'node:assert/strict'
import { it } from 'node:test'
import { arrowSchema, buildColumn, makeBatch, parseType } from '@inlet/paimon'
import { interleave, sliceRows } from '@inlet/paimon/query'
import { Bool, Decimal, Field, Int16, List, RecordBatch, Struct, Utf8, vectorFromArray } from 'apache-arrow'
import fc from 'fast-check'
import { mergeInLogOrder } from '../src/scan/log-order.ts'

const FIELDS = [
  { id: 0, name: '__bucket', type: parseType('INT') },
  { id: 1, name: '__offset', type: parseType('BIGINT') }
]

function batchOf(rows) {
  const columns = [rows.map(({ bucket }) => bucket), rows.map(({ offset }) => BigInt(offset))]
  const built = FIELDS.map(({ type }, index) => buildColumn(type, columns[index]))
  return makeBatch(arrowSchema(FIELDS), built, rows.length)
}

function inputOf(rows, batchRows: number, counts = { open: 0, mostOpen: 0, read: 0 }) {
  async function* batches() {
    counts.mostOpen = Math.max(counts.mostOpen, ++counts.open)
    try {
      for (let at = 0; at < rows.length; at += batchRows) {
        counts.read += batchRows
        yield batchOf(rows.slice(at, at + batchRows))
      }
    } finally {
      counts.open--
    }
  }
  return { places: batches, rows: batches }
}

async function merged(merge) {
  const rows = []
  for await (const batch of mergeInLogOrder({ from: new Map(), choose: () => undefined, ...merge }))
    for (const row of batch) rows.push({ bucket: row.__bucket, offset: Number(row.__offset) })
  return rows
}

it('gives each log bucket in order, however the rows are spread and however little memory there is', async () => {
  const record = fc.record({ bucket: fc.nat(2), file: fc.nat(7), gap: fc.integer({ min: 1, max: 3 }) })
  const layout = fc.record({
    records: fc.array(record, { maxLength: 150, size: 'max' }),
    batchRows: fc.integer({ min: 1, max: 12 }),
    maxBytes: fc.constantFrom(1, 300, 1e9),
    maxOpenFiles: fc.integer({ min: 1, max: 8 }),
    isClumped: fc.boolean(),
    from: fc.nat(20)
  })
  const property = fc.asyncProperty(layout, async ({ records, batchRows, isClumped, from, ...limits }) => {
    const next = [0, 2 ** 40, 7]
    const rows = records.map(({ bucket, file, gap }) => ({ bucket, file, offset: (next[bucket] += gap) }))
    const counts = { open: 0, mostOpen: 0, read: 0 }
    const inputs = Array.from({ length: 8 }, (_, file) => {
      const own = rows.filter((row) => row.file === file)
      if (isClumped) own.sort((left, right) => ((left.bucket + file) % 3) - ((right.bucket + file) % 3))
      return inputOf(own, batchRows, counts)
    })
    const choose = (batch) =>
      Int32Array.from([...batch.getChild('__offset')].flatMap((offset, row) => (offset % 5n === 0n ? [] : [row])))

    const found = await merged({ inputs, limits, choose, from: new Map([[0, from]]) })
    for (const bucket of [0, 1, 2]) {
      const offsetsIn = (all) => all.filter((row) => row.bucket === bucket).map(({ offset }) => offset)
      const expected = offsetsIn(rows).filter((offset) => offset % 5 !== 0 && (bucket !== 0 || offset >= from))
      assert.deepEqual(offsetsIn(found), expected)
    }
    assert.equal(counts.open, 0)
    assert.ok(counts.mostOpen <= limits.maxOpenFiles + 1)
  })
  await fc.assert(property, { seed: 1, numRuns: 100 })
})

it('reads evenly spread files once after the survey, within a small part of their size', async () => {
  const counts = { open: 0, mostOpen: 0, read: 0 }
  const inputs = [0, 1, 2, 3].map((file) => {
    const rows = Array.from({ length: 5000 }, (_, row) => ({ bucket: row % 2, offset: 4 * row + file }))
    return inputOf(rows, 100, counts)
  })
  assert.equal((await merged({ inputs, limits: { maxBytes: 40_000, maxOpenFiles: 4 } })).length, 20_000)
  assert.equal(counts.read, 40_000)
})

it('refuses offsets that repeat or fall', async () => {
  const limits = { maxBytes: 1e9, maxOpenFiles: 8 }
  const file = (...offsets) =>
    inputOf(
      offsets.map((offset) => ({ bucket: 0, offset })),
      1
    )
  await assert.rejects(merged({ inputs: [file(1, 2), file(2, 3)], limits }), /offset 2 of log bucket 0/)
  await assert.rejects(merged({ inputs: [file(2, 1)], limits }), /offset 1 of log bucket 0/)
})

it('interleaves nested, null and sliced columns as Arrow reads them', () => {
  const members = {
    flag: new Bool(),
    text: new Utf8(),
    list: new List(new Field('e', new Int16(), true)),
    money: new Decimal(0, 38)
  }
  const type = new Struct(Object.entries(members).map(([name, member]) => new Field(name, member, true)))
  const value = fc.record({
    flag: fc.option(fc.boolean()),
    text: fc.option(fc.string({ maxLength: 90, size: 'max' })),
    list: fc.option(fc.array(fc.option(fc.nat(999)))),
    money: fc.nat().map((word) => Uint32Array.of(word, 1, 2, 3))
  })
  const values = fc.array(fc.option(value), { minLength: 4, maxLength: 20 })
  const property = fc.property(values, values, fc.array(fc.tuple(fc.nat(1), fc.nat())), (first, second, picks) => {
    const batches = [first, second].map((all) =>
      sliceRows(new RecordBatch({ v: vectorFromArray(all, type).data[0] }), 3)
    )
    const sources = Int32Array.from(picks, ([source]) => source)
    const rows = Int32Array.from(picks, ([source, row]) => row % batches[source].numRows)
    const expected = Array.from(rows, (row, at) => batches[sources[at]].get(row))
    assert.equal(JSON.stringify([...interleave(batches, sources, rows)]), JSON.stringify(expected))
  })
  fc.assert(property, { seed: 1, numRuns: 60 })
})
