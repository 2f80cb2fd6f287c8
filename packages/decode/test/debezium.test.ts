import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { changeTable, framed, keyedBy, outcomesOf, record } from './change-support.ts'
import { check, decoderOf } from './support.ts'

const DEBEZIUM = { format: 'debezium-json', ...keyedBy(['id']) }
const COLUMNS = { id: 'INT NOT NULL', name: 'STRING NOT NULL', n: 'INT' }
const PLACEHOLDER = '__debezium_unavailable_value'
const event = (op, before, after, key = null) => ({ key, value: JSON.stringify({ before, after, op }) })

function column(type, unit) {
  const { gives, refuses } = changeTable({ id: 'INT', v: { type, unit } }, DEBEZIUM)
  return {
    gives: (v, stored) => gives(event('c', null, { id: 1, v }), ['+I', 1, stored]),
    refuses: (v, reason) => refuses(event('c', null, { id: 1, v }), reason)
  }
}

test('partial and missing old rows', () => {
  const { gives, refuses } = changeTable(COLUMNS, DEBEZIUM)
  const row = { id: 1, name: 'a', n: 2 }
  for (const before of [null, {}, { id: null, n: 1 }]) gives(event('u', before, row), ['+U', 1, 'a', 2])
  gives(event('u', { id: 1 }, row), ['-U', 1, '', null], ['+U', 1, 'a', 2])
  gives(event('d', { id: 1, name: null }, null), ['-D', 1, '', null])
  for (const before of [null, { n: 2 }]) gives(event('d', before, null, '{"id":4}'), ['-D', 4, '', null])
  refuses(event('d', null, null), /no primary key in before .* it has no Kafka key/)
  refuses(event('u', row, { id: 1 }), /Column name: .*NOT NULL/)
  gives({ key: '{"other":1}', value: null })
})

test('a bad value in the old row does not stop the change that mends it', () => {
  const { gives, refuses } = changeTable(COLUMNS, DEBEZIUM)
  const before = { id: 1, name: 'a', n: 'many' }
  gives(event('u', before, { ...before, n: 3 }), ['-U', 1, '', null], ['+U', 1, 'a', 3])
  gives(event('d', before, null), ['-D', 1, '', null])
  refuses(event('d', { id: 'one' }, null), /Column id: expected an integer/)
})

test('under sequence.field an update retracts its old row only when the key changes', () => {
  const { gives } = changeTable(COLUMNS, { ...DEBEZIUM, ...keyedBy(['id'], ['n']) })
  const before = { id: 1, name: 'a', n: 5 }
  gives(event('u', before, { id: 1, name: 'b', n: 4 }), ['+U', 1, 'b', 4])
  gives(event('u', before, { id: 2, name: 'b', n: 4 }), ['-U', 1, 'a', 5], ['+U', 2, 'b', 4])
})

test('under sequence.field a delete needs the value, and its tombstone is skipped', () => {
  const { gives, refuses } = changeTable(COLUMNS, { ...DEBEZIUM, ...keyedBy(['id'], ['n']) })
  gives(event('d', { id: 1, name: 'a', n: 0 }, null), ['-D', 1, 'a', 0])
  for (const before of [{ id: 1, name: 'a' }, { id: 1, name: '', n: 0 }, null]) {
    refuses(event('d', before, null, '1'), /sequence\.field/)
  }
  gives({ key: '1', value: null })
})

test("a delete is refused when its key or sequence value is Debezium's filler", () => {
  const columns = {
    id: 'INT',
    at: 'TIMESTAMP(3)',
    day: { type: 'DATE', from: 'date(at)' },
    shop: 'INT',
    state: 'STRING'
  }
  const table = (...keys) => changeTable(columns, { ...DEBEZIUM, ...keyedBy(...keys) })
  const deleted = (state, key, connector = 'postgresql') => ({
    key,
    value: JSON.stringify({ before: { id: 1, at: 0, shop: 0, state }, source: { connector }, op: 'd' })
  })
  const row = (state) => ['-D', 1, 0n, 0, 0, state]

  const daily = table(['id', 'day'])
  for (const key of ['{"id":1}', '1', null]) {
    for (const state of ['', 'its default'])
      daily.refuses(deleted(state, key), /^Column at: .*primary key.*IDENTITY FULL/)
  }
  daily.gives(deleted('', '{"id":1,"at":0}'), row(''))
  daily.gives(deleted('open', '{"id":1}', 'mysql'), row('open'))

  const byShop = table(['shop', 'id'])
  byShop.refuses(deleted('', '{"id":1}'), /^Column shop: .*primary key/)
  byShop.gives(deleted('open', '{"id":1}'), row('open'))
  for (const key of ['{"shop":0,"id":1}', null]) byShop.gives(deleted('', key), row(''))

  table(['id'], ['at']).refuses(deleted('its default', null), /^Column at: .*sequence\.field/)
  table(['id'], ['at']).gives(deleted('open', null, 'mysql'), row('open'))
})

test('fillers are found in Avro events too, with their keys', () => {
  const before = record('Row', { id: 'int', day: 'int', n: 'int' })
  const source = record('Source', { version: 'string', connector: 'string' })
  const schemas = {
    1: record('Envelope', { before, source, op: 'string' }),
    2: record('Key', { id: 'int' }),
    3: record('Key', { id: 'int', day: 'int' })
  }
  const options = { format: 'debezium-avro', ...keyedBy(['id', 'day'], ['n']) }
  const { gives, refuses } = changeTable({ id: 'INT', day: 'DATE', n: 'INT' }, options, schemas)
  const deleted = (connector) => framed(1, 1n, 0n, 5n, 1n, '3', BigInt(connector.length), connector, 1n, 'd')
  refuses({ key: framed(2, 1n), value: deleted('postgresql') }, /^Column day: .*primary key/)
  gives({ key: framed(3, 1n, 0n), value: deleted('postgresql') }, ['-D', 1, 0, 5])
  gives({ key: framed(2, 1n), value: deleted('mysql') }, ['-D', 1, 0, 5])
})

test("MySQL's booleans come as 0 and 1", () => {
  const { gives, refuses } = column('BOOLEAN')
  for (const v of [0, 1, true, false]) gives(v, Boolean(v))
  for (const v of [2, -1, 10]) refuses(v, /true or false/)
  const avro = changeTable({ v: 'BOOLEAN' }, { format: 'avro' }, { 1: record('R', { v: 'int' }) })
  for (const v of [0n, 1n]) avro.gives(framed(1, v), [Boolean(v)])
  avro.refuses(framed(1, 2n), /0 or 1, got 2/)
})

test("a renamed key column is not taken from the source's column of its new name", () => {
  const { gives, refuses } = changeTable({ id: { type: 'INT', from: 'order_no' } }, DEBEZIUM)
  gives({ key: '{"id":4}', value: null })
  refuses(event('d', { id: 4, order_no: null }, null, '{"id":4}'), /no primary key in before/)
  gives({ key: '{"id":4,"order_no":9}', value: null }, ['-D', 9])
})

test('a tombstone may be printed as null', () => {
  const { gives } = changeTable(COLUMNS, DEBEZIUM)
  gives('null')
  gives({ key: '{"id":4}', value: 'null' }, ['-D', 4, '', null])
})

test('what is not a change to a row is never taken for one', () => {
  const { gives, refuses } = changeTable(COLUMNS, DEBEZIUM)
  refuses(event('t', null, null), /truncated/)
  refuses(event('x', null, {}), /op to be r, c, u or d, got "x"/)
  refuses(event('c', null, null), /new row in after/)
  refuses(event('c', null, '{"id":1}'), /Expected a row in after/)
  refuses('{"id":1,"name":"flat"}', /use format json/)
  gives(event('m', null, null))
  assert.throws(() => decoderOf(COLUMNS, { format: 'debezium-json' }), /needs a primary key/)
})

test('without a schema, a decimal that reads two ways is refused', () => {
  const { gives, refuses } = column('DECIMAL(10, 2)')
  for (const v of ['BNI=', '12.34', 12.34, { scale: 3, value: 'MDQ=' }]) gives(v, 1234n)
  gives('-123', -12_300n)
  gives('12345678', 1_234_567_800n)
  refuses('1234', /both digits and base64.*schemas\.enable/)
  for (const v of ['Infinity', 'NAN', { scale: 1.5, value: 'AA==' }]) refuses(v, /^Column v: expected/)
})

test("without a schema, a time's size must agree with its column's precision", () => {
  const millis = 1_700_000_000_123
  column('TIMESTAMP(3)').gives(500_000_000, 500_000_000n)
  column('TIMESTAMP(3)').refuses(millis * 1000, /`unit`/)
  column('TIMESTAMP(6)').refuses(millis, /`unit`/)
  column('TIMESTAMP(6)').gives(-1, -1n)
  column('TIMESTAMP(6)', 'ms').gives(millis, BigInt(millis) * 1000n)
  column('TIMESTAMP(9)').refuses(millis * 1000, /`unit`/)
  const never = Date.UTC(9999, 11, 31)
  column('TIMESTAMP(3)').gives(never, BigInt(never))
  column('TIMESTAMP(6)').refuses(never, /`unit`/)
  column('TIMESTAMP(6)').gives(never - 1, BigInt(never - 1))
  column('TIMESTAMP(6)').gives(never * 1000, BigInt(never) * 1000n)
  column('TIMESTAMP(9)').refuses(never * 1000, /`unit`/)
  column('TIME(3)').refuses(3_600_000_000, /`unit`/)
  column('TIME(6)').refuses(3_600_000, /`unit`/)
  column('TIME(6)').gives(0, 0)
  column('ARRAY<TIME(6)>').gives([3_600_000_000], [3_600_000])
})

test('the placeholder is refused in every form, and dropped from an old row', () => {
  const bytes = Buffer.from(PLACEHOLDER)
  const hundreds = [...bytes].map((byte) => Buffer.from([(byte * 100) >> 8, (byte * 100) & 0xff]).toString('base64'))
  const variable = [...bytes].map((byte) => ({ scale: 0, value: Buffer.from([byte]).toString('base64') }))
  const forms = [
    ...['STRING', 'ARRAY<STRING>', 'ARRAY<DECIMAL(9, 2)>'].flatMap((type) =>
      [hundreds, variable].map((v) => [type, v])
    ),
    ['ARRAY<STRING>', [...bytes].map((byte) => `${byte}.00`)],
    ...['STRING', 'VARCHAR(5)', 'BYTES', 'BLOB', 'DECIMAL(9, 2)'].map((type) => [type, PLACEHOLDER]),
    ...['STRING', 'BYTES', 'BINARY(40)', 'BLOB'].map((type) => [type, bytes.toString('base64')]),
    ...['INT', 'BIGINT', 'DOUBLE', 'DECIMAL(9, 2)', 'DATE'].map((type) => [`ARRAY<${type}>`, [...bytes]]),
    ...[bytes.toString('hex'), [PLACEHOLDER], [...bytes], { [PLACEHOLDER]: PLACEHOLDER }].map((v) => ['STRING', v]),
    ['ARRAY<STRING>', [PLACEHOLDER]],
    ['ARRAY<BYTES>', [bytes.toString('base64')]],
    ['MAP<STRING, STRING>', { [PLACEHOLDER]: PLACEHOLDER }]
  ]
  for (const [type, v] of forms) {
    const { gives, refuses } = changeTable({ id: 'INT', v: type }, DEBEZIUM)
    refuses(event('u', null, { id: 1, v }), /^Column v: .*REPLICA IDENTITY FULL/)
    gives(event('d', { id: 1, v }, null), ['-D', 1, null])
  }
  column('STRING').gives(`about ${PLACEHOLDER}`, `about ${PLACEHOLDER}`)
  column('ARRAY<INT>').gives(bytes.toJSON().data.toReversed(), bytes.toJSON().data.toReversed())
})

test('unknown fields are those of the new row, and under add only top-level ones with a value', () => {
  const columns = { id: 'INT', r: 'ROW<a INT>' }
  const strict = changeTable(columns, { ...DEBEZIUM, unknownFields: 'error' })
  strict.refuses(event('c', null, { id: 1, x: null }), /key "x", and unknown-fields is error/)
  strict.gives(event('d', { id: 1, x: 1 }, null), ['-D', 1, null])

  for (const format of ['json', 'debezium-json']) {
    const { gives, outcome } = changeTable(columns, { ...DEBEZIUM, format, unknownFields: 'add' })
    const input = (row) => (format === 'json' ? JSON.stringify(row) : event('c', null, row))
    gives(input({ ID: 1, x: null, r: { a: 2, b: 3 } }), ['+I', 1, { a: 2 }])
    assert.equal(outcome(input({ id: 1, x: false })).outgrown, true)
    assert.equal(outcome(input({ id: 'one' })).outgrown, undefined)
  }
})

test('a damaged event gives whole rows or none, and spares its neighbours', () => {
  const decoder = decoderOf(COLUMNS, DEBEZIUM)
  const good = event('u', { id: 1, name: 'a' }, { id: 1, name: 'b', n: 2 }, '{"id":1}')
  const [expected] = outcomesOf(decoder, [good])
  const junk = fc.constantFrom('', 'null', '"', '{', '}', '[]', 'd', '1', ',')
  check(
    fc.property(fc.nat(good.value.length), fc.nat(8), junk, (at, cut, text) => {
      const value = good.value.slice(0, at) + text + good.value.slice(at + cut)
      const [first, , last] = outcomesOf(decoder, [good, { ...good, value }, good])
      assert.deepEqual([first, last], [expected, expected])
    })
  )
})
