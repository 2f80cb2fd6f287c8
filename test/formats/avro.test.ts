import assert from 'node:assert/strict'
import { after, before, describe, test } from 'node:test'
import fc from 'fast-check'
import { parseDescriptor } from '@inlet/paimon/blobs'
import { createSchemaRegistry } from '../../packages/decode/src/index.ts'
import { keyedBy, outcomesOf, record } from '../../packages/decode/test/change-support.ts'
import { check, decoderOf, floorDivide, recordsOf } from '../../packages/decode/test/support.ts'
import { needs } from '../stack/toolchain.ts'
import { type Registry, startRegistry } from '../support/registry.ts'
import { type AvroEncoder, branch, decimal, startAvroEncoder } from './avro-encoder.ts'

const logical = (type, logicalType, more = {}) => ({ type, logicalType, ...more })
const money = (precision, scale) => logical('bytes', 'decimal', { precision, scale })
const hex = (bytes) => Buffer.from(bytes).toString('hex')
const cents = (unscaled) => decimal(`${unscaled}e-2`)
const same = (value) => value
const bigints = (max: bigint) => fc.oneof(...[max, max >> 20n, 300n].map((top) => fc.bigInt(-top, top)))
const text = fc.string({ unit: 'binary' })

/** Avro's type, the column's, the values, and how they are written and stored. */
const PAIRS = [
  ['boolean', 'BOOLEAN', fc.boolean()],
  ['int', 'INT', fc.integer()],
  ['int', 'BIGINT', fc.integer(), same, BigInt],
  ['int', 'DOUBLE', fc.integer()],
  ['long', 'BIGINT', fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
  ['long', 'STRING', bigints(2n ** 62n), same, String],
  ['long', 'DECIMAL(21, 2)', bigints(2n ** 62n), same, (value) => value * 100n],
  ['float', 'FLOAT', fc.float()],
  ['float', 'DOUBLE', fc.float()],
  ['double', 'DOUBLE', fc.double()],
  [['null', 'string'], 'STRING', fc.option(text)],
  [{ type: 'enum', name: 'Size', symbols: ['S', 'XL'] }, 'STRING', fc.constantFrom('S', 'XL')],
  ['bytes', 'BYTES', fc.uint8Array(), same, hex],
  ['bytes', 'BLOB', fc.uint8Array(), same, hex],
  [{ type: 'fixed', name: 'Pair', size: 2 }, 'BINARY(2)', fc.uint8Array({ minLength: 2, maxLength: 2 }), same, hex],
  [money(38, 2), 'DECIMAL(38, 2)', bigints(10n ** 38n - 1n), cents],
  [money(16, 2), 'DECIMAL(19, 5)', bigints(10n ** 16n - 1n), cents, (value) => value * 1000n],
  [{ ...money(18, 2), type: 'fixed', name: 'Money', size: 9 }, 'DECIMAL(18, 2)', bigints(10n ** 17n), cents],
  [logical('int', 'date'), 'DATE', fc.integer({ min: -719_528, max: 2_932_896 })],
  [logical('int', 'time-millis'), 'TIME', fc.nat(86_399_999)],
  [logical('long', 'time-micros'), 'TIME(6)', fc.bigInt(0n, 86_399_999_999n), same, (us) => Number(us / 1000n)],
  [logical('long', 'timestamp-millis'), 'TIMESTAMP(6)', bigints(6n * 10n ** 13n), same, (ms) => ms * 1000n],
  [logical('long', 'local-timestamp-micros'), 'TIMESTAMP(6)', bigints(6n * 10n ** 16n)],
  [logical('long', 'timestamp-nanos'), 'TIMESTAMP(9)', bigints(2n ** 63n - 1n)],
  [logical('long', 'timestamp-nanos'), 'TIMESTAMP(3)', bigints(9n * 10n ** 12n), (ms) => ms * 1_000_000n],
  [logical('long', 'timestamp-micros'), 'DATE', bigints(700_000n), (day) => day * 86_400_000_000n, Number],
  [{ type: 'array', items: ['int', 'null'] }, 'ARRAY<INT>', fc.array(fc.option(fc.integer()))],
  [{ type: 'map', values: 'int' }, 'MAP<STRING, INT>', fc.dictionary(text, fc.nat()), same, Object.entries],
  [['null', record('In', { a: 'string' })], 'ROW<a STRING>', fc.option(text.map((a) => ({ a })))]
]

describe("records from Confluent's Avro serializer", await needs('avro'), () => {
  let registry: Registry
  let encoder: AvroEncoder
  before(async () => {
    registry = await startRegistry({ credentials: 'user:secret', prefix: '/registry' })
    encoder = startAvroEncoder(registry)
  })
  after(async () => {
    encoder.stop()
    await registry.stop()
  })

  async function decode(decoder, inputs) {
    const client = createSchemaRegistry({ url: registry.url, username: 'user', password: 'secret' })
    for (const id of decoder.missingSchemas(recordsOf(inputs))) decoder.learn(id, await client.schema(id))
    return outcomesOf(decoder, inputs)
  }
  const avroDecoder = (columns, options = {}) => decoderOf(columns, { format: 'avro', ...options })

  /** The stored value, or the reason why the record is bad. */
  async function convert(avroType, value, column) {
    const values = await encoder.encode(record('One', { v: avroType }), [{ v: value }])
    const [outcome] = await decode(avroDecoder({ v: column }), values)
    return outcome.reason ?? outcome[0][0]
  }

  async function encodePairs(numRuns: number) {
    const byName = (pick) => Object.fromEntries(PAIRS.map((pair, index) => [`c${index}`, pick(pair, index)]))
    const samples = fc.sample(fc.tuple(...PAIRS.map((pair) => pair[2])), { seed: 6, numRuns })
    const rows = samples.map((sample) => byName(([, , , write = same], index) => write(sample[index])))
    const schema = record(
      'All',
      byName(([type]) => type)
    )
    return {
      columns: byName(([, type]) => type),
      values: await encoder.encode(schema, rows),
      stored: samples.map((sample) => [PAIRS.map(([, , , , store = same], index) => store(sample[index]))])
    }
  }

  test('every type comes back exactly, and is passed over when no column reads it', async () => {
    const { columns, values, stored } = await encodePairs(400)
    assert.deepEqual(await decode(avroDecoder(columns), values), stored)
    const last = Object.fromEntries(Object.entries(columns).slice(-1))
    assert.deepEqual(
      await decode(avroDecoder(last), values),
      stored.map(([row]) => [row.slice(-1)])
    )
  })

  test('a cut record is bad, and a changed one spares its neighbours', async () => {
    const { columns, values, stored } = await encodePairs(20)
    const asText = Object.fromEntries(Object.keys(columns).map((name) => [name, 'STRING']))
    const [decoder, textDecoder] = [avroDecoder(columns), avroDecoder(asText)]
    await decode(decoder, values)
    await decode(textDecoder, values)
    check(
      fc.property(fc.nat(19), fc.nat(), fc.nat(255), (index, place, byte) => {
        const value = values[index]
        const at = 5 + (place % (value.length - 5))
        const inputs = [value.subarray(0, at), Buffer.from(value).fill(byte, at, at + 1), value]
        const [cut, , whole] = outcomesOf(decoder, inputs)
        assert.match(cut.reason, /Invalid Avro/)
        assert.deepEqual(whole, stored[index])
        assert.ok(outcomesOf(textDecoder, inputs)[0].reason)
      }),
      250
    )
  })

  test('narrowing passes only where nothing is lost', async () => {
    const micros = logical('long', 'timestamp-micros')
    const cases = [
      ['long', 'SMALLINT', -32_768, -32_768, 32_768],
      ['long', 'INT', 2 ** 31 - 1, 2 ** 31 - 1, 2n ** 32n + 1n],
      ['long', 'DOUBLE', 2n ** 60n, 2 ** 60, 2n ** 53n + 1n],
      ['int', 'FLOAT', 2 ** 24, 2 ** 24, 2 ** 24 + 1],
      ['double', 'FLOAT', 0.5, 0.5, 0.1],
      ['double', 'INT', 3, 3, 3.5],
      ['float', 'DECIMAL(5, 2)', 0.1, 10n, 0.125],
      [money(9, 3), 'DECIMAL(9, 2)', decimal('-1.500'), -150n, decimal('1.501')],
      [money(9, 2), 'DECIMAL(4, 2)', cents(-9999), -9999n, cents(10_000)],
      [money(30, 2), 'DOUBLE', cents(110), 1.1, cents(10n ** 20n + 1n)],
      [micros, 'TIMESTAMP(3)', -1000, -1n, -1001],
      [micros, 'TIMESTAMP(9)', 1, 1000n, 10n ** 17n],
      [micros, 'DATE', 0, 0, 1],
      ['long', 'TIMESTAMP(3)', 1_700_000_000_000, 1_700_000_000_000n, 1_700_000_000],
      ['long', { type: 'TIMESTAMP(3)', unit: 's' }, 5, 5000n, 2n ** 62n],
      ['string', 'VARCHAR(2)', 'éé', 'éé', 'abc'],
      [['null', 'int', 'string'], 'INT NOT NULL', '12', 12, null],
      [['int', { type: 'array', items: 'int' }], 'INT', 1, 1, [1]]
    ]
    for (const [avroType, column, fitting, stored, unfit] of cases) {
      assert.equal(await convert(avroType, fitting, column), stored)
      assert.match(await convert(avroType, unfit, column), /^Column v: expected /)
    }
  })

  test("text takes any value, a MAP takes Connect's entries, and a BLOB takes a reference", async () => {
    const tree = record('Tree', { n: 'long', price: money(5, 2), b: 'bytes', kids: { type: 'array', items: 'Tree' } })
    const leaf = { n: 2n ** 60n + 1n, price: cents(-5), b: Buffer.of(255), kids: [] }
    const leafText = '{"n":1152921504606846977,"price":-0.05,"b":"/w==","kids":[]}'
    assert.equal(await convert(tree, { ...leaf, kids: [leaf] }, 'STRING'), leafText.replace('[]', `[${leafText}]`))
    assert.equal(await convert(['string', 'double'], branch('double', 1.5), 'STRING'), '1.5')
    const uuid = logical('fixed', 'uuid', { name: 'Id', size: 16 })
    assert.equal(await convert(uuid, Buffer.alloc(16, 0xab), 'STRING'), 'abababab-abab-abab-abab-abababababab')

    const entries = { type: 'array', items: record('Entry', { key: 'int', value: 'string' }) }
    assert.deepEqual(await convert(entries, [{ key: 1, value: 'a' }], 'MAP<INT, STRING>'), [[1, 'a']])
    const reference = record('Ref', { uri: 'string', length: ['null', 'long'] })
    const descriptor = await convert(reference, { uri: 's3://b/k', length: 5 }, 'BLOB')
    assert.deepEqual(parseDescriptor(Buffer.from(descriptor, 'hex')), { uri: 's3://b/k', offset: 0, length: 5 })
  })

  test('schema ids 1, 2, 1 in one batch leave each value under its name', async () => {
    const older = await encoder.encode(record('R', { a: 'int', b: 'int' }), [{ a: 1, b: 2 }])
    const newer = await encoder.encode(record('R', { c: 'int', b: 'long', a: 'int' }), [{ a: 4, b: 5, c: 6 }])
    const decoder = avroDecoder({ a: 'INT', b: 'INT', c: 'INT' })
    assert.deepEqual(await decode(decoder, [...older, ...newer, ...older]), [
      [[1, 2, null]],
      [[4, 5, 6]],
      [[1, 2, null]]
    ])
  })

  test('references, paths and keys', async () => {
    const city = { name: 'geo.City', subject: 'geo/city', version: 1 }
    registry.register(city.subject, record('City', { name: 'string' }, { namespace: 'geo' }))
    registry.register('address', record('geo.Address', { city: 'City' }), { references: [city] })
    const schema = record('User', { home: ['null', 'geo.Address'], attributes: { type: 'map', values: 'string' } })
    const rows = [
      { home: { city: { name: 'Oslo' } }, attributes: { size: 'L', Colour: 'red' } },
      { home: null, attributes: {} }
    ]
    const references = [{ name: 'geo.Address', subject: 'address', version: 1 }]
    const values = await encoder.encode(schema, rows, { references })
    const [key] = await encoder.encode('string', ['k1'], { part: 'key' })
    const from = (path) => ({ type: 'STRING', from: path })
    const columns = { home: 'STRING', city: from('home.city.name'), colour: from('attributes.colour'), k: from('$key') }
    const inputs = [key, 'plain'].map((each, index) => ({ key: each, value: values[index] }))
    assert.deepEqual(await decode(avroDecoder(columns), inputs), [
      [['{"city":{"name":"Oslo"}}', 'Oslo', 'red', 'k1']],
      [[null, null, null, 'plain']]
    ])
  })

  test("Debezium's events, in the schema that Connect's Avro converter gives them", async () => {
    const named = (type, name) => ['null', { type, 'connect.name': `io.debezium.time.${name}` }]
    const variable = 'io.debezium.data.VariableScaleDecimal'
    const row = record('Value', {
      id: 'int',
      ratio: ['null', record(variable, { scale: 'int', value: 'bytes' }, { 'connect.name': variable })],
      day: named('int', 'Date'),
      at: named('long', 'NanoTimestamp'),
      zoned: named('string', 'ZonedTimestamp')
    })
    row.fields.push({ name: 'note', type: ['string', 'null'], default: 'none' })
    const source = record('Source', { db: 'string' })
    const schema = record('Envelope', { before: ['null', row], after: ['null', 'Value'], source, op: 'string' })
    const nanos = -1_234_567_890_123_456_000n
    const ratio = { scale: 1, value: Buffer.of(0xff, 0x01) }
    const full = { id: 1, ratio, day: -3, at: nanos, zoned: '1970-01-01T01:00:01+01:00', note: null }
    const events = [
      ['r', null, full],
      ['u', full, { id: 1, note: 'x' }],
      ['d', { id: 1, note: null }, null],
      ['d', null, null],
      ['t', null, null],
      ['u', null, { id: 1, note: '__debezium_unavailable_value' }]
    ].map(([op, old, fresh]) => ({ op, before: old, after: fresh, source: { db: 'shop' } }))
    const [key] = await encoder.encode(record('Key', { id: 'int' }), [{ id: 2 }], { part: 'key' })
    const inputs = [...(await encoder.encode(schema, events)), null].map((value) => ({ key, value }))

    const times = { day: 'DATE', at: 'TIMESTAMP(6)', zoned: 'TIMESTAMP(3) WITH LOCAL TIME ZONE' }
    const columns = { id: 'INT NOT NULL', ratio: 'DECIMAL(6, 2)', ...times, note: 'STRING' }
    const decoder = decoderOf(columns, { format: 'debezium-avro', unknownFields: 'error', ...keyedBy(['id']) })
    const [read, update, deletion, byKey, truncate, unchanged, tombstone] = await decode(decoder, inputs)
    const stored = [1, -2550n, -3, floorDivide(nanos, 1000n), 1000n, null]
    const blanks = [null, null, null, null]
    assert.deepEqual(
      [...read, ...update, ...deletion, ...byKey, ...tombstone],
      [
        ['+I', ...stored],
        ['-U', ...stored],
        ['+U', 1, ...blanks, 'x'],
        ['-D', 1, ...blanks, null],
        ['-D', 2, ...blanks, null],
        ['-D', 2, ...blanks, null]
      ]
    )
    assert.match(truncate.reason, /truncated/)
    assert.match(unchanged.reason, /^Column note: .*REPLICA IDENTITY FULL/)
  })
})
