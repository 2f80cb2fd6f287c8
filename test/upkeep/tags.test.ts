import assert from 'node:assert/strict'
import { statSync, utimesSync } from 'node:fs'
import { join } from 'node:path'
import { it } from 'node:test'
import { createTag, deleteTag, listTags } from '@inlet/paimon/retention'
import { collect, idsOf, range } from '../reading/site.ts'
import { until } from '../support/until.ts'
import { openKeptSite, payloadOf } from './expiry-site.ts'
import { DAY, HOUR, KEEP_TWO, expire, openBench } from './expiry-support.ts'

const namesOf = async (table) => (await listTags(table)).map(({ name }) => name)

it('keeps names as text, and in their directory', async () => {
  const bench = await openBench()
  await assert.rejects(createTag(bench.table, 'a'), /no snapshot to tag/)
  await bench.grow(2)
  const odd = ['..', '007', '50% a+b', '__proto__', '東京']
  for (const name of odd) await createTag(bench.table, name)
  assert.deepEqual(await namesOf(bench.table), odd)
  const before = await bench.paths()
  for (const name of ['', ' ', '../x', 'a/../../snapshot/LATEST', 'a\\b', 'a\nb', '\ud800', 'é'.repeat(126)])
    for (const call of [createTag, deleteTag]) await assert.rejects(call(bench.table, name), /not a tag's name/)
  await assert.rejects(createTag(bench.table, '007', { snapshotId: 1 }), /already has a tag/)
  await assert.rejects(createTag(bench.table, 'soon', { snapshotId: 3 }), /no snapshot 3/)
  assert.deepEqual(await bench.paths(), before)
})

it('lets tags lapse when their time is up, unless the table says not to', async () => {
  for (const isEnabled of [true, false]) {
    const bench = await openBench({
      ...KEEP_TWO,
      'tag.default-time-retained': '1d',
      'tag.time-expire-enabled': String(isEnabled)
    })
    await bench.grow(1)
    await createTag(bench.table, 'day')
    await createTag(bench.table, 'hour', { retainedMs: HOUR })
    await bench.put('tag/tag-plain', await bench.text('snapshot/snapshot-1'))
    // As a JVM eight hours west of UTC dates one.
    await bench.put(
      'tag/tag-west',
      JSON.stringify({
        ...JSON.parse(await bench.text('tag/tag-day')),
        tagCreateTime: [2025, 12, 31, 16, 1],
        tagTimeRetained: 3 * 3600
      })
    )
    bench.clock.now += 2 * HOUR
    await expire(bench.table)
    assert.deepEqual(
      await namesOf(bench.table),
      isEnabled ? ['day', 'plain', 'west'] : ['day', 'hour', 'plain', 'west']
    )
    bench.clock.now += DAY
    await expire(bench.table)
    assert.equal((await namesOf(bench.table)).length, isEnabled ? 1 : 4)
  }
})

it('creates, lists, reads and deletes tags', async (t) => {
  const site = await openKeptSite(t)
  const { project } = site
  await site.grow(2)
  const created = await project.ok('tag', 'create', 'db.t', 'first one', '--snapshot', '1', '--time-retained', '36h')
  assert.match(created.stdout, /^tagged snapshot 1 of db.t as "first one", until 2/)
  await createTag(await site.table(), 'newest')
  assert.match((await project.ok('tag', 'list', 'db.t')).stdout, /first one +│ 1 .*\n.*newest +│ 2 .*never/)
  assert.deepEqual(
    await site.rows('db.t$tags', { columns: ['tag_name', 'snapshot_id', 'record_count', 'time_retained'] }),
    [
      { tag_name: 'first one', snapshot_id: 1, record_count: 4, time_retained: 'PT36H' },
      { tag_name: 'newest', snapshot_id: 2, record_count: 8, time_retained: null }
    ]
  )

  const tag = { 'scan.tag-name': 'first one' }
  site.append('a.jsonl', [{ id: 99 }])
  assert.deepEqual(await site.ids('db.t', tag), range(0, 4))
  assert.equal((await site.rows('db.t$files', tag)).length, 1)
  for (const more of [{ follow: true }, { 'scan.snapshot-id': 1 }, { 'scan.tag-name': '../x' }])
    await assert.rejects(site.ids('db.t', { ...tag, ...more }), { code: 'INVALID_OPTION' })
  const begun = site.client.rows('db.t', { ...tag, limit: 1 })
  await collect(begun)
  assert.deepEqual(await site.ids('db.t', { ...tag, cursor: begun.cursor }), range(1, 4))
  await assert.rejects(site.ids('db.t', { 'scan.tag-name': 'newest', cursor: begun.cursor }), {
    code: 'INVALID_CURSOR'
  })

  await project.ok('tag', 'delete', 'db.t', 'first one')
  await assert.rejects(site.ids('db.t', tag), { code: 'TAG_NOT_FOUND' })
  assert.equal((await project.run('tag', 'delete', 'db.t', 'first one')).status, 1)
  assert.equal((await project.run('tag', 'create', 'db.t', 'a', '--time-retained', '30')).status, 2)
})

const TAG = { 'scan.tag-name': 'old' }

async function withExpiredTag(t, definition?) {
  const site = await openKeptSite(t, definition)
  await site.grow(2)
  const table = await site.table()
  await createTag(table, 'old')
  const begun = site.client.rows('db.t', { ...TAG, limit: 3 })
  await collect(begun)
  await site.grow(4)
  await site.keepUp({ orphanAgeMs: 0 })
  assert.equal(await table.snapshots.get(2), undefined)
  return { site, table, cursor: begun.cursor }
}

it("reads a tag's rows, blobs and cursors after its snapshot has expired", async (t) => {
  const definition = { columns: { id: 'INT', data: 'BLOB' }, options: { 'blob-compaction.enabled': true } }
  const { site, cursor } = await withExpiredTag(t, definition)
  const rows = await site.rows('db.t', { ...TAG, columns: ['id', 'data'] })
  assert.deepEqual(
    rows,
    range(0, 8).map((id) => ({ id, data: payloadOf(id) }))
  )
  assert.deepEqual(await site.ids('db.t', { ...TAG, cursor }), range(3, 8))
  assert.deepEqual(await site.ids('db.t', { ...TAG, 'scan.order': 'log' }), range(0, 8))
  const linked = await site.rows('db.t', { ...TAG, 'blob-links': true })
  assert.equal(await (await site.get(linked[2].data)).text(), 'blob 2')
  assert.equal((await site.client.explain('db.t', TAG)).read.length, 2)
  await assert.rejects(site.ids('db.t', { 'scan.snapshot-id': 2 }), { code: 'POSITION_EXPIRED' })
})

it('reads such a tag of a keyed table', async (t) => {
  const { site, cursor } = await withExpiredTag(t, { 'primary-key': ['id'], options: { bucket: 1 } })
  assert.deepEqual(idsOf(await site.rows('db.t', { ...TAG, cursor })), range(3, 8))
})

it('fails a read whose tag is deleted and cleaned up midway', async (t) => {
  const { site, table } = await withExpiredTag(t)
  const { store } = site.warehouse
  const read = store.read.bind(store)
  let removal
  store.read = async (path, bytes) => {
    if (path.endsWith('.parquet'))
      await (removal ??= deleteTag(table, 'old').then(() => site.keepUp({ orphanAgeMs: 0 })))
    return read(path, bytes)
  }
  await assert.rejects(site.ids('db.t', { ...TAG, columns: ['id'] }), {
    code: 'POSITION_EXPIRED',
    message: /tag "old"/
  })
})

it("refreshes a follower's consumer file", async (t) => {
  const site = await openKeptSite(t, { options: { 'consumer.expiration-time': '400ms' } })
  await site.grow(1)
  const rows = site.client.rows('db.t')
  await collect(rows)
  await site.client.acknowledge('db.t', 'idle', rows.cursor)
  await site.follow('db.t', { 'consumer-id': 'idle' }).begun()
  const file = join(site.project.tableDirectory('db.t'), 'consumer/consumer-idle')
  utimesSync(file, 1, 1)
  await until('it was refreshed', () => statSync(file).mtimeMs > 1000)
})
