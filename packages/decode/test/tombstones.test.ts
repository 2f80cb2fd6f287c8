import assert from 'node:assert/strict'
import { test } from 'node:test'
import { changeTable, framed, keyedBy, outcomesOf, record } from './change-support.ts'
import { decoderOf, recordsOf } from './support.ts'

const tombstone = (key, more = {}) => ({ key, value: null, ...more })
const wrapped = (schema, payload) => JSON.stringify({ schema, payload })

test('a tombstone deletes by an object key or a bare one, and NOT NULL columns get zeros', () => {
  const columns = { id: 'BIGINT NOT NULL', note: 'STRING', n: 'INT NOT NULL', r: 'ROW<a STRING NOT NULL> NOT NULL' }
  const { gives, refuses } = changeTable(columns, keyedBy(['id']))
  const deleted = ['-D', 7n, null, 0, { a: '' }]
  const keys = ['{"id":7}', ' {"ID":"7","n":3}', '7', '"7"', wrapped({ type: 'int64' }, 7), wrapped(null, { id: 7 })]
  for (const key of keys) gives(tombstone(key), deleted)
  gives({ key: '7', value: wrapped(null, null) }, deleted)
  gives('{"id":1,"n":2,"r":{"a":"x"}}', ['+I', 1n, null, 2, { a: 'x' }])
  refuses('{"id":1,"r":{"a":"x"}}', /^Column n: .*NOT NULL/)

  refuses(tombstone(null), /^The tombstone cannot delete a row: it has no Kafka key/)
  for (const key of ['{"other":7}', '{"id":null}']) refuses(tombstone(key), /Column id: .* lack this key column/)
  refuses(tombstone('seven'), /Column id \(from \$key\): expected an integer/)
  refuses(tombstone('{"id":7'), /Invalid JSON/)
})

test('a text key is taken as it is, unless it is evidently something else', () => {
  const { gives, refuses } = changeTable({ id: 'STRING NOT NULL' }, keyedBy(['id']))
  for (const key of ['a b', '007', 'null', '{3F2504E0}', '"open', '[1]']) gives(tombstone(key), ['-D', key])
  gives(tombstone('"a\\nb"'), ['-D', 'a\nb'])
  for (const key of ['Struct{id=a}', framed(1, 1n, 'a')]) refuses(tombstone(key), /a key in plain text or JSON/)
})

test('key columns may come from paths, headers, the key and dates', () => {
  const columns = {
    id: { type: 'INT NOT NULL', from: 'order.id' },
    shop: { type: 'STRING NOT NULL', from: '$header.shop' },
    at: 'TIMESTAMP(3)',
    day: { type: 'DATE NOT NULL', from: 'date(at)' }
  }
  const { gives, refuses } = changeTable(columns, keyedBy(['id', 'shop', 'day']))
  const headers = [['shop', 's']]
  for (const key of ['{"id":1,"at":"1970-01-03"}', '{"order":{"id":1},"at":"1970-01-03"}']) {
    gives(tombstone(key, { headers }), ['-D', 1, 's', 172_800_000n, 2])
  }
  refuses(tombstone('{"id":1}', { headers }), /Column day: /)
  refuses(tombstone('{"id":1,"at":"1970-01-03"}'), /Column shop: /)
  refuses(tombstone('1', { headers }), /a single value, not an object with id, at/)

  const whole = { k: { type: 'STRING NOT NULL', from: '$key' }, v: { type: 'BYTES NOT NULL', from: '$value' } }
  const raw = changeTable(whole, { format: 'raw', ...keyedBy(['k']) })
  raw.gives({ key: 'a', value: 'b' }, ['+I', 'a', '62'])
  raw.gives(tombstone('a'), ['-D', 'a', ''])
  changeTable({ k: whole.k, id: 'STRING' }, keyedBy(['k', 'id'])).refuses(tombstone('a'), /single value/)
})

test('a tombstone is bad where no Kafka key could name the row', () => {
  changeTable({ id: 'INT', v: 'INT' }, keyedBy(['id'], ['v'])).refuses(tombstone('1'), /sequence\.field is set/)
  const daily = { id: 'INT', day: { type: 'DATE', from: 'date(__timestamp)' } }
  changeTable(daily, keyedBy(['id', 'day'])).refuses(tombstone('1'), /day comes from the time of the row's own record/)
})

test('Avro keys are records or bare values, and text keys work beside Avro values', () => {
  const schemas = { 1: record('Key', { other: 'int', id: 'string' }), 2: 'string', 3: ['null', record('V', {})] }
  const { gives, refuses } = changeTable({ id: 'STRING NOT NULL' }, { format: 'avro', ...keyedBy(['id']) }, schemas)
  gives({ key: framed(2, 1n, 'a'), value: framed(3, [0x80, 0]) }, ['-D', 'a'])
  for (const key of [framed(1, 5n, 1n, 'a'), 'a', '{"id":"a"}']) gives(tombstone(key), ['-D', 'a'])
  refuses(tombstone(framed(9, 1n, 'a')), /schema id 9: no such id/)
  refuses(tombstone(framed(2, 1n, 'ab')), /nothing after the value/)
})

test('a failed tombstone leaves the rows around it whole, and only keyed tables have kinds', () => {
  const columns = { id: 'INT NOT NULL', n: 'INT NOT NULL' }
  const inputs = [tombstone('1'), tombstone('{}'), '{"id":2,"n":3}', '{"id":3}', tombstone('4')]
  assert.deepEqual(
    outcomesOf(decoderOf(columns, keyedBy(['id'])), inputs).map((outcome) => outcome.column ?? outcome),
    [[['-D', 1, 0]], 'id', [['+I', 2, 3]], 'n', [['-D', 4, 0]]]
  )
  const { kinds, skipped } = decoderOf(columns).decode(recordsOf(inputs))
  assert.deepEqual([kinds, skipped], [undefined, 3])
})
