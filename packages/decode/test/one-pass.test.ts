// A bare object is tried in one pass, and one in Kafka Connect's wrapper never is. So each is the other's reference.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { check, decoderOf, recordsOf, rowsOf, table } from './support.ts'

const COLUMNS = {
  text: 'STRING',
  code: 'VARCHAR(5)',
  tiny: 'TINYINT',
  small: 'SMALLINT',
  i: 'INT',
  a_rather_long_column_name: 'BIGINT',
  real: 'DOUBLE',
  flag: 'BOOLEAN',
  at: 'TIMESTAMP(2)',
  nanos: 'TIMESTAMP_LTZ(9)',
  list: 'ARRAY<ROW<n INT, s STRING>>',
  id: 'STRING',
  ID: 'STRING',
  again: { type: 'STRING', from: 'i' },
  inner: { type: 'INT', from: 'outer.n' }
}

const seldom = (usual, odd) => fc.oneof({ weight: 12, arbitrary: usual }, odd)
const spelled = (pattern) => fc.stringMatching(pattern)
const space = seldom(fc.constant(''), fc.constantFrom(' ', '\n  ', '\t', ' '.repeat(300)))
const integer = (digits) =>
  seldom(spelled(new RegExp(`^-?(0|[1-9]\\d{0,${digits}})$`)), spelled(/^-?\d{0,3}\.?0?(e1)?$/))
const double = seldom(spelled(/^-?(0|[1-9]\d{0,9})(\.\d{1,9})?$/), spelled(/^-?\d{0,3}\.?\d?([eE]-?\d?)?$/))
const lengthy = fc.integer({ min: 245, max: 265 }).map((length) => 'x'.repeat(length))
const text = (maxLength) =>
  seldom(fc.string({ maxLength }), fc.oneof(fc.string({ unit: 'binary', maxLength }), lengthy)).map(JSON.stringify)
const time = seldom(
  spelled(/^"(19|20)\d\d-(0[1-9]|1[0-2])-[0-2][1-9][T ][01]\d:[0-5]\d:[0-5]\d(\.\d{1,10})?Z?"$/),
  spelled(/^"\d{4}-[01]\d-[0-3]\d[Tt_][0-2]\d:[0-6]\d(:[0-6]\d)?([.,]\d{0,3})?(z|\+01:00)?"$/)
)
const anything = fc.oneof(fc.constant('null'), fc.json({ maxDepth: 1 }))

function objectOf(values) {
  const member = ([key, value]) =>
    fc
      .tuple(space, seldom(fc.constant(key), fc.mixedCase(fc.constant(key))), space, space, value, space)
      .map(([a, name, b, c, json, d]) => `${a}"${name}"${b}:${c}${json}${d}`)
  const members = Object.entries(values).map(([key, value]) => member([key, seldom(value, anything)]))
  const distinct = fc
    .shuffledSubarray(members, { maxLength: Math.min(5, members.length) })
    .chain((some) => fc.tuple(...some))
  return seldom(distinct, fc.array(fc.oneof(...members), { maxLength: 6 })).map((some) => `{${some.join(',')}}`)
}

const record = objectOf({
  text: text(30),
  code: text(6),
  tiny: integer(2),
  small: integer(4),
  i: integer(9),
  a_rather_long_column_name: integer(18),
  real: double,
  flag: fc.constantFrom('true', 'false'),
  at: time,
  nanos: time,
  list: fc
    .array(objectOf({ n: integer(3), s: text(5), stray: anything }), { maxLength: 3 })
    .map((items) => `[${items}]`),
  id: text(3),
  ID: text(3),
  outer: objectOf({ n: integer(3) }),
  stray: anything
})

/** With one byte lost or replaced, or cut short. */
const damaged = fc
  .tuple(record, fc.nat(), fc.constantFrom('', '"', '}', '{', ',', '0', '.', '\\', '\0', undefined))
  .map(([json, place, byte]) => {
    const at = place % json.length
    return json.slice(0, at) + (byte === undefined ? '' : byte + json.slice(at + 1))
  })

const inWrapper = (json) => `{"payload":${json},"schema":null}`

function outcome(decoder, jsons) {
  const decoded = decoder.decode(recordsOf(jsons))
  return { rows: rowsOf(decoded), bad: decoded.bad.map(({ index }) => index) }
}

for (const unknownFields of ['ignore', 'error', 'add']) {
  test(`one pass gives the rows and bad records of the reading key by key, with unknown-fields: ${unknownFields}`, () => {
    const [bare, wrapped] = [0, 1].map(() => decoderOf(COLUMNS, { unknownFields }))
    const totals = { rows: 0, bad: 0 }
    const property = fc.property(fc.array(fc.oneof(record, record, damaged), { size: 'small' }), (all) => {
      // Any other start could make a null of the payload.
      const jsons = all.filter((json) => json.startsWith('{'))
      const found = outcome(bare, jsons)
      assert.deepEqual(found, outcome(wrapped, jsons.map(inWrapper)))
      totals.rows += found.rows.length
      totals.bad += found.bad.length
    })
    check(property, 600)
    assert.ok(totals.rows > 300 && totals.bad > 300, JSON.stringify(totals))
  })
}

test("no value or brace is taken from the next record's bytes", () => {
  const decoder = decoderOf({ text: 'STRING', n: 'INT', flag: 'BOOLEAN', at: 'TIMESTAMP(3)' })
  const whole = '{"text":"some","n":123,"flag":false,"at":"2024-02-29T01:02:03.456Z"}'
  for (let cut = 1; cut < whole.length; cut++) {
    const { bad, rowCount } = decoder.decode(
      recordsOf([whole, whole.slice(0, cut), whole.slice(cut), whole.slice(0, cut)])
    )
    assert.deepEqual([rowCount, bad.map(({ index }) => index)], [1, [1, 2, 3]], `cut at ${cut}`)
  }
})

test('a lead that opens an object does not pass for one that goes on with it', () => {
  const { gives, refuses } = table({ first: 'INT', second: 'INT' })
  gives('{"second":2,"first":1}', [1, 2])
  gives('{"first":1,"second":2}', [1, 2])
  refuses('{"first":1{"second":2}', /expected a comma or }/)
})

test('more keys than are remembered leave the columns right', () => {
  const jsons = Array.from({ length: 20_000 }, (_, n) => `{"key${n}":true,"n":${n}}`)
  const rows = rowsOf(decoderOf({ n: 'INT' }).decode(recordsOf(jsons)))
  assert.deepEqual(
    rows,
    jsons.map((_, n) => [n])
  )
})

test('a time with any one byte changed is read alike both ways', () => {
  const decoder = decoderOf({ at: 'TIMESTAMP(3)' })
  const jsons = ['2024-02-29T23:59:59.9Z', '2023-11-30 20:50:50.Z'].flatMap((time) =>
    time
      .split('')
      .flatMap((_, at) =>
        '/012346789:-. TZ'.split('').map((byte) => `{"at":"${time.slice(0, at)}${byte}${time.slice(at + 1)}"}`)
      )
  )
  const found = outcome(decoder, jsons)
  assert.deepEqual(found, outcome(decoder, jsons.map(inWrapper)))
  assert.ok(found.rows.length > 50 && found.bad.length > 50)
})
