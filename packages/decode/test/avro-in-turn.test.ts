// When two columns read one field, the first is always filled by the field's step. So it is the second's reference.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { framed, outcomesOf, record } from './change-support.ts'
import { check, decoderOf } from './support.ts'

const AVRO = { format: 'avro' }
const time = (unit) => ({ type: 'long', logicalType: `timestamp-${unit}` })

const nearAnEdge = fc
  .tuple(
    fc.constantFrom(0n, 2n ** 27n, 2n ** 31n, 2n ** 55n, 2n ** 62n, 253_402_300_800_000n),
    fc.bigInt(-2n, 2n),
    fc.boolean()
  )
  .map(([edge, step, isNegative]) => (isNegative ? -1n : 1n) * (edge + step))
const number = fc
  .oneof(
    nearAnEdge,
    fc.integer({ min: 1, max: 63 }).chain((bits) => fc.bigInt(-(2n ** BigInt(bits)), 2n ** BigInt(bits) - 1n))
  )
  .map((value) => [value])
const bytes = (length) => fc.uint8Array({ minLength: length, maxLength: length }).map((value) => [value])
const text = fc
  .oneof(
    fc.string(),
    fc.string({ unit: 'binary' }),
    fc.uint8Array({ maxLength: 6 }),
    fc.nat(260).map((length) => 'x'.repeat(length))
  )
  .map((value) => [BigInt(Buffer.from(value).length), value])

const PAIRS = [
  ['int', 'INT', number],
  ['int', 'BIGINT', number],
  ['long', 'BIGINT', number],
  [time('millis'), 'TIMESTAMP(3)', number],
  [time('micros'), 'TIMESTAMP_LTZ(6)', number],
  [time('micros'), 'TIMESTAMP(3)', number],
  [time('millis'), 'TIMESTAMP(2)', number],
  ['double', 'DOUBLE', bytes(8)],
  ['boolean', 'BOOLEAN', fc.nat(2).map((byte) => [[byte]])],
  ['string', 'STRING', text],
  ['string', 'VARCHAR(5)', text]
]

for (const [avroType, type, parts] of PAIRS) {
  test(`${JSON.stringify(avroType)} into ${type} is stored directly as its step would store it`, () => {
    for (const [writer, branch] of [
      [avroType, []],
      [['null', avroType], [1n]],
      [[avroType, 'null'], [0n]]
    ]) {
      const schema = JSON.stringify(record('R', { v: writer, end: 'int' }))
      const [alone, twice] = [{ v: type }, { v: type, again: { type, from: 'v' } }].map((columns) =>
        decoderOf(columns, AVRO)
      )
      for (const decoder of [alone, twice]) decoder.learn(1, { kind: 'found', schema, references: [] })
      const whole = parts.map((value) => framed(1, ...[branch, value].flat(), 7n))
      const cut = fc.tuple(whole, fc.nat(10)).map(([value, length]) => value.subarray(0, 5 + length))
      let rowCount = 0
      const property = fc.property(fc.array(fc.oneof(whole, whole, cut)), (values) => {
        const expected = outcomesOf(twice, values).map((outcome) => outcome.reason ?? outcome[0][0])
        const found = outcomesOf(alone, values)
        assert.deepEqual(
          found.map((outcome) => outcome.reason ?? outcome[0][0]),
          expected
        )
        rowCount += found.filter((outcome) => !outcome.reason).length
      })
      check(property, 150)
      assert.ok(rowCount > 0)
    }
  })
}
