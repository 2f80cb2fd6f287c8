import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import fc from 'fast-check'
import { buildColumn, formatDate, parseType } from '../src/index.ts'
import { decodeRow, encodeRow, hashRow } from '../src/rows/binary-row.ts'
import { keyRows } from '../src/rows/key-rows.ts'
import { applyStatsMode } from '../src/rows/stats.ts'

const seeded = { seed: 20261220, numRuns: 300 }
const text = (value: string) => Buffer.from(value)
const plain = (values) => values.map((value) => (value instanceof Uint8Array ? [...value] : value))
const keyRow = (types, values) =>
  keyRows(
    types,
    types.map((type, field) => buildColumn(type, [values[field]]))
  )(0)

describe('BinaryRow', () => {
  // Hashes that Java's BinaryRowWriter and DefaultBucketFunction give.
  for (const [types, values, hash] of [
    [['INT'], [1], 1465514398],
    [['INT'], [-1], 1133687267],
    [['BIGINT'], [-1n], -821098432],
    [['STRING'], [null], -1748325344],
    [['STRING'], [text('abcdefg')], -1431907323],
    [['STRING'], [text('hello-paimon')], -18942213],
    [['INT', 'STRING', 'BOOLEAN'], [7, text('é'), true], 1769551624],
    [['DECIMAL(10,2)', 'DECIMAL(20,2)'], [12345n, -12345n], 501479876],
    [['TIMESTAMP(3)', 'TIMESTAMP(6)'], [1700000000123n, 1700000000123456n], 1318642215],
    [['TIMESTAMP(6)'], [null], -340882661]
  ] as const) {
    it(`hashes ${types.join(', ')} to ${hash}`, () => assert.equal(hashRow(keyRow(types.map(parseType), values)), hash))
  }

  const integers = (bits) => fc.integer({ min: -(2 ** (bits - 1)), max: 2 ** (bits - 1) - 1 })
  const longs = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })
  const field = fc.oneof(
    ...Object.entries({
      BOOLEAN: fc.boolean(),
      TINYINT: integers(8),
      SMALLINT: integers(16),
      DATE: integers(32),
      BIGINT: longs,
      FLOAT: fc.float({ noNaN: true }),
      DOUBLE: fc.double({ noNaN: true }),
      'DECIMAL(38, 3)': fc.bigInt({ min: 1n - 10n ** 38n, max: 10n ** 38n - 1n }),
      'TIMESTAMP(6)': longs,
      'TIMESTAMP(9)': longs,
      BYTES: fc.uint8Array({ maxLength: 40 })
    }).map(([type, values]) => fc.tuple(fc.constant(parseType(type)), fc.option<unknown>(values)))
  )

  it('gives back any values, and has the same bytes from columns as from single values', () => {
    const property = fc.property(fc.array(field, { maxLength: 70, size: 'max' }), (fields) => {
      const [types, values] = [0, 1].map((side) => fields.map((pair) => pair[side]))
      const row = encodeRow(types, values)
      assert.deepEqual(plain(decodeRow(types, row)), plain(values))
      assert.deepEqual(keyRow(types, values).serialize(), row)
    })
    fc.assert(property, seeded)
  })

  it('is refused when cut short', () => {
    const types = [parseType('STRING')]
    const row = encodeRow(types, [text('sixteen letters!')])
    for (let length = 0; length < row.length; length++) assert.throws(() => decodeRow(types, row.subarray(0, length)))
  })
})

describe('truncated statistics', () => {
  const edgy = fc.string({ unit: fc.constantFrom('a', 'é', '\ud7ff', '\uffff', '\u{10ffff}'), maxLength: 6 })

  it('still bound the value', () => {
    const property = fc.property(edgy, fc.constantFrom('STRING', 'BYTES'), (value, type) => {
      const { min, max } = applyStatsMode(
        { min: text(value), max: text(value), nullCount: 0 },
        { kind: 'truncate', length: 3 },
        parseType(type)
      )
      if (max === null) return assert.ok(min === null && value.startsWith('\u{10ffff}'.repeat(3)))
      assert.ok(Buffer.compare(min, text(value)) <= 0 && Buffer.compare(max, text(value)) >= 0)
      assert.ok((type === 'BYTES' ? max : Array.from(new TextDecoder('utf8', { fatal: true }).decode(max))).length <= 3)
    })
    fc.assert(property, seeded)
  })
})

it('formats dates as Date does, and beyond its range', () => {
  const property = fc.property(
    fc.integer({ min: -719_528, max: 2_932_896 }),
    (days) => formatDate(days) === new Date(days * 86_400_000).toISOString().slice(0, 10)
  )
  fc.assert(property, seeded)
  assert.equal(formatDate(2 ** 31 - 1), '+5881580-07-11')
})
