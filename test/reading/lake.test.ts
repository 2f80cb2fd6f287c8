// Reads of the lake alone: modes, order, bounds, pruning, cursors, consumers and expiry.
import assert from 'node:assert/strict'
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, describe, it } from 'node:test'
import { commit, liveFiles } from '@inlet/paimon'
import { SCATTERED, type Site, appendScattered, assertOrdered, idsOf, openSite, range, sorted } from './site.ts'

const LAKE = 'db.t$lake'

/** Snapshot n holds the ids below 20n, and its watermark is that of the last. */
async function withSnapshots(t, count: number) {
  const site = await openSite(t, { tables: { 'db.t': SCATTERED } })
  for (let id = 1; id <= count; id++) await addSnapshot(site, id)
  return site
}

async function addSnapshot(site: Site, id: number) {
  appendScattered(site, 20 * (id - 1), 20 * id)
  await site.tier()
  assert.equal(site.project.snapshots('db.t').at(-1).id, id)
}

describe('a table of three snapshots', () => {
  const cleanUps = []
  let site: Site
  before(async () => (site = await withSnapshots({ after: (step) => cleanUps.push(step) }, 3)))
  after(() => Promise.all(cleanUps.map((step) => step())))
  const sortedIds = async (options, name = LAKE) => sorted(await site.ids(name, options))

  it('gives partitions in creation order or by value, and each bucket as it was written', async () => {
    const partitions = (rows) => rows.map(({ part }) => part).filter((part, at, all) => part !== all[at - 1])
    const rows = await site.rows(LAKE)
    assert.deepEqual(sorted(idsOf(rows)), range(0, 60))
    assert.deepEqual(partitions(rows), [...new Set(partitions(rows))])
    assert.deepEqual(partitions(await site.rows(LAKE, { 'scan.plan-sort-partition': true })), ['a', 'b', 'c'])
    assert.throws(() => assertOrdered(rows), /out of order/)
    for (const bucket of range(0, 3))
      assertOrdered(await site.rows(LAKE, { buckets: [bucket] }), (row) => `${row.part}/${row.__bucket}`)
  })

  it('replays log order, and seeks by offset', async () => {
    const rows = await site.rows(LAKE, { 'scan.order': 'log' })
    assertOrdered(rows)
    assert.deepEqual(sorted(idsOf(rows)), range(0, 60))
    const seek = { 'scan.offsets': '0:27,1:28', 'scan.order': 'log' }
    assert.deepEqual(await sortedIds(seek), [54, 56, 57, 58, 59])
    assert.ok((await site.client.explain(LAKE, seek)).read.length <= 9)
  })

  it('seeks by the time in the log', async () => {
    const since = (await site.rows(LAKE, { where: 'id >= 40' })).map((row) => row.__timestamp).sort()[0]
    assert.deepEqual(await sortedIds({ 'scan.log-timestamp': since }), range(40, 60))
    assert.ok((await site.client.explain(LAKE, { 'scan.log-timestamp': since })).skipped.length > 0)
  })

  it('shares the table by buckets or log buckets, and refuses a number out of range', async () => {
    const shares = await Promise.all([[0, 2], [1]].map((buckets) => site.ids(LAKE, { buckets })))
    assert.ok(shares.every(({ length }) => length > 0))
    assert.deepEqual(sorted(shares.flat()), range(0, 60))
    assert.deepEqual(
      await sortedIds({ 'log-buckets': [1] }),
      range(0, 30).map((id) => 2 * id + 1)
    )
    await assert.rejects(site.ids(LAKE, { buckets: [3] }), /no bucket 3: they are 0 to 2/)
    await assert.rejects(site.ids(LAKE, { 'log-buckets': [2] }), /no log bucket 2: they are 0 to 1/)
  })

  it('travels in time, and reads between snapshots', async () => {
    const { timeMillis } = site.project.snapshots('db.t')[1]
    assert.deepEqual(await sortedIds({ 'scan.snapshot-id': 1 }, 'db.t'), range(0, 20))
    assert.deepEqual(await sortedIds({ 'scan.timestamp-millis': new Date(timeMillis) }), range(0, 40))
    assert.deepEqual(await sortedIds({ 'scan.watermark': 19_001 }), range(0, 40))
    assert.deepEqual(await sortedIds({ 'incremental-between': [1, 2] }), range(20, 40))
    await assert.rejects(site.ids(LAKE, { 'scan.snapshot-id': 9 }), { code: 'SNAPSHOT_NOT_FOUND' })
    await assert.rejects(site.ids(LAKE, { 'incremental-between': [1, 9] }), { code: 'SNAPSHOT_NOT_FOUND' })
  })

  it('stops before the crossing snapshot by watermark, and inside it by event time', async () => {
    const from = { 'scan.snapshot-id': 1 }
    assert.deepEqual(await sortedIds({ ...from, 'scan.bounded.watermark': 30_000 }), range(0, 20))
    assert.deepEqual(await sortedIds({ ...from, 'scan.bounded.event-time': '1970-01-01T00:00:30Z' }), range(0, 31))
    assert.deepEqual(await sortedIds({ 'scan.bounded.event-time': 30_000, follow: true }), range(0, 31))
    assert.deepEqual(await sortedIds({ 'scan.bounded.event-time': 99_000 }), range(0, 60))
  })

  it('opens only the files that explain lists', async () => {
    const options = { where: "id = 31 AND part = 'b'", columns: ['at'] }
    const { read, skipped } = await site.client.explain(LAKE, options)
    assert.deepEqual(new Set(skipped.map(({ reason }) => reason)), new Set(['partition', 'bucket', 'statistics']))
    site.seen.paths.length = 0
    assert.deepEqual(await site.rows(LAKE, options), [{ at: '1970-01-01T00:00:31.000' }])
    const opened = new Set(site.seen.paths.filter((path) => path.endsWith('.parquet')))
    assert.deepEqual([...opened], [`db.db/t/${read[0].path}`])
    assert.equal(read.length, 1)
  })

  for (const options of [
    {},
    { 'scan.order': 'log' },
    { where: "part <> 'a'", 'scan.plan-sort-partition': true },
    { 'scan.order': 'log', 'incremental-between': [0, 3], where: 'id > 4' },
    { 'scan.snapshot-id': 2 },
    { 'scan.snapshot-id': 1, 'scan.bounded.event-time': 33_000 }
  ]) {
    it(`pages through ${JSON.stringify(options)} by cursor`, async () => {
      const paged = []
      for (let cursor, count = -1; count !== paged.length;) {
        count = paged.length
        const page = site.client.rows(LAKE, { ...options, cursor, limit: 1 + (count % 5) })
        for await (const row of page) paged.push(row.id)
        cursor = page.cursor
      }
      // Log order says nothing of how two log buckets take turns.
      const byLogBucket = (ids) =>
        options['scan.order'] ? ids.toSorted((left, right) => (left % 2) - (right % 2)) : ids
      assert.deepEqual(byLogBucket(paged), byLogBucket(await site.ids(LAKE, options)))
    })
  }

  it('serves system tables, with filters and time travel', async () => {
    const columns = ['snapshot_id', 'watermark']
    assert.deepEqual(await site.rows('db.t$lake$snapshots', { columns, where: 'snapshot_id > 1', limit: 1 }), [
      { snapshot_id: 2, watermark: 39_000 }
    ])
    const files = await site.rows('db.t$files', { 'scan.snapshot-id': 1 })
    assert.equal(
      files.reduce((sum, file) => sum + file.record_count, 0),
      20
    )
    for (const name of ['partitions', 'schemas', 'options', 'consumers'])
      assert.ok((await site.rows(`db.t$${name}`)).length > 0)
    await assert.rejects(site.ids('db.t$snapshots', { follow: true }), /follow does not apply/)
  })

  it('refuses options that do not go together', async () => {
    for (const [options, message] of [
      [{ 'scan.mode': 'from-timestamp' }, /needs scan.timestamp-millis/],
      [{ 'scan.mode': 'latest', 'scan.snapshot-id': 1 }, /does not go with/],
      [{ 'scan.snapshot-id': 1, 'scan.watermark': 1 }, /together/],
      [{ 'incremental-between': [1, 2], follow: true }, /batch read/],
      [{ 'scan.watermark.alignment.group': 'g' }, /need each other/],
      [{ 'scan.snapshot': 1 }, /nearest is scan.snapshot-id/],
      [{ 'scan.bounded.watermark': '2025-02-30' }, /ISO time/]
    ])
      await assert.rejects(site.ids(LAKE, options), { code: 'INVALID_OPTION', message })
  })
})

it('follows from each start, passes over compactions, and waits for a bound', async (t) => {
  const site = await withSnapshots(t, 2)
  const starts = [
    [0, {}],
    [40, { 'scan.mode': 'latest' }],
    [20, { 'scan.snapshot-id': 2 }],
    [0, { 'scan.snapshot-id': 1, 'scan.mode': 'from-snapshot-full' }],
    [20, { 'scan.timestamp-millis': site.project.snapshots('db.t')[0].timeMillis + 1 }]
  ] as const
  const followers = starts.map(([, options]) => site.follow(LAKE, options))
  const bounded = site.follow('db.t', { 'scan.bounded.event-time': 45_000 })
  await Promise.all([...followers.map((follower) => follower.begun()), bounded.untilSnapshot(2)])

  const table = await site.table()
  const [file] = await liveFiles(table, (await table.snapshots.latest())!)
  const entries = [
    { ...file, kind: 'delete' },
    { ...file, file: { ...file.file, level: 1 } }
  ]
  await commit(table, 'other', async () => ({ kind: 'COMPACT', entries }))
  appendScattered(site, 40, 60)
  await site.tier()

  for (const [index, follower] of followers.entries()) {
    await follower.untilSnapshot(4)
    assert.deepEqual(sorted(idsOf(follower.rows)), range(starts[index][0], 60))
  }
  assert.equal(await bounded.ended(), undefined)
  assert.deepEqual(sorted(idsOf(bounded.rows)), range(0, 46))
})

it('moves a consumer only on acknowledgement, and holds expiry at it', async (t) => {
  const site = await withSnapshots(t, 2)
  const options = { 'consumer-id': 'job' }
  const held = () =>
    JSON.parse(readFileSync(join(site.project.tableDirectory('db.t'), 'consumer/consumer-job'), 'utf8'))
  const all = await site.ids(LAKE, options)
  const page = site.client.rows(LAKE, { ...options, limit: 7 })
  for await (const _ of page);
  assert.deepEqual(await site.ids(LAKE, options), all)

  await page.acknowledge()
  assert.equal(held().nextSnapshot, 2)
  await addSnapshot(site, 3)
  const rest = (await site.project.read('db.t', '-o', 'consumer-id=job')).map(({ id }) => id)
  assert.deepEqual([rest.slice(0, 33), sorted(rest.slice(33))], [all.slice(7), range(40, 60)])
  assert.equal(held().nextSnapshot, 4)
  assert.deepEqual(await site.ids(LAKE, options), [])
  await assert.rejects(site.ids(LAKE, { ...options, where: 'id > 1' }), /of consumer job belongs to another read/)

  await site.client.deleteConsumer('db.t', 'job')
  assert.equal((await site.ids(LAKE, options)).length, 60)
  for (const id of ['inlet-tiering', 'Inlet-Tiering', '../../x', 'a/b'])
    await assert.rejects(site.client.deleteConsumer('db.t', id), { code: 'INVALID_OPTION' })
})

it('fails on a position that has expired, or that is in a table made again', async (t) => {
  const site = await withSnapshots(t, 1)
  const cursorAfter = async (limit?: number) => {
    const read = site.client.rows(LAKE, { limit })
    for await (const _ of read);
    return read.cursor
  }
  const [inFirst, afterFirst] = [await cursorAfter(3), await cursorAfter()]
  for (const id of [2, 3]) await addSnapshot(site, id)

  site.expireBefore(2)
  await assert.rejects(site.ids(LAKE, { cursor: inFirst }), { code: 'POSITION_EXPIRED', status: 410 })
  await assert.rejects(site.client.acknowledge('db.t', 'job', inFirst), { code: 'POSITION_EXPIRED' })
  assert.deepEqual(sorted(await site.ids(LAKE, { cursor: afterFirst })), range(20, 60))
  for (const start of [{ 'scan.snapshot-id': 1 }, { 'scan.timestamp-millis': 0 }])
    await assert.rejects(site.ids(LAKE, { follow: true, ...start }), { code: 'POSITION_EXPIRED' })
  site.expireBefore(3)
  await assert.rejects(site.ids(LAKE, { cursor: afterFirst }), /snapshot 2 of db.t has expired/)

  const follower = site.follow(LAKE)
  await follower.untilSnapshot(3)
  rmSync(site.project.tableDirectory('db.t'), { recursive: true })
  await site.tier()
  await assert.rejects(site.ids(LAKE, { cursor: afterFirst }), { code: 'TABLE_CHANGED' })
  assert.equal((await follower.ended()).code, 'TABLE_CHANGED')
})
