import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { check, table } from './support.ts'

const struct = (fields) => ({
  type: 'struct',
  fields: Object.entries(fields).map(([field, schema]) => ({ ...schema, optional: true, field }))
})
const wrap = (schema, payload) => JSON.stringify({ schema, payload })
const int = { type: 'int32' }
const named = (name) => ({ type: 'int64', name })
const connect = (name) => named(`org.apache.kafka.connect.data.${name}`)
const debezium = (name) => named(`io.debezium.time.${name}`)
const decimal = (scale) => ({ ...connect('Decimal'), type: 'bytes', parameters: { scale: String(scale) } })

test('the wrapper is opened in either order, with or without a schema', () => {
  const ids = table({ id: 'INT' }, { unknownFields: 'error' })
  const schema = struct({ id: int })
  for (let seen = 0; seen < 2; seen++) {
    ids.gives(wrap(schema, { id: 1 }), [1])
    ids.gives(JSON.stringify({ payload: { ID: 2 }, schema }, null, 2), [2])
    ids.gives('{"\\u0073chema":null,"payload":{"id":3}}', [3])
    assert.ok(ids.outcome(wrap(schema, null)).skipped)
    assert.ok(ids.outcome(wrap(null, null)).skipped)
    ids.refuses(wrap({ type: 'string' }, 'text'), /payload of Kafka Connect's wrapper, got "text"/)
    ids.refuses(wrap(schema, { id: 1 }) + '}', /nothing after the value/)
    ids.refuses(wrap(schema, null).slice(0, 30), /Invalid JSON/)
  }
})

test('lookalikes are plain records', () => {
  const ids = table({ id: 'INT' })
  ids.gives('{"schema":null,"payload":{"id":1},"id":2}', [2])
  for (const schema of [{ type: 'object' }, 'v1', [], undefined]) ids.gives(wrap(schema, { id: 1 }), [null])
  ids.gives('{"Schema":null,"payload":{"id":1}}', [null])
})

test('a table with its own payload or schema column gets its data', () => {
  const outbox = table({ id: 'INT', payload: 'STRING' })
  outbox.gives(wrap(struct({ id: int, payload: int }), { id: 1, payload: 2 }), [1, '2'])
  outbox.gives(wrap(struct({ id: int }), { id: 1 }), [1, null])
  outbox.gives(wrap(null, { id: 1, payload: 2 }), [1, '2'])
  outbox.gives(wrap(null, { id: 1 }), [null, '{"id":1}'])
  outbox.gives(wrap(null, 'text'), [null, 'text'])
  assert.ok(outbox.outcome(wrap(struct({ id: int }), null)).skipped)

  const archive = table({ schema: 'STRING', payload: 'STRING' })
  archive.gives(wrap(struct({ a: int }), { a: 1 }), [JSON.stringify(struct({ a: int })), '{"a":1}'])
  archive.gives(wrap(int, 5), ['{"type":"int32"}', '5'])
  archive.gives(wrap(null, null), [null, null])

  table({ id: 'INT', schema: 'STRING' }).gives(wrap(null, { id: 1 }), [1, null])
  table({ id: { type: 'INT', from: 'payload.id' } }).gives(wrap(struct({ id: int }), { id: 1 }), [1])
})

test('declared logical types say what a value means', () => {
  for (const [schema, value, type, expected] of [
    [decimal(2), '1234', 'DECIMAL(10, 2)', -2_658_824n],
    [decimal(2), 12.34, 'DECIMAL(10, 3)', 12_340n],
    [decimal(3), 'BNM=', 'DECIMAL(10, 2)', 124n],
    [decimal(-2), 'BQ==', 'BIGINT', 500n],
    [decimal(2), 'BNI=', 'DOUBLE', 12.34],
    [decimal(3), '+w==', 'STRING', '-0.005'],
    [decimal(2), 'BNI=', 'BYTES', '04d2'],
    [connect('Date'), 2, 'DATE', 2],
    [debezium('Date'), -2, 'TIMESTAMP(3)', -172_800_000n],
    [connect('Time'), 1500, 'TIME(3)', 1500],
    [debezium('Time'), 1500, 'TIME(3)', 1500],
    [debezium('MicroTime'), 1_500_000, 'TIME(3)', 1500],
    [debezium('NanoTime'), 1_500_000_000, 'TIME(3)', 1500],
    [connect('Timestamp'), 1_706_659_200, 'TIMESTAMP(3)', 1_706_659_200n],
    [connect('Timestamp'), 5, 'DATE', 0],
    [connect('Timestamp'), 5, 'BIGINT', 5n],
    [debezium('Timestamp'), 5, 'TIMESTAMP(6)', 5000n],
    [debezium('MicroTimestamp'), 5, 'TIMESTAMP(6)', 5n],
    [debezium('NanoTimestamp'), -5, 'TIMESTAMP(6)', -1n],
    [debezium('ZonedTimestamp'), '1970-01-01T01:00:01+01:00', 'TIMESTAMP(3)', 1000n]
  ]) {
    table({ v: { type } }).gives(wrap(struct({ v: schema }), { v: value }), [expected])
    table({ v: { type, unit: 's' } }).gives(wrap(struct({ V: schema }), { V: value }), [expected])
  }
})

test('a logical type that cannot be read is a bad record', () => {
  for (const [schema, value, type, reason] of [
    [decimal(0), '1234', 'DECIMAL(3, 0)', /fits DECIMAL\(3, 0\) \(this Connect Decimal is -2658824\)/],
    [decimal(2), '12.5', 'DECIMAL(9, 2)', /base64/],
    [decimal(2), '', 'DECIMAL(9, 2)', /base64/],
    [decimal(2), 'AAAA'.repeat(200), 'DECIMAL(9, 2)', /1 to 512 bytes/],
    [connect('Decimal'), '1234', 'DECIMAL(9, 2)', /with a scale/],
    [connect('Time'), 5, 'TIMESTAMP(3)', /declares a time of day/],
    [connect('Date'), 5, 'TIME(3)', /declares a date/]
  ]) {
    table({ v: type }).refuses(wrap(struct({ v: schema }), { v: value }), reason, 'v')
  }
})

test('logical types reach into nested values and paths', () => {
  const schema = struct({
    list: { type: 'array', items: struct({ price: decimal(2) }) },
    byDay: { type: 'map', keys: connect('Date'), values: decimal(2) },
    byName: { type: 'map', keys: { type: 'string' }, values: decimal(2) },
    totals: struct({ net: decimal(2) })
  })
  const payload = { list: [{ price: 'BNI=' }], byDay: [[1, 'BNI=']], byName: { a: 'BNI=' }, totals: { net: 'BNI=' } }
  table({
    list: 'ARRAY<ROW<price DOUBLE>>',
    byDay: 'MAP<TIMESTAMP(3), DOUBLE>',
    a: { type: 'DOUBLE', from: 'byName.a' },
    net: { type: 'DOUBLE', from: 'totals.net' },
    totals: 'MAP<STRING, DOUBLE>'
  }).gives(wrap(schema, payload), [[{ price: 12.34 }], [[86_400_000n, 12.34]], 12.34, 12.34, [['net', 12.34]]])
})

test('Connect decimals agree with BigInt while schemas come and go', () => {
  const prices = table({ v: 'DECIMAL(38, 0)', text: { type: 'STRING', from: 'v' } })
  const unscaled = fc.integer({ min: 1, max: 15 }).chain((size) => fc.uint8Array({ minLength: size, maxLength: size }))
  check(
    fc.property(unscaled, fc.nat(50), (array, scale) => {
      const bytes = Buffer.from(array)
      const value = BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString('hex')}`))
      const power = 10n ** BigInt(scale)
      const [rounded, text] = prices.outcome(wrap(struct({ v: decimal(scale) }), { v: bytes.toString('base64') })).row
      assert.equal(rounded, (2n * value + (value < 0n ? -power : power)) / (2n * power))
      assert.match(text, new RegExp(`^-?(0|[1-9]\\d*)${scale === 0 ? '' : `\\.\\d{${scale}}`}$`))
      assert.equal(BigInt(text.replace('.', '')), value)
    }),
    1500
  )
  prices.gives('{"v":"1234"}', [1234n, '1234'])
  prices.gives(wrap(null, { v: '1234' }), [1234n, '1234'])
})
