import assert from 'node:assert/strict'
import { test } from 'node:test'
import { changeTable, framed, keyedBy, record } from './change-support.ts'
import { decoderOf, recordsOf } from './support.ts'

const AVRO = { format: 'avro' }

/** Tries the bytes with a column that takes the field, one that keeps it as text, and none. */
function refusedEveryWay(avroType, columnType, parts, reason) {
  for (const columns of [{ v: columnType }, { v: 'STRING' }, { other: 'INT' }]) {
    changeTable(columns, AVRO, { 1: record('R', { v: avroType }) }).refuses(framed(1, ...parts), reason)
  }
}

test('lengths, counts and indexes are bounded by the record', () => {
  refusedEveryWay('string', 'BYTES', [2n ** 30n, 'a'], /bytes, but 1 are left/)
  refusedEveryWay('string', 'BYTES', [-1n], /-1 bytes/)
  refusedEveryWay('bytes', 'BYTES', [2n ** 40n], /at most 32 bits/)
  refusedEveryWay('long', 'BIGINT', [Buffer.alloc(11, 0xff)], /at most 64 bits/)
  refusedEveryWay('boolean', 'BOOLEAN', [[2]], /a boolean/)
  refusedEveryWay(['null', 'int'], 'INT', [2n], /an index below 2/)
  refusedEveryWay({ type: 'enum', name: 'E', symbols: ['A'] }, 'STRING', [-1n], /an index below 1/)
  refusedEveryWay('int', 'INT', [1n, 1n], /nothing after the value/)
  for (const items of ['int', 'null']) {
    refusedEveryWay({ type: 'array', items }, 'ARRAY<INT>', [2n ** 30n, 0n], /no more items than/)
  }
  const manyBlocks = [...Array.from({ length: 50 }, () => 60n), 0n]
  refusedEveryWay({ type: 'array', items: record('Empty', {}) }, 'ARRAY<ROW<a INT>>', manyBlocks, /no more items than/)
})

test('recursion is bounded, in values and in schemas', () => {
  const list = record('Node', { next: ['null', 'Node'] })
  refusedEveryWay(list, 'ROW<next STRING>', [Buffer.alloc(100_000, 2), 0n], /deeper than the limit/)
  refusedEveryWay(record('Loop', { again: 'Loop' }), 'ROW<a INT>', [], /deeper than the limit/)

  let doubling = record('T0', {})
  for (let i = 1; i < 50; i++) doubling = record(`T${i}`, { a: doubling, b: `T${i - 1}` })
  const schemas = { 1: record('R', { v: doubling, n: 'int' }) }
  changeTable({ n: 'INT' }, AVRO, schemas).gives(framed(1, 3n), [3])
  changeTable({ v: 'STRING' }, AVRO, schemas).refuses(framed(1, 3n), /as JSON text, the value has over/)
})

test('blocks may be several, and may give their sizes', () => {
  const schemas = { 1: record('R', { v: { type: 'array', items: 'int' }, n: 'int' }) }
  const value = framed(1, -2n, 2n, 1n, 2n, 1n, 3n, 0n, 9n)
  changeTable({ v: 'ARRAY<INT>', text: { type: 'STRING', from: 'v' } }, AVRO, schemas).gives(value, [
    [1, 2, 3],
    '[1,2,3]'
  ])
  changeTable({ n: 'INT' }, AVRO, schemas).gives(value, [9])
})

test('bad frames, schemas, text and map keys say what is wrong', () => {
  const schemas = { 1: record('R', { v: 'Gone' }), 2: 'string', 3: record('R', { v: 'string' }) }
  const { refuses } = changeTable({ v: 'STRING' }, AVRO, schemas)
  for (const value of ['', '{"v":1}', Buffer.alloc(4), framed(2 ** 31)]) refuses(value, /Confluent's wire format/)
  refuses(framed(1), /schema id 1: .* the type "Gone"/)
  refuses(framed(2, 0n), /Expected an Avro record, got an Avro string/)
  refuses(framed(3, 1n, [0xff]), /valid UTF-8/)
  const maps = changeTable({ v: 'MAP<INT, INT>' }, AVRO, { 1: record('R', { v: { type: 'map', values: 'int' } }) })
  maps.refuses(framed(1, 2n, 1n, '1', 5n, 2n, '01', 6n, 0n), /two keys of the map are equal/)
})

test('a decoder asks for just the schemas that it needs, and blames no record for one that it lacks', () => {
  const inputs = [
    { key: framed(5), value: framed(1, Buffer.alloc(20)) },
    { key: framed(6), value: null },
    framed(2),
    'x'
  ]
  const records = recordsOf(inputs)
  const missing = (columns, options) => new Set(decoderOf(columns, options).missingSchemas(records))
  assert.deepEqual(missing({ id: 'INT' }, keyedBy(['id'])), new Set())
  assert.deepEqual(missing({ id: 'INT' }, AVRO), new Set([1, 2]))
  assert.deepEqual(missing({ id: 'INT' }, { ...AVRO, ...keyedBy(['id']) }), new Set([1, 2, 6]))
  assert.deepEqual(missing({ id: { type: 'INT', from: '$key' } }, AVRO), new Set([1, 2, 5, 6]))

  const decoder = decoderOf({ id: 'INT' }, AVRO)
  decoder.learn(1, { kind: 'denied', reason: 'gone' })
  assert.deepEqual(decoder.missingSchemas(records), [2])
  assert.throws(() => decoder.decode(records), /Schema 2 must be learnt/)
})

test('names match as in JSON, and unknown fields are honoured', () => {
  const schemas = {
    1: record('R', { ID: 'int', x: ['null', 'int'], r: record('S', { a: 'int', b: 'int' }) }),
    2: record('R', { ID: 'int', Id: 'int' })
  }
  const tableUnder = (unknownFields, more = {}) =>
    changeTable({ id: 'INT', r: 'ROW<a INT>', ...more }, { ...AVRO, unknownFields }, schemas)
  const withNull = framed(1, 1n, 0n, 2n, 3n)
  const withValue = framed(1, 1n, 1n, 9n, 2n, 3n)
  tableUnder('ignore').gives(withValue, [1, { a: 2 }])
  tableUnder('ignore').refuses(framed(2, 1n, 2n), /both fit "id" by letter case alone/)
  tableUnder('add').gives(withNull, [1, { a: 2 }])
  assert.equal(tableUnder('add').outcome(withValue).outgrown, true)
  tableUnder('error').refuses(withNull, /key "x", and unknown-fields is error/)
  tableUnder('error', { x: 'INT' }).refuses(withNull, /Column r: No column reads the key "b"/)
})

test('a renamed field still fills the column of its alias, unless that is in doubt', () => {
  const renamed = (name) => ({ name, type: 'int', aliases: ['old'] })
  const schemaOf = (...fields) => ({ type: 'record', name: 'R', fields })
  const schemas = {
    1: schemaOf(renamed('a')),
    2: schemaOf(renamed('a'), { name: 'old', type: 'int' }),
    3: schemaOf(renamed('a'), renamed('b'))
  }
  changeTable({ old: 'INT' }, { ...AVRO, unknownFields: 'error' }, schemas).gives(framed(1, 7n), [7])
  const { gives, refuses } = changeTable({ old: 'INT', a: 'INT' }, AVRO, schemas)
  gives(framed(1, 7n), [7, 7])
  gives(framed(2, 7n, 8n), [8, 7])
  refuses(framed(3, 7n, 8n), /^Column old: the fields "a" and "b" both have the alias "old"/)
})
