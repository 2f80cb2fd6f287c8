import assert from 'node:assert/strict'
import { after, before, describe, it } from 'node:test'
import { openStore } from '@inlet/storage'
import { closeJudges, judges } from '../../../test/judges/index.ts'
import { scratchDirectory } from '../../../test/stack/processes.ts'
import { needs } from '../../../test/stack/toolchain.ts'
import { stringifySnapshot } from '../src/catalog/snapshot.ts'
import { createTag } from '../src/catalog/tags.ts'
import { fileCatalog, holdSnapshot, parseType } from '../src/index.ts'
import * as query from '../src/query/index.ts'
import { EMPTY_ROW, encodeRow } from '../src/rows/binary-row.ts'
import { EMPTY_STATS } from '../src/rows/stats.ts'
import { stringifySchema } from '../src/schema/schema-json.ts'
import { collect, python } from './query-support.ts'
import { NAME, append, createTable, writeNumbers } from './support.ts'

after(() => Promise.all([python.close(), closeJudges()]))

async function systemRows(table, name) {
  const plain = (_, value) => (typeof value === 'bigint' ? Number(value) : value)
  const batches = await collect((await query.systemTable(table, name)).batches)
  return JSON.parse(
    JSON.stringify(
      batches.flatMap((batch) => batch.toArray()),
      plain
    )
  )
}

async function evolve(table, changes) {
  const schema = { ...table.schema, id: table.schema.id + 1, ...changes }
  await table.store.write(`${table.directory}/schema/schema-${schema.id}`, Buffer.from(stringifySchema(schema, 0)))
  return fileCatalog(table.store).findTable(NAME)
}

describe('pruning', () => {
  const splitOf = (main, ...others) => ({ main, files: [main, ...others] })
  const withFile = (entry, changes) => ({ ...entry, file: { ...entry.file, ...changes } })
  const rowId = { id: 2147483642, name: '_ROW_ID', type: parseType('BIGINT') }
  const reasons = (table, split, ...filters) =>
    Promise.all(
      filters.map((text) => query.splitPruner(table, query.parseFilter(text, [...table.schema.fields, rowId]))(split))
    )

  it('follows a column through a new name and type, and knows that an added one is null', async () => {
    const old = await createTable()
    const split = splitOf(await writeNumbers(old, [3, 5]))
    const fields = [
      { id: 1, name: 'n', type: parseType('INT') },
      { id: 0, name: 'renamed', type: parseType('BIGINT') }
    ]
    const table = await evolve(old, { fields, highestFieldId: 1 })
    assert.deepEqual(await query.splitStats(table, split, 'renamed'), { min: 3n, max: 5n, nullCount: 0 })
    assert.deepEqual(await reasons(table, split, 'renamed = 5', 'n IS NULL'), [undefined, undefined])
    assert.deepEqual(await reasons(table, split, 'renamed > 5', 'n = 3'), ['statistics', 'statistics'])

    const asText = await evolve(table, { fields: [{ ...fields[1], type: parseType('STRING') }] })
    assert.deepEqual(await reasons(asText, split, "renamed = '9'"), [undefined])
  })

  it('reads a split whose statistics are absent, or whose column is in two files', async () => {
    const table = await createTable()
    const [entry, update] = [await writeNumbers(table, [3, 5]), await writeNumbers(table, [8, 9])]
    for (const split of [
      splitOf(withFile(entry, { valueStats: EMPTY_STATS, valueStatsColumns: [] })),
      splitOf(withFile(entry, { valueStats: EMPTY_STATS })),
      splitOf(entry, withFile(update, { writeColumns: ['n'] })),
      splitOf(withFile(entry, { writeColumns: [] }), update)
    ]) {
      assert.deepEqual(await reasons(table, split, 'n = 9'), [undefined])
    }
  })

  it('goes by row ids', async () => {
    const table = await createTable()
    const entry = await writeNumbers(table, [3, 5])
    const tracked = splitOf(withFile(entry, { firstRowId: 10 }))
    assert.deepEqual(await reasons(table, tracked, '_ROW_ID = 11', '_ROW_ID = 12'), [undefined, 'statistics'])
    assert.deepEqual(await reasons(table, splitOf(entry), '_ROW_ID = 12'), [undefined])
  })

  it("keeps one bucket of each entry's own count, and all under an unknown function", async () => {
    const table = await createTable({ bucket: '8', 'bucket-key': 'n' })
    const entry = await writeNumbers(table, [1])
    const kept = async (of, totalBuckets) => {
      const buckets = Array.from({ length: totalBuckets }, (_, bucket) => bucket)
      const split = (bucket) => splitOf(withFile({ ...entry, bucket, totalBuckets }, { schemaId: of.schema.id }))
      const found = await Promise.all(buckets.map((bucket) => reasons(of, split(bucket), 'n = 1')))
      return buckets.filter((bucket) => found[bucket][0] === undefined)
    }
    // Java hashes the INT 1 to 1465514398.
    assert.deepEqual([await kept(table, 8), await kept(table, 5)], [[6], [3]])
    const hive = await evolve(table, { options: { ...table.schema.options, 'bucket-function.type': 'hive' } })
    assert.deepEqual(await kept(hive, 3), [0, 1, 2])
  })

  it('sorts partitions by value, nulls first', async () => {
    const table = await evolve(await createTable(), { partitionKeys: ['n'] })
    const partitions = (...values) => values.map((value) => encodeRow([parseType('INT')], [value]))
    assert.deepEqual(partitions(256, -1, null, 2).sort(query.comparePartitions(table)), partitions(null, -1, 2, 256))
    assert.equal(query.comparePartitions(await createTable())(EMPTY_ROW, EMPTY_ROW), 0)
  })
})

describe('finding a snapshot', () => {
  const path = (table, name) => `${table.directory}/snapshot/${name}`

  /** Snapshots 1 to 20, two to each time: 10, 10, 20, 20... Watermarks begin with snapshot 5. */
  async function history() {
    const table = await createTable()
    await append(table, await writeNumbers(table, [1]))
    const first = await table.snapshots.latest()
    for (let id = 1; id <= 20; id++) {
      const timeMillis = 10 * Math.ceil(id / 2)
      const snapshot = { ...first, id, timeMillis, watermark: id < 5 ? undefined : BigInt(timeMillis) }
      await table.store.write(path(table, `snapshot-${id}`), Buffer.from(stringifySnapshot(snapshot)))
    }
    return table
  }

  it('by time and watermark', async () => {
    const table = await history()
    const ids = (find) => Promise.all([9, 10, 35, 100, 101].map(async (bound) => (await find(table, bound))?.id))
    assert.deepEqual(await ids(query.snapshotAtOrBefore), [undefined, 2, 6, 20, 20])
    assert.deepEqual(await ids(query.firstSnapshotFrom), [1, 1, 7, 19, undefined])
    assert.deepEqual(await ids(query.firstSnapshotWithWatermark), [5, 5, 7, 19, undefined])
    assert.equal(await query.snapshotRange(await createTable()), undefined)
  })

  it('while the oldest expire', async () => {
    const table = await history()
    const get = table.snapshots.get.bind(table.snapshots)
    table.snapshots.get = async (id) => {
      if (id === 10) for (let old = 1; old <= 12; old++) await table.store.delete(path(table, `snapshot-${old}`))
      return get(id)
    }
    assert.equal((await query.firstSnapshotFrom(table, 30)).id, 13)
    assert.equal(await query.snapshotAtOrBefore(table, 30), undefined)
    assert.deepEqual(await query.snapshotRange(table), { earliest: 13, latest: 20 })
  })

  it('reports a hole among the snapshots', async () => {
    const table = await history()
    await table.store.delete(path(table, 'snapshot-10'))
    await assert.rejects(query.firstSnapshotFrom(table, 30), { code: 'CORRUPT', message: /snapshot-10 is missing/ })
    await assert.rejects(systemRows(table, 'snapshots'), { code: 'CORRUPT' })
  })
})

it('system tables mask credentials', async () => {
  const secrets = {
    's3.secret-key': 'hidden',
    'fs.oss.accessKeyId': 'hidden',
    'fs.azure.account.key.store.blob.core.windows.net': 'hidden',
    'kafka.sasl.jaas.config': 'hidden',
    'dlf.token': 'hidden',
    uri: 'postgres://user:hidden@db/x',
    'jdbc.url': 'jdbc:mysql://db/x?user=a&password=hidden'
  }
  const open = { 'bucket-key': 'n', 'fields.author.stats-mode': 'full', path: 's3://bucket/a' }
  const table = await evolve(await createTable(), { options: { ...secrets, ...open } })
  const masked = { ...Object.fromEntries(Object.keys(secrets).map((key) => [key, '******'])), ...open }
  assert.deepEqual(
    Object.fromEntries((await systemRows(table, 'options')).map(({ key, value }) => [key, value])),
    masked
  )
  assert.deepEqual(JSON.parse((await systemRows(table, 'schemas'))[1].options), masked)
  await assert.rejects(query.systemTable(table, 'branches'), { code: 'INVALID', message: /there are \$snapshots/ })
})

describe("system tables equal pypaimon's", await needs('python'), () => {
  const scratch = scratchDirectory('system-tables')
  after(() => scratch.remove())
  let table

  before(async () => {
    const row = (id, region) => ({ id, region, name: id === 2 ? null : `n${id}` })
    await judges.pypaimon.write({
      warehouse: scratch.path,
      table: 'db.t',
      columns: { id: 'INT', region: 'STRING', name: 'STRING' },
      partitionKeys: ['region'],
      options: { bucket: '2', 'bucket-key': 'id', 'metadata.stats-mode': 'full' },
      commits: [[row(1, 'eu'), row(2, 'eu'), row(3, 'us')], [row(4, 'us')]]
    })
    table = await fileCatalog(await openStore(scratch.path)).findTable(NAME)
    await holdSnapshot(table, 'reader', 2)
    await createTag(table, 'first', { snapshotId: 1, retainedMs: 90_000 })
  })

  // Where pypaimon and Java differ, we follow Java.
  const JAVA_ONLY = {
    snapshots: /^operation$/,
    files: /^(partition|file_path|file_source|creation_time|null_value_counts|m.._value_stats)$/,
    partitions: /^total_buckets$/
  }

  for (const name of query.SYSTEM_TABLES) {
    it(`$${name}`, async () => {
      const theirs = await python.ask({ action: 'system_table', warehouse: scratch.path, table: `db.t$${name}` })
      const shared = (row) => Object.entries(row).filter(([column]) => !JAVA_ONLY[name]?.test(column))
      const comparable = (rows) => rows.map((row) => JSON.stringify(shared(row))).sort()
      assert.ok(theirs.length > 0)
      assert.deepEqual(comparable(await systemRows(table, name)), comparable(theirs))
    })
  }

  it("but for Java's spelling of partitions and statistics", async () => {
    const [file] = await systemRows(table, 'files')
    assert.deepEqual(
      [file.partition, file.null_value_counts, file.min_value_stats, file.max_value_stats, file.file_source],
      ['{eu}', '{id=0, name=1, region=0}', '{id=1, name=n1, region=eu}', '{id=2, name=n1, region=eu}', 'APPEND']
    )
    assert.equal((await systemRows(table, 'partitions'))[0].total_buckets, 2)
  })
})
