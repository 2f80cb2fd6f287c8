import assert from 'node:assert/strict'
import { test } from 'node:test'
import { arrowField, parseType } from '@inlet/paimon/schema'
import * as arrow from 'apache-arrow'
import fc from 'fast-check'
import * as parquet from 'parquet-wasm'
import { check, decoderOf, recordsOf, rowsOf, table } from './support.ts'

test('a record is one strict JSON object', () => {
  const ids = table({ id: 'INT' })
  ids.gives('\ufeff \r\n\t{ "id" : 1 } \n', [1])
  for (const value of [
    '01',
    '1.',
    '.5',
    '+1',
    '-',
    '1e',
    'NaN',
    'tru',
    'True',
    "'a'",
    '"\t"',
    '"\\x"',
    '"\\u12g4"',
    '[1,]',
    '{"a"}',
    '[}'
  ]) {
    ids.refuses(`{"skipped":${value}}`, /^Invalid JSON at byte \d+: expected /)
  }
  ids.refuses('{"id":1,}', /^Invalid JSON at byte 8: expected a key in double quotes, got "}"$/)
  ids.refuses('{"id":"x"}{}', /nothing after the value/)
  ids.refuses('{"id":1', /got the end of the record/)
  ids.refuses(Buffer.from('{"x":"caf\xe9"}', 'latin1'), /^Invalid UTF-8 at byte 9: 0xe9/)
  for (const value of ['[{"id":1}]', '1', 'null', '"text"']) ids.refuses(value, /^Expected a JSON object, got/)
  for (const value of ['', ' \n', '\ufeff']) ids.refuses(value, /an empty value/)
})

test('other encodings are named', () => {
  const ids = table({ id: 'INT' })
  ids.refuses(Buffer.from([0, 0, 0, 1, 2, 6]), /Confluent Avro framing.*schema id 258/)
  for (const text of ['{"id":1}', '\ufeff{"id":1}']) {
    ids.refuses(Buffer.from(text, 'utf16le'), /UTF-16/)
    ids.refuses(Buffer.from(text, 'utf16le').swap16(), /UTF-16/)
  }
})

test('nesting and size have limits', () => {
  const nested = (levels) => `{"id":1,"x":${'['.repeat(levels - 1)}${']'.repeat(levels - 1)}}`
  const ids = table({ id: 'INT' })
  ids.gives(nested(64), [1])
  for (const levels of [65, 1_000_000]) ids.refuses(nested(levels), /limit of 64 levels/)

  const small = table({ id: 'INT' }, { maxRecordBytes: 10 })
  small.gives({ key: 'ab', value: '{"id":1}' }, [1])
  small.refuses({ key: 'abc', value: '{"id":1}' }, /11 bytes; source\.max-record-size allows 10/)
  small.refuses('{"id":1234}', /11 bytes/)
})

test('a reason is one short, printable line', () => {
  const { bad } = table({ id: 'INT' }).outcome(`{"id":[\n"\u2028\u202e\u009b${'😀'.repeat(5000)}"]}`)
  assert.equal(bad.reason, `Column id: expected an integer, got [\\u000a"\\u2028\\u202e\\u009b${'😀'.repeat(21)}...`)
})

test('mutated records are valid exactly when TextDecoder and JSON.parse say so', () => {
  const decoder = decoderOf({ unused: 'INT' })
  const isValid = (bytes) => {
    try {
      const value = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes))
      return typeof value === 'object' && value !== null && !Array.isArray(value)
    } catch {
      return false
    }
  }
  const anyByte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('{}[]",:\\u0-+.eE \n')))
  const edits = fc.array(
    fc.tuple(fc.noBias(fc.nat()), fc.constantFrom(0, 1, 1, 1000), fc.array(anyByte, { maxLength: 1 })),
    { maxLength: 2 }
  )
  const mutated = fc
    .tuple(fc.jsonValue({ maxDepth: 3, stringUnit: 'binary' }), fc.jsonValue({ maxDepth: 2 }), fc.nat(1), edits)
    .map(([a, b, indent, changes]) => {
      const bytes = [...Buffer.from(JSON.stringify({ a, second: b }, null, indent))]
      for (const [at, removed, added] of changes) bytes.splice(at % (bytes.length + 1), removed, ...added)
      return Buffer.from(bytes)
    })
  check(
    fc.property(fc.array(mutated, { minLength: 10, maxLength: 10 }), (values) => {
      const valid = values.flatMap((value, index) => (isValid(value) ? [index] : []))
      assert.deepEqual([...decoder.decode(recordsOf(values)).recordIndexes], valid)
    }),
    1500
  )
})

test('a cut record is never completed by the bytes after it', () => {
  const decoder = decoderOf({ name: 'STRING' })
  const whole = Buffer.from(
    '{"schema":{"type":"struct"},"payload":{"name":"é\\u00e9\\n😀","n":[-1.5e+3,true,false,null]}}'
  )
  for (const record of [whole, whole.subarray(whole.indexOf('{"name'), -1)]) {
    for (let cut = 0; cut < record.length; cut++) {
      const decoded = decoder.decode(recordsOf([record, record.subarray(0, cut), record.subarray(cut)]))
      assert.equal(decoded.bad[0]?.index, 1, `cut at ${cut}`)
      assert.deepEqual(rowsOf(decoded)[0], ['éé\n😀'])
    }
  }
})

const byIndex = (array) => Object.fromEntries(array.entries())
const WRONG = 'wrong!'
const same = (arbitrary) => arbitrary.map((value) => [value, value])

/** A type, and pairs of a JSON value and what it is stored as. WRONG can turn up at any depth. */
const { typed } = fc.letrec((tie) => {
  const leaves = [
    ['BOOLEAN', same(fc.boolean())],
    ['SMALLINT', same(fc.integer({ min: -999, max: 999 }))],
    ['BIGINT', fc.integer().map((value) => [value, BigInt(value)])],
    ['DECIMAL(20, 1)', fc.integer().map((value) => [value, 10n * BigInt(value)])],
    ['VARCHAR(5)', same(fc.string({ unit: 'binary', maxLength: 5 }))],
    ['BINARY(2)', fc.constantFrom(['AQ', '0100'], ['//8=', 'ffff'])]
  ]
  const list = ([type, values]) => [
    `ARRAY<${type}>`,
    fc.array(values, { maxLength: 3 }).map((items) => [items.map(([json]) => json), items.map(([, value]) => value)])
  ]
  const map = ([type, values]) => [
    `MAP<STRING, ${type}>`,
    fc
      .array(values, { maxLength: 3 })
      .map((items) => [
        Object.fromEntries(items.map(([json], index) => [`k${index}`, json])),
        items.map(([, value], index) => [`k${index}`, value])
      ])
  ]
  const row = ([[aType, aValues], [bType, bValues]]) => [
    `ROW<a ${aType}, b ${bType}>`,
    fc.tuple(aValues, bValues).map(([a, b]) => [
      { b: b[0], a: a[0] },
      { a: a[1], b: b[1] }
    ])
  ]
  const inner = tie('typed')
  const bare = fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(...leaves),
    inner.map(list),
    inner.map(map),
    fc.tuple(inner, inner).map(row)
  )
  return {
    typed: fc
      .tuple(bare, fc.boolean())
      .map(([[type, values], nullable]) => [
        nullable ? type : `${type} NOT NULL`,
        fc.oneof(
          { arbitrary: values, weight: 12 },
          { arbitrary: fc.constant([null, null]), weight: nullable ? 4 : 0 },
          { arbitrary: fc.constant([WRONG, WRONG]), weight: 1 }
        )
      ])
  }
})

test('bad records between good ones disturb nothing, in any type, from batch to batch', () => {
  const tables = fc.tuple(typed, typed, typed).chain((columns) => {
    const record = fc.option(fc.tuple(...columns.map(([, values]) => values)), { freq: 10 })
    return fc.tuple(
      fc.constant(columns.map(([type]) => type)),
      fc.array(fc.array(record, { maxLength: 20, size: 'max' }), { minLength: 2, maxLength: 2 })
    )
  })
  check(
    fc.property(tables, ([types, batches]) => {
      const decoder = decoderOf(byIndex(types))
      for (const batch of batches) {
        const values = batch.map((record) => record && JSON.stringify(byIndex(record.map(([json]) => json))))
        const records = recordsOf(values)
        const untouched = Buffer.from(records.bytes)
        const decoded = decoder.decode(records)

        const indexes = (isWanted) => values.flatMap((value, index) => (isWanted(value) ? [index] : []))
        const good = indexes((value) => value !== null && !value.includes(WRONG))
        assert.deepEqual(
          rowsOf(decoded),
          good.map((index) => batch[index].map(([, value]) => value))
        )
        assert.deepEqual([...decoded.recordIndexes], good)
        assert.deepEqual(
          decoded.bad.map(({ index }) => index),
          indexes((value) => value?.includes(WRONG))
        )
        assert.equal(decoded.skipped, indexes((value) => value === null).length)
        assert.deepEqual(records.bytes, untouched)
      }
    }),
    300
  )
})

test("Rust's Arrow takes every type's layout and gives the same values back", () => {
  const examples = [
    ['BOOLEAN', true],
    ['TINYINT', -1],
    ['SMALLINT', -2],
    ['INT', -3],
    ['BIGINT', -4],
    ['FLOAT', 0.5],
    ['DOUBLE', 0.1],
    ['DECIMAL(38, 2)', -1.25],
    ['CHAR(2)', 'é'],
    ['STRING', 'text'],
    ['BINARY(2)', 'AQ'],
    ['BYTES', 'AQID'],
    ['DATE', '2024-01-31'],
    ['TIME(3)', '10:00'],
    ['TIMESTAMP(3)', '1969-01-31'],
    ['TIMESTAMP(6)', '2024-01-31'],
    ['TIMESTAMP(9) WITH LOCAL TIME ZONE', '2024-01-31'],
    ['ARRAY<INT NOT NULL>', [1, 2]],
    ['MAP<STRING, ROW<a INT NOT NULL, b ROW<c STRING NOT NULL> NOT NULL>>', { x: null, y: { a: 1, b: { c: 'z' } } }]
  ]
  const full = JSON.stringify(byIndex(examples.map(([, value]) => value)))
  const decoded = decoderOf(byIndex(examples.map(([type]) => type))).decode(
    recordsOf(['{}', full, full.replace('"z"', 'null'), full])
  )
  assert.equal(decoded.rowCount, 3)

  const fields = examples.map(([type], id) => arrowField({ id, name: String(id), type: parseType(type) }))
  const rows = arrow.makeData({ type: new arrow.Struct(fields), length: 3, children: decoded.columns })
  const stream = arrow.tableToIPC(new arrow.Table(new arrow.RecordBatch(new arrow.Schema(fields), rows)))
  const file = parquet.writeParquet(parquet.Table.fromIPCStream(stream))
  const [back] = arrow.tableFromIPC(parquet.readParquet(file).intoIPCStream()).batches
  const plain = (data) =>
    JSON.stringify([...arrow.makeVector(data)], (_, value) => (typeof value === 'bigint' ? String(value) : value))
  assert.deepEqual(back.data.children.map(plain), decoded.columns.map(plain))
  assert.equal(plain(back.data.children.at(-1)), `[null${',{"x":null,"y":{"a":1,"b":{"c":"z"}}}'.repeat(2)}]`)
})

test('memory is reused, and given back after an outsized batch', () => {
  const decoder = decoderOf({ text: 'STRING', list: 'ARRAY<BIGINT>' })
  const buffersAfter = (values) => {
    const { columns, recordIndexes } = decoder.decode(recordsOf(values))
    const [text, list] = columns
    return [text.values, text.valueOffsets, list.children[0].values, recordIndexes].map(({ buffer }) => buffer)
  }
  const record = '{"text":"0123456789","list":[1,2]}'
  const large = buffersAfter(Array(50_000).fill(record))
  buffersAfter(Array(40_000).fill(record)).forEach((buffer, index) => assert.equal(buffer, large[index]))
  for (const buffer of buffersAfter([record])) assert.ok(buffer.byteLength <= 65_536)
  assert.deepEqual(rowsOf(decoder.decode(recordsOf([record]))), [['0123456789', [1n, 2n]]])
  assert.deepEqual(rowsOf(decoder.decode(recordsOf([]))), [])
})
