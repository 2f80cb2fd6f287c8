import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { formatType, quoteName } from '@inlet/paimon/schema'
import fc from 'fast-check'
import { columnSource } from '../src/column-source.ts'
import { assertProblems, directory, load, loadTable, oneTable } from './config-file.ts'

// A time with no offset must not depend on the host's zone.
process.env.TZ = 'Asia/Kolkata'

test("the manual's example", async () => {
  const manual = readFileSync(new URL('../../../docs/configuration.md', import.meta.url), 'utf8')
  const [{ spec, columns, ...table }] = (await load(/```yaml\n(.*?)```/s.exec(manual)![1])).tables
  assert.deepEqual(table, {
    name: { database: 'shop', table: 'orders' },
    enabled: true,
    source: { topic: 'orders', format: 'json', start: 'earliest', maxRecordBytes: 2 ** 25, maxBatchBytes: 2 ** 26 },
    watermark: { column: 'order_time', delayMs: 5000, idleTimeoutMs: 60_000, maxAheadMs: 600_000 },
    blobs: {
      allow: [],
      maxBytes: 2 ** 34,
      timeoutMs: 30_000,
      deadlineMs: 120_000,
      concurrency: 8,
      stores: {},
      sourceStores: {}
    },
    freshnessMs: 30_000,
    upkeep: { compacts: true, compactsEachCommit: false, expires: true },
    onError: 'dead-letter',
    unknownFields: 'ignore'
  })
  assert.deepEqual(
    columns.slice(2).map(({ from, unit }) => [from, unit]),
    [
      [{ kind: 'path', path: ['order_time'] }, undefined],
      [{ kind: 'path', path: ['paid_at'] }, 'us'],
      [{ kind: 'path', path: ['address', 'city'] }, undefined],
      [{ kind: 'date', column: 'order_time' }, undefined]
    ]
  )
  assert.deepEqual(
    spec.fields.slice(-4).map(({ name, type }) => `${name} ${formatType(type)}`),
    ['day DATE', '__bucket INT', '__offset BIGINT', '__timestamp TIMESTAMP(3) WITH LOCAL TIME ZONE']
  )
  assert.deepEqual(spec.partitionKeys, ['day'])
  assert.deepEqual(spec.options, {
    bucket: '8',
    'bucket-key': 'order_key',
    'partition.legacy-name': 'false',
    'file.compression': 'zstd',
    'fluss.table.datalake.freshness': '30s',
    'schema.watermark.0.rowtime': 'order_time',
    'schema.watermark.0.strategy.expr': "`order_time` - INTERVAL '5' SECOND",
    'schema.watermark.0.strategy.data-type': 'TIMESTAMP(3)'
  })
})

test('a primary key brings buckets, a changelog, required columns and stopping at a bad record', async () => {
  const { spec, onError } = await loadTable({ columns: '{ id: INT, n: INT }', 'primary-key': 'id' })
  assert.deepEqual(spec.options, { bucket: '4', 'changelog-producer': 'input', 'partition.legacy-name': 'false' })
  assert.deepEqual(
    [spec.primaryKeys, spec.fields[0].type.nullable, spec.fields[1].type.nullable],
    [['id'], false, true]
  )
  assert.equal(onError, 'fail')
})

test('upkeep can be switched off, by job or as a whole', async () => {
  const upkeepWith = async (option: string) => (await loadTable({ options: `{ ${option} }` })).upkeep
  const upkeep = (compacts: boolean, expires: boolean) => ({ compacts, compactsEachCommit: false, expires })
  assert.deepEqual(await upkeepWith('table.datalake.auto-compaction: false'), upkeep(false, true))
  assert.deepEqual(await upkeepWith('table.datalake.auto-expire-snapshot: false'), upkeep(true, false))
  assert.deepEqual(await upkeepWith('write-only: true'), upkeep(false, false))
})

test('defaults', async () => {
  const table = await loadTable({ source: '{ files: [b.jsonl, /data/a.jsonl] }', 'primary-key': '[]', options: '' })
  assert.deepEqual(table.source['files'], [join(directory, 'b.jsonl'), '/data/a.jsonl'])
  assert.deepEqual(table.spec.options, { bucket: '-1', 'partition.legacy-name': 'false' })
  assert.deepEqual(table.watermark, { column: '__timestamp', delayMs: 0, idleTimeoutMs: 60_000, maxAheadMs: 600_000 })
  assert.equal(table.freshnessMs, 180_000)
})

test('option values are stored as they were written', async () => {
  const options = `{ paimon.bucket: 2, bucket-key: 'id, at', manifest.compression: null, table.datalake.enabled: False,
      paimon.a: 1.10, paimon.b: 9223372036854775807, paimon.__proto__: 0x10, paimon.c: '' }`
  const { spec, enabled } = await loadTable({ options })
  assert.equal(enabled, false)
  assert.deepEqual(spec.options, {
    bucket: '2',
    'bucket-key': 'id,at',
    'partition.legacy-name': 'false',
    'manifest.compression': 'null',
    'fluss.table.datalake.enabled': 'False',
    a: '1.10',
    b: '9223372036854775807',
    ['__proto__']: '0x10',
    c: ''
  })
})

test('a start time is the same instant in each spelling', async () => {
  const start = async (value) => (await loadTable({ source: `{ topic: t, start: '${value}' }` })).source.start
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: 1e11, max: 4e12 }), async (millis) => {
      const clock = (shift) => new Date(millis + shift).toISOString().slice(0, -1)
      for (const text of [millis, `${clock(0)}Z`, clock(0).replace('T', ' '), `${clock(-12_600_000)}-0330`]) {
        assert.equal(await start(text), millis)
      }
    }),
    { seed: 2, numRuns: 20 }
  )
  assert.equal(await start('2024-02-29'), Date.UTC(2024, 1, 29))
  assert.equal(await start('Latest'), 'latest')
  for (const bad of [
    '2023-02-29',
    '01/02/2024',
    '2024-01-01T25:00',
    '1700000000',
    '1700000000000000',
    '20240101',
    '1969-12-31',
    '-1'
  ]) {
    await assertProblems(oneTable({ source: `{ topic: t, start: '${bad}' }` }), /^5: tables.db.t.source.start: /)
  }
})

test('from', async () => {
  const { columns } = await loadTable({
    source: '{ topic: t, format: raw }',
    columns: `{ k: { type: BYTES, from: $key }, v: { type: STRING, from: $value },
      h: { type: STRING, from: $header.trace.id }, d: { type: STRING, from: date(__timestamp) } }`
  })
  assert.deepEqual(
    columns.map(({ from }) => from),
    [{ kind: 'key' }, { kind: 'value' }, { kind: 'header', name: 'trace.id' }, { kind: 'date', column: '__timestamp' }]
  )
  assert.deepEqual((await loadTable({ columns: '{ a.b: INT }' })).columns[0].from, { kind: 'path', path: ['a.b'] })
  for (const bad of ['a..b', 'a.', '`a', '`a`b', 'a[0]', 'year(at)', 'a. b', '$header.', '$.a', '$offset']) {
    assert.equal(columnSource.safeParse(bad).success, false, bad)
  }

  const key = fc.string({ unit: fc.constantFrom('a', '名', '.', '`', ' ', '$', '[', '-') })
  const written = (name) => (/^[a名-]+$/.test(name) ? name : quoteName(name))
  fc.assert(
    fc.property(fc.array(key, { minLength: 1 }), (path) =>
      assert.deepEqual(columnSource.parse(path.map(written).join('.')), { kind: 'path', path })
    ),
    { seed: 2, numRuns: 300 }
  )
})

test('the watermark is stored as SQL that Flink accepts', async () => {
  for (const [delay, sql] of [
    ['0', ''],
    ['500 ms', " - INTERVAL '0.500' SECOND"],
    ['90s', " - INTERVAL '90' SECOND"],
    ['120s', " - INTERVAL '2' MINUTE"],
    ['150s', " - INTERVAL '0 00:02:30.000' DAY TO SECOND"]
  ]) {
    const { spec } = await loadTable({ watermark: `{ delay: ${delay} }` })
    assert.equal(spec.options['schema.watermark.0.strategy.expr'], '`__timestamp`' + sql)
  }
  const { spec } = await loadTable({ columns: '{ at: TIMESTAMP(6) }', watermark: '{ column: at }' })
  assert.equal(spec.options['schema.watermark.0.rowtime'], undefined)
  assert.equal(spec.options['fluss.schema.watermark.0.rowtime'], 'at')
})

test('each fault of a table gets one problem, on its line', async () => {
  const column = (definition) => ({ columns: `{ id: INT, c: ${definition} }` })
  const option = (line) => ({ options: `\n      ${line}` })
  for (const [keys, problem] of [
    [{ source: '{}' }, /^5: .*topic or files is required/],
    [{ source: '{ topic: t, files: [a] }' }, /^5: .*not both/],
    [{ source: '{ topic: a b }' }, /^5: .*one topic/],
    [{ source: '{ files: [a, ./a] }' }, /^5: .*listed twice/],
    [{ source: "{ files: ['*.jsonl'] }" }, /^5: .*patterns/],
    [{ source: '{ files: [a], start: 2024-01-01 }' }, /^5: .*cannot be used with files/],
    [{ source: '{ topic: t, format: debezium-json }' }, /^5: .*needs a primary-key/],
    [{ source: '{ topic: t, format: avro }' }, /^5: .*needs the top-level schema-registry/],
    [{ source: '{ topic: t, format: raw }', columns: '{ a: INT }' }, /^6: .*needs a from/],
    [{ columns: '{}' }, /^6: .*at least one column/],
    [{ columns: '{ __OFFSET: INT }' }, /^6: .*reserved/],
    [{ columns: '{ __offset: INT }' }, /^6: .*reserved/],
    [{ columns: '{ _change_type: INT }' }, /^6: .*reserved/],
    [{ columns: '{ _ROW_ID: INT }' }, /^6: .*reserved by Paimon/],
    [{ ...column('TIMESTMP'), watermark: '{ column: c }', 'partitioned-by': 'c' }, /^6: .*did you mean TIMESTAMP\?/],
    [column('{ type: ARRAY<INT>, from: $key }'), /^6: .*cannot be ARRAY/],
    [column('VARIANT'), /^6: .*VARIANT is not supported yet/],
    [column('{ type: INT, unit: s }'), /^6: .*holds a time/],
    [column('{ type: ARRAY<TIMESTAMP>, unit: h }'), /^6: .*must be s, ms, us or ns/],
    [column('{ type: DATE, from: date(id) }'), /^6: .*not a DATE or timestamp column/],
    [column('{ type: DATE, from: date(c) }'), /^6: .*itself filled/],
    [column('{ type: CHAR(8), from: date(__timestamp) }'), /^6: .*at least 10/],
    [{ watermark: '{ column: att }' }, /^7: .*did you mean at\?/],
    [{ watermark: '{ column: id }' }, /^7: .*not a timestamp column/],
    [{ watermark: '{ delay: 5 }' }, /^7: .*needs a unit/],
    [{ 'partitioned-by': '\n      - id\n      - at' }, /^9: .*date\(column\)/],
    [{ partitioned_by: '[id]' }, /^7: .*did you mean partitioned-by/],
    [{ 'primary-key': '[nope]' }, /^7: .*no column "nope"/],
    [{ 'primary-key': '[id, __offset]' }, /^7: .*system column/],
    [{ blobs: '{ allow: [] }' }, /^7: .*blobs: the table has no BLOB column/],
    [option('paimon.file.format: orc'), /^8: .*"orc" is not supported yet/],
    [option('table.datalake.auto-compaction: sometimes'), /^8: .*true or false/],
    [option('table.datalake.freshnes: 1s'), /^8: .*did you mean table.datalake.freshness\?/],
    [option('table.datalake.freshness: 0s'), /^8: .*at least 1ms/],
    [option('table.log.ttl: 7d'), /^8: .*topic's retention/],
    [option('paimon.table.auto-partition.num-retention: 7'), /^8: .*topic's retention/],
    [option('paimon.metastore: rest'), /^8: .*not supported yet/],
    [option('partition.legacy-name: true'), /^8: .*always false/],
    [option('bucket: 4'), /^8: .*needs a bucket-key/],
    [option('bucket: -1\n      paimon.bucket: -1'), /^9: .*set twice/],
    [option('paimon.s3.secret-key: x'), /^8: .*credential/],
    [option('paimon.url: https://user:word@example.com'), /^8: .*credential/]
  ] as const) {
    await assertProblems(oneTable(keys), problem)
  }
  await assertProblems(oneTable(column('{ type: DECIMAL(15, 2) }')), /^6: .*comma needs quotes/, /^6: .*expected '\)'/)
  await assertProblems(oneTable().replace(/kafka.*/, ''), /^5: .*needs the top-level kafka/)
  await assert.rejects(loadTable(option('paimon.x: ${API_TOKEN}'), { API_TOKEN: 'x' }), /credential/)
})

test('table names that would share a directory are refused', async () => {
  await assertProblems(
    `warehouse: w
tables:
  db.t_Errors: &t { source: { files: a }, columns: { a: INT } }
  db.t: *t
  DB.T: *t
  db.other_errors: *t
  db.a/b: *t`,
    /^3: .*bad records of db.t$/,
    /^5: .*differs only by case from db.t$/,
    /^7: .*holds "\/"/
  )
})
