import assert from 'node:assert/strict'
import { posix } from 'node:path'
import { test } from 'node:test'
import fc from 'fast-check'
import { PaimonError } from '../src/errors.ts'
import { parseType } from '../src/schema/parse-type.ts'
import { parseDuration, parseSize } from '../src/schema/quantities.ts'
import { schemaDifferences } from '../src/schema/schema-difference.ts'
import { firstSchema } from '../src/schema/schema-json.ts'
import { formatTableName, parseTableName, tableDirectory } from '../src/schema/table-name.ts'
import { assertReadable, specProblems, writeOptions } from '../src/schema/write-options.ts'

const seeded = { seed: 2, numRuns: 500 }

const fieldsOf = (columns: Record<string, string>) =>
  Object.entries(columns).map(([name, type]) => ({ id: -1, name, type: parseType(type) }))

const spec = (options = {}, changes = {}) => ({
  fields: fieldsOf({ id: 'BIGINT', name: 'STRING', day: 'DATE', tags: 'ARRAY<STRING>' }),
  partitionKeys: ['day'],
  primaryKeys: [],
  options,
  ...changes
})

test("a table with no options gets Paimon's defaults", () => {
  assert.deepEqual(writeOptions(spec()), {
    bucketing: { kind: 'none' },
    writesChangelog: false,
    compression: 'zstd',
    zstdLevel: 1,
    targetFileBytes: 268_435_456,
    blobTargetFileBytes: 268_435_456,
    statsModes: Array.from({ length: 4 }, () => ({ kind: 'truncate', length: 16 })),
    manifestCompression: 'zstandard',
    manifestTargetBytes: 8_388_608,
    manifestMergeMinCount: 30
  })
})

test('options are honoured, and harmless ones pass', () => {
  const options = {
    bucket: '8',
    'bucket-key': 'name,id',
    'file.compression': 'UNCOMPRESSED',
    'target-file-size': '1 kb',
    'metadata.stats-mode': 'Full',
    'metadata.stats-keep-first-n-columns': '2',
    'fields.name.stats-mode': 'truncate(4)',
    'fields.tags.stats-mode': 'counts',
    'manifest.compression': 'null',
    'manifest.target-file-size': '2mb',
    'manifest.merge-min-count': '3',
    'data-file.path-directory': 'data/files',
    'file.format': 'PARQUET',
    'deletion-vectors.enabled': 'false',
    'snapshot.time-retained': '2 h',
    'sink.parallelism': 'anything'
  }
  assert.deepEqual(writeOptions(spec(options)), {
    bucketing: { kind: 'default', count: 8, keys: ['name', 'id'] },
    writesChangelog: false,
    compression: 'none',
    zstdLevel: 1,
    targetFileBytes: 1024,
    blobTargetFileBytes: 1024,
    statsModes: [{ kind: 'full' }, { kind: 'truncate', length: 4 }, { kind: 'none' }, { kind: 'counts' }],
    manifestCompression: 'null',
    manifestTargetBytes: 2_097_152,
    manifestMergeMinCount: 3
  })
  const mod = { bucket: '2', 'bucket-key': 'id', 'bucket-function.type': 'MOD' }
  assert.deepEqual(writeOptions(spec(mod)).bucketing, { kind: 'mod', count: 2, keys: ['id'] })
})

test('what the writer does not do is refused by name', () => {
  for (const [name, value] of Object.entries({
    'file.format': 'orc',
    'file.compression': 'brotli',
    'bucket-function.type': 'hive',
    'deletion-vectors.enabled': 'TRUE',
    'blob-view-field': 'name',
    'file-index.bloom-filter.columns': 'id',
    'pk-btree.index.columns': 'id',
    'data-file.external-paths': 's3://elsewhere',
    'parquet.compression': 'gzip',
    'fields.id.default-value': '0',
    'metadata.iceberg.storage': 'table-location',
    branch: 'test'
  })) {
    const message = new RegExp(`^option ${name}: .*not supported yet`)
    assert.throws(() => writeOptions(spec({ [name]: value })), { code: 'UNSUPPORTED', message })
  }
})

test('a keyed table is bucketed by its key, and what the writer cannot keep is refused by name', () => {
  const fields = fieldsOf({ id: 'BIGINT NOT NULL', day: 'DATE NOT NULL', n: 'INT', x: 'DOUBLE NOT NULL' })
  const keyed = (options = {}, primaryKeys = ['day', 'id']) =>
    spec({ bucket: '2', ...options }, { fields, primaryKeys })
  const { bucketing, writesChangelog } = writeOptions(keyed({ 'changelog-producer': 'INPUT', 'sequence.field': 'n' }))
  assert.deepEqual([bucketing, writesChangelog], [{ kind: 'default', count: 2, keys: ['id'] }, true])

  for (const [bad, code, message] of [
    [keyed({ 'merge-engine': 'partial-update' }), 'UNSUPPORTED', /merge-engine: "partial-update"/],
    [keyed({ 'changelog-producer': 'lookup' }), 'UNSUPPORTED', /changelog-producer: "lookup"/],
    [keyed({ 'ignore-delete': 'true' }), 'UNSUPPORTED', /ignore-delete/],
    [keyed({ bucket: '-1' }), 'UNSUPPORTED', /dynamic buckets/],
    [spec({}, { fields, primaryKeys: ['day', 'id'] }), 'UNSUPPORTED', /dynamic buckets/],
    [keyed({}, ['id']), 'UNSUPPORTED', /leaves out a partition column.*add "day"/],
    [keyed({}, ['day', 'x']), 'UNSUPPORTED', /NaN/],
    [keyed({}, ['day']), 'INVALID', /not a partition key/],
    [keyed({}, ['day', 'n']), 'INVALID', /NOT NULL/],
    [keyed({ 'bucket-key': 'n' }), 'INVALID', /not in the primary key/],
    [keyed({ 'sequence.field': 'nope' }), 'INVALID', /no column "nope"/],
    [spec({ 'sequence.field': 'id' }), 'INVALID', /needs a primary key/],
    [spec({ 'changelog-producer': 'input' }), 'INVALID', /needs a primary key/]
  ]) {
    assert.throws(() => writeOptions(bad), { code, message })
  }
})

test('what Paimon does not allow is invalid', () => {
  const bucketed = (key, more = {}) => spec({ bucket: '2', 'bucket-key': key, ...more })
  for (const [bad, message] of [
    [spec({ bucket: '0' }), /from 1, or -1/],
    [spec({ bucket: '2' }), /needs a bucket-key/],
    [spec({ 'bucket-key': 'id' }), /needs the option bucket/],
    [bucketed('id', { bucket: '2.5' }), /not a whole number/],
    [bucketed('id, name'), /no column " name"/],
    [bucketed('id,id'), /listed twice/],
    [bucketed('day'), /already a partition key/],
    [bucketed('tags'), /its type is ARRAY/],
    [bucketed('name', { 'bucket-function.type': 'mod' }), /one INT or BIGINT/],
    [spec({}, { partitionKeys: ['nope'] }), /no column "nope"/],
    [spec({}, { partitionKeys: ['tags'] }), /its type is ARRAY/],
    [spec({}, { fields: [] }), /at least one column/],
    [spec({}, { fields: [...spec().fields, spec().fields[0]] }), /used twice/],
    [spec({}, { fields: fieldsOf({ day: 'DATE', rowkind: 'INT', _KEY_a: 'INT' }) }), /"rowkind".*"_KEY_a"/],
    [spec({ 'fields.nope.stats-mode': 'none' }), /no column "nope"/],
    [spec({ 'metadata.stats-mode': 'truncate(0)' }), /from 1/],
    [spec({ 'target-file-size': '0mb' }), /more than 0/],
    [spec({ 'snapshot.time-retained': '1 week' }), /not a duration/],
    [spec({ 'snapshot.num-retained.max': '5' }), /min \(10\) is more than/],
    [spec({ 'write-only': 'yes' }), /true, false/],
    [spec({ 'scan.mode': 'from-snapshot' }), /needs scan.snapshot-id/],
    [spec({ 'partition.default-name': '../x' }), /one directory name/],
    ...['', '..', 'a/../..', '/a', 's3://b/c', 'a\\b'].map((path) => [
      spec({ 'data-file.path-directory': path }),
      /inside the table/
    ]),
    [spec({ 'data-file.path-directory': 'snapshot' }), /metadata/]
  ]) {
    assert.throws(() => writeOptions(bad), { code: 'INVALID', message })
  }
})

test('any atomic type is a bucket key, but only portable ones are partition keys', () => {
  const keyed = (type, options, partitionKeys) => spec(options, { fields: fieldsOf({ k: type }), partitionKeys })
  const portable = ['BOOLEAN', 'TINYINT', 'BIGINT', 'DECIMAL(20, 2)', 'CHAR(2)', 'STRING', 'DATE']
  const others = ['FLOAT', 'DOUBLE', 'BINARY(2)', 'BYTES', 'TIME', 'TIMESTAMP', 'TIMESTAMP_LTZ']
  for (const type of portable) assert.deepEqual(specProblems(keyed(type, {}, ['k'])), [])
  for (const type of others) {
    assert.throws(() => writeOptions(keyed(type, {}, ['k'])), { code: 'UNSUPPORTED', message: /date\(column\)/ })
  }
  for (const type of [...portable, ...others]) {
    assert.deepEqual(specProblems(keyed(type, { bucket: '2', 'bucket-key': 'k' }, [])), [])
  }
})

test('only what changes the rows stops a read', () => {
  assertReadable(
    firstSchema(spec({ 'row-tracking.enabled': 'true', 'file-index.bitmap.columns': 'id', branch: 'main' }))
  )
  for (const name of ['blob-view-field', 'scan.fallback-branch']) {
    const schema = firstSchema(spec({ [name]: 'true' }))
    assert.throws(() => assertReadable(schema), { code: 'UNSUPPORTED', message: new RegExp(name) })
  }
})

test('a table is adopted whatever its ids, comments, tuning and path options', () => {
  const columns = (row) => ({ fields: fieldsOf({ day: 'DATE', row }) })
  const options = { 'file.format': 'Parquet', 'file.compression': 'gzip', 'data-file.path-directory': 'data' }
  const existing = firstSchema(spec(options, columns("ROW<a INT 'note'>")))
  const wanted = spec({ bucket: '-1', 'partition.legacy-name': 'false' }, columns('ROW<a INT>'))
  assert.deepEqual(schemaDifferences(existing, wanted), [])
})

test('each difference says what is there and what was asked for', () => {
  const wanted = spec(
    { bucket: '4', 'bucket-key': 'id', 'partition.default-name': 'none' },
    { fields: fieldsOf({ name: 'STRING', id: 'BIGINT NOT NULL', day: 'DATE', extra: 'INT' }), partitionKeys: [] }
  )
  assert.deepEqual(schemaDifferences(firstSchema(spec({ 'file.format': 'orc' })), wanted), [
    'column "id": the table has BIGINT, but BIGINT NOT NULL was asked for',
    'column "tags": the table has ARRAY<STRING>, but none was asked for',
    'column "extra": the table has none, but INT was asked for',
    'column order: the table has ("id", "name", "day"), but ("name", "id", "day") was asked for',
    'partition keys: the table has ("day"), but none was asked for',
    'option bucket: the table has -1, but 4 was asked for',
    'option bucket-key: the table has none, but id was asked for',
    'option file.format: the table has orc, but parquet was asked for',
    'option partition.default-name: the table has __DEFAULT_PARTITION__, but none was asked for'
  ])
})

test('table names', () => {
  assert.equal(tableDirectory(parseTableName('商店.заказы-1')), '商店.db/заказы-1')
  for (const bad of [
    't',
    '.t',
    'db.',
    'db...',
    'a.b.c',
    'db.t$lake',
    'db.a/b',
    'db.a\\b',
    'db. t',
    'sys.t',
    `a.${'é'.repeat(128)}`
  ]) {
    assert.throws(() => parseTableName(bad), { code: 'INVALID' }, bad)
  }
  assert.throws(() => tableDirectory({ database: 'db', table: '..' }), { code: 'INVALID' })
})

test('a name that is accepted stays two levels inside the warehouse', () => {
  const part = fc.string({ unit: fc.constantFrom(...'aaaabé表.. /\\$%\0'.split('')), maxLength: 3 })
  fc.assert(
    fc.property(part, part, (database, table) => {
      let name
      try {
        name = parseTableName(`${database}.${table}`)
      } catch (error) {
        return assert.ok(error instanceof PaimonError)
      }
      assert.equal(formatTableName(name), `${database}.${table}`)
      assert.deepEqual(posix.resolve('/w', tableDirectory(name)).split(/[/\\$]/), ['', 'w', `${database}.db`, table])
    }),
    seeded
  )
})

test("durations and sizes take Paimon's units, in any case and spacing", () => {
  const durations = { '': 1, ms: 1, s: 1000, seconds: 1000, m: 60_000, min: 60_000, h: 3_600_000, days: 86_400_000 }
  const sizes = { '': 1, bytes: 1, kb: 1024, m: 1_048_576, mebibytes: 1_048_576, gb: 1_073_741_824 }
  for (const [parse, units] of [
    [parseDuration, durations],
    [parseSize, sizes]
  ] as const) {
    const unit = fc.constantFrom(...Object.entries(units))
    fc.assert(
      fc.property(fc.nat(1e6), unit, fc.constantFrom('', ' '), fc.boolean(), (count, [name, factor], gap, upper) =>
        assert.equal(parse(`${gap}${count}${gap}${upper ? name.toUpperCase() : name}${gap}`), count * factor)
      ),
      seeded
    )
    for (const bad of ['', 'm', '-1m', '1.5m', '1m 2m', '1 MiB', '5 mins', '1 constructor', `${'9'.repeat(30)}m`]) {
      assert.throws(() => parse(bad), { code: 'INVALID' }, bad)
    }
  }
  assert.equal(parseDuration('1500 µs'), 2)
  assert.equal(parseSize('9223372036854775807 bytes'), Number.MAX_SAFE_INTEGER)
})
