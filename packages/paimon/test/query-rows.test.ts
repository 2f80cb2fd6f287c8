import assert from 'node:assert/strict'
import { after, it } from 'node:test'
import * as arrow from 'apache-arrow'
import { needs } from '../../../test/stack/toolchain.ts'
import { seededRandom } from '../../../test/support/random.ts'
import { arrowSchema, buildColumn, makeBatch } from '../src/index.ts'
import { sliceRows, takeRows } from '../src/query/index.ts'
import { fieldsOf, python, toIpc } from './query-support.ts'

after(() => python.close())

const COUNT = 40
const random = seededRandom(4)
const below = (limit) => Math.floor(random() * limit)
const maybe = (value) => (random() < 0.25 ? null : value)
const some = (make) => Array.from({ length: below(4) }, (_, index) => make(index))
const COLUMNS = {
  BOOLEAN: () => random() < 0.5,
  TINYINT: () => below(100),
  SMALLINT: () => -below(1000),
  BIGINT: () => BigInt(below(2 ** 50)),
  DOUBLE: random,
  DATE: () => below(20_000),
  'DECIMAL(30, 2)': () => -BigInt(below(2 ** 50)) << 30n,
  STRING: () => Buffer.from('é'.repeat(below(50))),
  'ARRAY<BOOLEAN>': () => some(() => maybe(random() < 0.5)),
  'MAP<STRING, INT>': () => new Map(some((index) => [`k${index}`, maybe(below(9))])),
  'ARRAY<ROW<a STRING, b ARRAY<INT>>>': () => some(() => maybe({ a: maybe('x'), b: maybe(some(() => below(9))) })),
  'ROW<a INT, b BOOLEAN>': () => ({ a: maybe(below(9)), b: maybe(true) })
}

function sampleBatch() {
  const fields = fieldsOf(Object.fromEntries(Object.keys(COLUMNS).map((type) => [type, type])))
  const schema = arrowSchema(fields)
  const columns = fields.map(({ name, type }, index) => {
    const values = Array.from({ length: COUNT }, () => maybe(COLUMNS[name]()))
    return name.includes('<')
      ? arrow.vectorFromArray(values, schema.fields[index].type).data[0]
      : buildColumn(type, values)
  })
  return makeBatch(schema, columns, COUNT)
}

it('taken and sliced rows reach pyarrow unchanged', await needs('python'), async () => {
  const whole = sampleBatch()
  const cases = []
  for (let round = 0; round < 40; round++) {
    const skipped = round % 2 === 0 ? 0 : below(12)
    const batch = whole.slice(skipped)
    const rows = Int32Array.from({ length: round < 2 ? 0 : below(60) }, () => below(batch.numRows))
    cases.push({ ipc: toIpc([takeRows(batch, rows)]), rows: Array.from(rows, (row) => row + skipped) })
    const start = below(batch.numRows)
    const length = round < 2 ? 0 : below(batch.numRows - start + 1)
    const sliced = Array.from({ length }, (_, row) => skipped + start + row)
    cases.push({ ipc: toIpc([sliceRows(batch, start, start + length)]), rows: sliced })
  }
  assert.deepEqual(
    await python.ask({ action: 'picks', ipc: toIpc([whole]), cases }),
    cases.map(() => true)
  )
})

it('a batch without columns keeps its row count, and a row outside a batch is refused', () => {
  const batch = makeBatch(arrowSchema([]), [], 5)
  assert.deepEqual([takeRows(batch, Int32Array.of(0, 4)).numRows, sliceRows(batch, 2, 99).numRows], [2, 3])
  assert.throws(() => takeRows(batch, Int32Array.of(5)), RangeError)
})
