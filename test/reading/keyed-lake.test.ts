// Primary-key tables and deletion vectors that Paimon wrote.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { after, before, describe, it } from 'node:test'
import { scan } from '@inlet/paimon'
import { closeJudges, judges } from '../judges/index.ts'
import { streamJudge } from '../judges/stream-judge.ts'
import { needs } from '../stack/toolchain.ts'
import { seededRandom } from '../support/random.ts'
import { byId, fold, inPages } from './changes.ts'
import { type Site, collect, idsOf, openSite, range, sorted } from './site.ts'

const COLUMNS = { id: 'INT NOT NULL', part: 'STRING NOT NULL', n: 'INT', tags: 'ARRAY<STRING>' }
const KINDS = ['+I', '+I', '+U', '+U', '-U', '-D']
const java = judges.java2
const random = seededRandom(6)
const below = (limit: number) => Math.floor(random() * limit)

const cleanUps = [closeJudges, streamJudge.close]
let site: Site
before(async () => (site = await openSite({ after: (step) => cleanUps.push(step) }, { tables: {} })))
after(() => Promise.all(cleanUps.map((step) => step())))

const addressOf = (table: string) => ({ warehouse: join(site.project.tableDirectory(table), '../..'), table })
const rowOf = (id: number, n: number | null = below(100)) => ({ id, part: 'ab'[id % 2], n, tags: [`t${n}`] })
const changes = (count: number) => range(0, count).map(() => ({ ...rowOf(below(60)), _row_kind: KINDS[below(6)] }))

function write(table: string, options, commits, more = {}) {
  const request = { ...addressOf(table), columns: COLUMNS, primaryKeys: ['id'], commits, ...more }
  return java.write({ ...request, options: { bucket: '2', 'write-only': 'true', ...options } })
}

/** Our rows are Java's, also through filters on keys and values. Gives them. */
async function assertAsJava(table: string) {
  const rows = byId((await java.read(addressOf(table))).rows)
  assert.ok(rows.length > 10)
  assert.deepEqual(byId(await site.rows(table)), rows)
  const filters = { 'n < 30': ({ n }) => n !== null && n < 30, 'id < 9 OR n = 7': ({ id, n }) => id < 9 || n === 7 }
  for (const [where, passes] of Object.entries(filters))
    assert.deepEqual(byId(await site.rows(table, { where })), rows.filter(passes), where)
  assert.equal((await site.client.describeTable(table)).snapshot?.rowCount, rows.length)
  return rows
}

describe('tables that Java Paimon wrote', await needs('java-paimon'), () => {
  const partitioned = { partitionKeys: ['part'], primaryKeys: ['id', 'part'] }

  it('merges all levels, and resumes a batch and a stream after a compaction', async () => {
    const add = (...commits) => write('db.t', { 'changelog-producer': 'input' }, commits, partitioned)
    await add(changes(80), changes(40))
    await java.compact(addressOf('db.t'))
    await add(changes(30), changes(30))
    const rows = await assertAsJava('db.t')
    const table = await site.table()
    const batches = await collect(scan(table, (await table.snapshots.latest())!))
    assert.deepEqual(sorted(batches.flatMap((batch) => [...batch.getChild('id')])), idsOf(rows))
    const files = await site.rows('db.t$files')
    assert.deepEqual(new Set(files.map(({ level }) => level)), new Set([0, 5]))
    assert.ok(files.every(({ min_key: key }) => /^\[\d+\]$/.test(key)) && files.some((file) => file.deleteRowCount > 0))

    const follower = site.follow('db.t')
    await follower.untilSnapshot(5)
    assert.deepEqual(
      byId(follower.rows),
      rows.map((row) => ({ ...row, _row_kind: '+I' }))
    )
    const later = [() => add(changes(30)), () => java.compact(addressOf('db.t')), () => add(changes(5))]
    const paged = await inPages(site, 'db.t', {}, 7, async () => await later.shift()?.())
    assert.deepEqual(byId(paged.rows), rows)

    await follower.untilSnapshot(8)
    assert.equal(follower.rows.length, rows.length + 35)
    assert.deepEqual(fold(follower.rows), await assertAsJava('db.t'))
    const rest = await inPages(site, 'db.t', { cursor: paged.cursor, follow: false, 'consumer-id': 'c' }, 4)
    assert.deepEqual(rest.rows, follower.rows.slice(rows.length))
  })

  for (const producer of ['none', 'input', 'lookup', 'full-compaction']) {
    it(`streams what Java streams under changelog-producer=${producer}`, async () => {
      const table = `db.${producer}`
      await write(table, { 'changelog-producer': producer }, [changes(50)])
      await java.compact(addressOf(table))
      await write(table, {}, [changes(50)])
      const follower = site.follow(table)
      await follower.begun()
      await java.compact(addressOf(table))

      const starts = [{ 'scan.snapshot-id': 1 }, { 'scan.snapshot-id': 3, 'scan.mode': 'from-snapshot-full' }]
      const [all, fromFull] = await Promise.all(
        starts.map(async (options) => {
          const { rows, kinds } = await streamJudge.scan({ ...addressOf(table), options, isStream: true })
          return byId(rows.map((row, at) => ({ ...row, _row_kind: kinds[at] })))
        })
      )
      assert.deepEqual(byId(await site.rows(table, { 'incremental-between': [0, 4] })), all)
      await follower.untilSnapshot(4)
      assert.deepEqual(fold(follower.rows), fold(fromFull))
      assert.equal(follower.rows.length, fromFull.length)
    })
  }

  const variants = {
    'a sequence field': { 'sequence.field': 'n' },
    'a descending sequence field': { 'sequence.field': 'n', 'sequence.field.sort-order': 'descending' },
    'thin files': { 'data-file.thin-mode': 'true' },
    'ignore-delete': { 'ignore-delete': 'true' },
    'dynamic buckets': { bucket: '-1' }
  }
  for (const [index, [name, options]] of Object.entries(variants).entries()) {
    it(`reads ${name}`, async () => {
      const placed = (row) => ('bucket' in options ? { ...row, _bucket: row.id % 3 } : row)
      const commits = [changes(70), [...changes(30), rowOf(1, null), rowOf(2, null)]].map((rows) => rows.map(placed))
      await write(`db.v${index}`, options, commits)
      await assertAsJava(`db.v${index}`)
    })
  }

  it('never brings back an older version, and prunes by key, bucket and partition', async () => {
    const commits = [range(0, 20).map((id) => rowOf(id, 1)), [rowOf(4, 2), { ...rowOf(6, 9), _row_kind: '-D' }]]
    await write('db.p', {}, [...commits, range(100, 110).map((id) => rowOf(id, 50))], partitioned)
    assert.deepEqual(sorted(await site.ids('db.p', { where: 'n = 1 AND id IN (2, 4, 6)' })), [2])
    const explain = (where: string) => site.client.explain('db.p', { where })
    const { read, skipped } = await explain("id = 18 AND part = 'a' AND n = 1")
    assert.equal(read.length, 1)
    assert.deepEqual(new Set(skipped.map(({ reason }) => reason)), new Set(['partition', 'bucket', 'statistics']))
    assert.equal(
      (await explain('n = 50')).read.reduce((sum, { rows }) => sum + rows, 0),
      10
    )
    assert.equal((await explain('n > 50')).read.length, 0)
    await assert.rejects(site.rows('db.p', { 'scan.order': 'log' }), { code: 'INVALID_OPTION', message: /primary key/ })
  })

  it('reads older files by field id, and prunes them rightly after widening', async () => {
    await write('db.e', {}, [range(0, 20).map((id) => rowOf(id, id - 10))])
    const changes = [
      { op: 'retype', name: 'n', to: 'BIGINT' },
      { op: 'drop', name: 'tags' },
      { op: 'rename', name: 'part', to: 'label' },
      { op: 'add', name: 'tags', to: 'STRING' }
    ] as const
    await java.alter({ ...addressOf('db.e'), changes: [...changes] })
    await write('db.e', {}, [[{ id: 3, label: 'new', n: '9007199254740993', tags: 'x' }]])
    const rows = await site.rows('db.e', { bigint: 'string' })
    assert.deepEqual(byId(rows), byId((await java.read(addressOf('db.e'))).rows))
    const expected = { 'n < -8': [0, 1], 'n > 2147483648': [3], 'n = -7': [], 'tags IS NOT NULL': [3] }
    for (const [where, ids] of Object.entries(expected))
      assert.deepEqual(sorted(await site.ids('db.e', { where })), ids)
    assert.ok((await site.client.explain('db.e', { where: 'n > 2147483648' })).skipped.length > 0)
  })

  for (const bitmap64 of ['false', 'true']) {
    const options = { 'deletion-vectors.enabled': 'true', 'deletion-vectors.bitmap64': bitmap64 }

    it(`applies deletion vectors with bitmap64=${bitmap64}, and merges level 0 over the rest`, async () => {
      const table = `db.keyed_${bitmap64}`
      const commits = [range(0, 3000).map((id) => rowOf(id)), changes(9)]
      await write(table, { ...options, 'write-only': 'false', bucket: '1' }, commits)
      const settled = await assertAsJava(table)
      assert.ok((await site.rows(`${table}$partitions`))[0].deleted_record_count > 0)

      await java.alter({ ...addressOf(table), changes: [{ op: 'set-option', name: 'write-only', to: 'true' }] })
      const fresh = changes(20)
      await write(table, {}, [fresh])
      const inserts = settled.map((row) => ({ ...row, _row_kind: '+I' }))
      assert.deepEqual(byId(await site.rows(table)), fold([...inserts, ...fresh]))
    })

    it(`applies deletion vectors with bitmap64=${bitmap64} to an append table`, async () => {
      const table = `db.append_${bitmap64}`
      await write(table, { ...options, bucket: '-1' }, [range(0, 40).map((id) => rowOf(id))], { primaryKeys: [] })
      assert.equal((await site.rows(table)).length, 40)
      const [file] = (await java.read(addressOf(table))).files
      await java.markDeleted({ ...addressOf(table), file, positions: [0, ...range(7, 20), 39] })
      const rows = await assertAsJava(table)
      assert.equal(rows.length, 25)
      assert.deepEqual((await inPages(site, table, {}, 6)).rows, rows)
    })
  }

  it('refuses other merge engines by name, but describes their tables', async () => {
    await write('db.partial', { 'merge-engine': 'partial-update' }, [[rowOf(1)]])
    await assert.rejects(site.rows('db.partial'), { code: 'UNSUPPORTED', message: /merge-engine=partial-update/ })
    const { primaryKeys, snapshot } = await site.client.describeTable('db.partial')
    assert.deepEqual([primaryKeys, snapshot?.rowCount], [['id'], null])
  })
})

it('reads a table that pypaimon wrote', await needs('python'), async () => {
  const commits = [changes(80), changes(40), changes(40)]
  await judges.pypaimon.write({
    ...addressOf('db.python'),
    columns: { ...COLUMNS, op: 'STRING' },
    primaryKeys: ['id'],
    options: { bucket: '2', 'rowkind.field': 'op' },
    commits: commits.map((rows) => rows.map(({ _row_kind: op, ...row }) => ({ ...row, op })))
  })
  const expected = fold(commits.flat())
  const columns = Object.keys(COLUMNS)
  assert.deepEqual(byId(await site.rows('db.python', { columns })), expected)
  assert.deepEqual(await site.rows('db.python', { columns, where: `id = ${expected[3].id}` }), [expected[3]])
})
