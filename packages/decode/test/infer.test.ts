import assert from 'node:assert/strict'
import { test } from 'node:test'
import { MAX_COLUMNS } from '@inlet/paimon/evolution'
import { formatType, parseType } from '@inlet/paimon/schema'
import fc from 'fast-check'
import { createDecoder } from '../src/index.ts'
import { avroFields } from '../src/infer/declared-fields.ts'
import { GrowthFinder, proposeTable } from '../src/infer/index.ts'
import { check, recordsOf } from './support.ts'

const RESERVED = ['__bucket']
const typesOf = (fields) => Object.fromEntries(fields.map(({ name, type }) => [name, formatType(type)]))
const wrapped = (fields, payload) => JSON.stringify({ schema: { type: 'struct', fields }, payload })

function propose(inputs, options = {}) {
  const sample = { batches: [{ bucket: 0, records: recordsOf(inputs) }], schemas: new Map() }
  const proposal = proposeTable(sample, { reservedNames: RESERVED, maxRecordBytes: 2 ** 20, ...options })
  return { ...proposal, types: typesOf(proposal.columns.map(({ field }) => field)) }
}

/** What a table of these columns makes of the records: the columns that it needs, or else its bad records' reasons. */
function grow(columns, inputs, format = 'json') {
  const fields = Object.entries(columns).map(([name, type], id) => ({ id, name, type: parseType(type) }))
  const primaryKeys = format === 'json' ? [] : ['id']
  const spec = {
    format,
    columns: fields.map((field) => ({ field, from: { kind: 'path', path: [field.name] } })),
    keys: format === 'json' ? undefined : { primaryKey: primaryKeys, sequenceFields: [] },
    unknownFields: 'add',
    maxRecordBytes: 2 ** 20
  }
  const records = recordsOf(inputs)
  const finder = new GrowthFinder(spec, { fields, primaryKeys, partitionKeys: [], options: {} }, RESERVED)
  const growth = finder.find(records, createDecoder(spec).decode(records).bad, new Map())
  return growth.fields ? typesOf(growth.fields) : growth.bad.map(({ reason }) => reason)
}

test('values give the closest type that loses nothing', () => {
  for (const [type, ...values] of [
    ['BIGINT', '1', '-9223372036854775808', 'null'],
    ['DOUBLE', '1', '2.5', '1e3'],
    ['DECIMAL(38, 0)', '9223372036854775808'],
    ['DECIMAL(38, 1)', '9007199254740993', '0.5'],
    ['DECIMAL(38, 20)', '0.12345678901234567891'],
    ['STRING', '1e999'],
    ['STRING', '1', '"1"'],
    ['STRING', 'null'],
    ['BOOLEAN', 'true'],
    ['DATE', '"2024-02-29"'],
    ['STRING', '"2024-02-29"', '"2023-02-29"'],
    ['TIMESTAMP(3)', '"2024-01-31 09:30"'],
    ['TIMESTAMP(6) WITH LOCAL TIME ZONE', '"2024-01-31T09:30:15.1234Z"', '"2024-01-31T09:30:15+02:00"'],
    ['ARRAY<DOUBLE>', '[]', '[1, null, 0.5]'],
    ['ROW<`a` BIGINT, `b` ARRAY<STRING>>', '{"a":1}', '{"b":["x"]}'],
    ['STRING', '{}'],
    ['STRING', '{"a":1,"A":2}']
  ]) {
    assert.deepEqual(propose(values.map((value) => `{"v":${value}}`)).types, { v: type }, values.join())
  }
})

test('any JSON objects get a JSON table', () => {
  const key = fc.oneof(fc.constantFrom('a', 'A', '__bucket', '_KEY_a', '__proto__', ''), fc.string({ unit: 'binary' }))
  const objects = fc.array(fc.dictionary(key, fc.jsonValue(), { minKeys: 1 }), { minLength: 1, maxLength: 4 })
  check(
    fc.property(objects, (all) => {
      const { format, notes } = propose(all.map((object) => JSON.stringify(object)))
      assert.deepEqual([format, notes], ['json', []])
    }),
    150
  )
})

test('what is not all JSON is raw, with the reason', () => {
  const { format, types, notes } = propose(['{"a":1}', { key: 'k', value: Buffer.from([0xff]) }])
  assert.deepEqual([format, types], ['raw', { key: 'STRING', value: 'BYTES' }])
  assert.match(notes[0], /^Not read as json: the record at offset 1 of log bucket 0 is bad/)
  assert.match(propose(['[{"a":1}]']).notes[0], /Expected a JSON object/)
  assert.throws(() => propose(['{"a":1}', '['], { format: 'json' }), /offset 1/)
})

test("a change stream's key is that of its records", () => {
  const change = (after) => JSON.stringify({ before: null, after, op: 'c' })
  const keyed = propose([{ key: '{"shop":1,"no":2}', value: change({ no: 2, shop: 1, id: 5 }) }])
  assert.deepEqual([keyed.format, keyed.primaryKey, keyed.notes], ['debezium-json', ['shop', 'no'], []])
  assert.match(propose([change({ id: 5 })]).notes[0], /id is a guess/)
  assert.deepEqual(propose([change({ no: 5 })], { primaryKey: ['no'] }).types, { no: 'BIGINT NOT NULL' })
  assert.match(propose([change({ no: 5 })]).notes[0], /^Not read as debezium-json: .*--primary-key/)
})

test("Connect's schema gives the types", () => {
  const decimal = { type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal' }
  const fields = [
    { field: 'a', type: 'int16' },
    { field: 'b', ...decimal, parameters: { scale: '2', 'connect.decimal.precision': '9' } },
    { field: 'c', ...decimal, parameters: { scale: '-2' } },
    { field: 'd', type: 'int64', name: 'io.debezium.time.MicroTimestamp' },
    { field: 'e', type: 'map', keys: { type: 'string' }, values: { type: 'float' } }
  ]
  assert.deepEqual(propose([wrapped(fields, { a: 1, b: 'AQ==', c: 'AQ==', d: 1, e: { k: 0.5 } })]).types, {
    a: 'SMALLINT',
    b: 'DECIMAL(9, 2)',
    c: 'DECIMAL(38, 0)',
    d: 'TIMESTAMP(6)',
    e: 'MAP<STRING NOT NULL, FLOAT>'
  })
})

test("Avro's schema gives the types, and text where Paimon has none", () => {
  const fields = Object.entries({
    a: ['null', 'int', 'long'],
    b: ['int', 'string'],
    c: { type: 'long', logicalType: 'timestamp-micros' },
    d: { type: 'long', logicalType: 'local-timestamp-millis' },
    e: { type: 'bytes', logicalType: 'decimal', precision: 50, scale: 2 },
    f: { type: 'array', items: { type: 'record', name: 'Item', fields: [{ name: 'x', type: 'bytes' }] } },
    g: ['null', 'Node']
  }).map(([name, type]) => ({ name, type }))
  const schema = JSON.stringify({ type: 'record', name: 'Node', fields })
  assert.deepEqual(typesOf(avroFields({ kind: 'found', schema, references: [] }, false)), {
    a: 'BIGINT',
    b: 'STRING',
    c: 'TIMESTAMP(6) WITH LOCAL TIME ZONE',
    d: 'TIMESTAMP(3)',
    e: 'STRING',
    f: 'ARRAY<ROW<`x` BYTES>>',
    g: 'STRING'
  })
})

test('new keys get roomy types from all the records at hand', () => {
  const records = ['{"id":1,"n":1,"o":{"a":1},"z":null}', '{"id":2,"N":0.5,"day":"2024-01-31","l":[true]}']
  assert.deepEqual(grow({ id: 'INT' }, records), { n: 'DOUBLE', o: 'STRING', day: 'STRING', l: 'ARRAY<BOOLEAN>' })
  const change = JSON.stringify({ before: null, after: { id: 1, n: 2 }, op: 'c', source: { db: 'x' } })
  assert.deepEqual(grow({ id: 'INT NOT NULL' }, [change], 'debezium-json'), { n: 'BIGINT' })
})

test('a key that can be no column makes a bad record that says why, and adds nothing', () => {
  for (const [record, reason] of [
    ['{"ok":1,"_ROW_ID":1}', /"_ROW_ID": the name is reserved by Paimon/],
    ['{"__Bucket":1}', /reserved for a system column/],
    ['{"":1}', /cannot be blank/],
    ['{"a\\n":1}', /control characters/],
    ['{"a":1,"A":2}', /"A": it differs only by case from "a"/],
    ['{"id":"x","ok":1}', /^Column id: expected/]
  ]) {
    assert.match(grow({ id: 'INT' }, [record])[0], reason)
  }
  const full = Object.fromEntries(Array.from({ length: MAX_COLUMNS - 1 }, (_, n) => [`c${n}`, 'INT']))
  assert.match(grow(full, ['{"a":1,"b":1}'])[0], /"b": unknown-fields: add stops at 1000 columns/)
  assert.deepEqual(grow(full, ['{"a":1}', '{"b":1}']), { a: 'BIGINT' })
})

test("Connect's schema adds and widens, also where every value would fit", () => {
  const record = (types) =>
    wrapped(
      Object.entries(types).map(([field, type]) => ({ field, type })),
      { id: 1, f: 0.1 }
    )
  const records = [record({ id: 'int32', f: 'float' }), record({ id: 'int64', f: 'double', s: 'int16' })]
  assert.deepEqual(grow({ id: 'INT', f: 'FLOAT' }, records), { id: 'BIGINT', f: 'DOUBLE', s: 'SMALLINT' })
  assert.deepEqual(grow({ id: 'BIGINT', f: 'DOUBLE', s: 'INT' }, records), [])
})
