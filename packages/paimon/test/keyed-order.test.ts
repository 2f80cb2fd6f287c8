import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { RowOrder } from '../src/keyed/row-order.ts'
import { sortRows } from '../src/keyed/sort-rows.ts'
import { buildColumn } from '../src/read/columns.ts'
import { compareDatums } from '../src/rows/datum.ts'
import { parseType } from '../src/schema/parse-type.ts'

const bits = (width: bigint) =>
  fc.oneof(fc.bigInt(-(2n ** width), 2n ** width - 1n), fc.bigInt(-3n, 3n), fc.bigInt(2n ** 32n - 2n, 2n ** 32n + 2n))
const bytes = fc.array(fc.constantFrom(0, 1, 127, 128, 255), { maxLength: 11 })

const VALUES = {
  BOOLEAN: fc.boolean(),
  TINYINT: fc.integer({ min: -128, max: 127 }),
  INT: fc.integer(),
  BIGINT: bits(63n),
  'TIMESTAMP(6)': bits(63n),
  'DECIMAL(38, 2)': fc.oneof(bits(100n), bits(64n)),
  DOUBLE: fc.double({ noNaN: true }),
  BYTES: bytes.map((values) => Uint8Array.from(values)),
  STRING: bytes.map((values) => Buffer.from(`a shared start ${String.fromCodePoint(...values)}`))
}

for (const [name, value] of Object.entries(VALUES)) {
  test(`${name} keys sort as their values do`, () => {
    const type = parseType(name)
    const property = fc.property(fc.array(value, { minLength: 1, maxLength: 80, size: 'max' }), (values) => {
      const order = new RowOrder([type], [buildColumn(type, values)])
      // Later rows first, which a stable sort alone would not give.
      const sorted = sortRows(order.columns[0], values.length, (a, b) => order.compare(a, order, b) || b - a)
      const expected = [...values.keys()].sort((a, b) => compareDatums(values[a], values[b]) || b - a)
      assert.deepEqual([...sorted], expected)
    })
    fc.assert(property, { seed: 6, numRuns: 60 })
  })
}

test('nulls come first in either direction', () => {
  const type = parseType('INT')
  const sortedBy = (isDescending) => {
    const order = new RowOrder([type], [buildColumn(type, [2, null, 1])], { isDescending })
    return [0, 1, 2].sort((a, b) => order.compare(a, order, b))
  }
  assert.deepEqual(
    [sortedBy(false), sortedBy(true)],
    [
      [1, 2, 0],
      [1, 0, 2]
    ]
  )
})
