// The seam between the lake and the log, with files as the log.
import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { it } from 'node:test'
import { Router, arrowSchema, buildColumn, commit, encodeRowGroup, makeBatch, writeDataFile } from '@inlet/paimon'
import { seededRandom } from '../support/random.ts'
import { SCATTERED, appendScattered, assertOrdered, collect, idsOf, openSite, range, sorted, withIds } from './site.ts'

const PLAIN = { source: { files: ['a.jsonl'] }, columns: { id: 'INT' } }

/** Commits one row as another writer would, with nulls in the system columns. */
async function commitForeign(site, id: number) {
  const table = await site.table()
  const { fields } = table.schema
  const values = { id, part: Buffer.from('a') }
  const columns = fields.map(({ name, type }) => buildColumn(type, [values[name] ?? null]))
  const [{ partition, bucket }] = new Router(table.schema).route(columns, 1)
  const group = await encodeRowGroup(makeBatch(arrowSchema(fields), columns, 1), { ...table.writeOptions, fields })
  const entry = await writeDataFile(table, { partition: Buffer.from(partition.key, 'latin1'), bucket }, [group])
  await commit(table, 'other', async () => ({ kind: 'APPEND', entries: [entry] }))
}

it('gives every row once, whatever the order of appends, commits, resets and pages', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': SCATTERED } })
  const random = seededRandom(7)
  const below = (limit: number) => Math.floor(random() * limit)
  const queries = [
    {},
    { 'scan.order': 'log' },
    { buckets: [0] },
    { buckets: [1, 2] },
    { 'log-buckets': [0] },
    { 'log-buckets': [1] }
  ]
  const pagers = queries.map((options) => ({ options, rows: [], cursor: undefined }))
  const followers = queries.map((options) => site.follow('db.t', options))
  const page = async (pager, limit?: number) => {
    const read = site.client.rows('db.t', { ...pager.options, cursor: pager.cursor, limit })
    for await (const row of read) pager.rows.push(row)
    pager.cursor = read.cursor
  }

  let count = 0
  for (let turn = 0; turn < 40; turn++) {
    appendScattered(site, count, (count += below(12)))
    for (const pager of pagers) if (random() < 0.6) await page(pager, below(9))
    if (turn > 2 && random() < 0.4) await site.tier()
    if (site.project.rowCount('db.t') === 0) continue
    if (random() < 0.2) await commitForeign(site, count++)
    if (random() < 0.1) await site.reset(new Map())
  }

  for (const pager of pagers) await page(pager)
  await site.tier()
  for (const follower of followers) await follower.untilSnapshot(site.project.snapshots('db.t').at(-1).id)
  assert.ok(site.project.snapshots('db.t').at(-1).state.epoch.number > 1)
  for (const [index, options] of queries.entries()) {
    const expected = sorted(await site.ids('db.t$lake', options))
    await page(pagers[index])
    for (const { rows } of [pagers[index], followers[index]]) {
      assert.deepEqual(sorted(idsOf(rows)), expected, JSON.stringify(options))
      if (options['scan.order']) assertOrdered(rows.filter((row) => row.__offset !== null))
    }
  }
  for (const shares of [[0], [1], [2, 3], [4, 5]])
    assert.deepEqual(sorted(shares.flatMap((index) => idsOf(pagers[index].rows))), range(0, count))
})

it('leaves out of the tail what tiering leaves out of the table', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': SCATTERED } })
  const good = (id: number) => ({ id, part: 'x', at: '2025-01-01T00:00:00' })
  site.append('a.jsonl', [good(1), '{', '', 'null', { id: 'no' }, { ...good(2), part: 'x'.repeat(300) }, good(3)])
  const columns = ['id', 'part', 'at', '__bucket', '__offset']
  const fromLog = await site.rows('db.t', { columns })
  assert.deepEqual(idsOf(fromLog), [1, 3])
  assert.equal(await site.table(), undefined)
  await site.tier()
  assert.deepEqual(await site.rows('db.t$lake', { columns, 'scan.order': 'log' }), fromLog)
})

it('stops where on-error: fail stops, and goes on after the reset', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': { ...PLAIN, 'on-error': 'fail' } } })
  site.append('a.jsonl', [{ id: 0 }, '{', { id: 1 }])
  const follower = site.follow('db.t')
  assert.match((await follower.ended()).message, /bad record at offset 1 of log bucket 0/)
  assert.deepEqual(idsOf(follower.rows), [0])

  assert.equal((await site.tier()).size, 1)
  await site.reset(new Map([[0, 2]]))
  assert.deepEqual(await site.ids('db.t', { cursor: follower.stream.cursor }), [1])
})

it('replays a rewind as the lake does, unless the stream is past what was tiered', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': PLAIN } })
  site.append('a.jsonl', withIds(0, 3))
  await site.tier()
  const follower = site.follow('db.t', { 'scan.offsets': '0:2' })
  await follower.untilSnapshot(1)
  await site.reset('earliest')
  await follower.untilRows(4)
  await site.tier()
  await follower.untilSnapshot(3)
  assert.deepEqual(idsOf(follower.rows), [2, 0, 1, 2])
  assert.deepEqual(await site.ids('db.t', { 'scan.order': 'log' }), [0, 1, 2, 0, 1, 2])

  site.append('a.jsonl', withIds(3, 4))
  await follower.untilRows(5)
  await site.reset('earliest')
  assert.equal((await follower.ended()).code, 'LOG_CHANGED')
  assert.equal(follower.rows.length, 5)
})

it('starts at the end of the log with scan.mode=latest', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': PLAIN } })
  site.append('a.jsonl', withIds(0, 2))
  await site.tier()
  site.append('a.jsonl', withIds(2, 4))
  const follower = site.follow('db.t', { 'scan.mode': 'latest' })
  await follower.begun()
  site.append('a.jsonl', withIds(4, 6))
  await site.tier()
  await follower.untilSnapshot(2)
  assert.deepEqual(idsOf(follower.rows), [4, 5])
})

it('refuses a table whose progress is lost, rather than repeat its rows', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': PLAIN } })
  site.append('a.jsonl', withIds(0, 2))
  await site.tier()
  await commitForeign(site, 9)
  site.expireBefore(2)
  rmSync(join(site.project.tableDirectory('db.t'), 'consumer'), { recursive: true })
  await assert.rejects(site.ids('db.t'), /no snapshot that is left says how far/)
})

it('lets followers share one fetch of the log and one read of each snapshot', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': PLAIN } })
  site.append('a.jsonl', withIds(0, 1))
  await site.tier()
  const followers = range(0, 30).map((index) => site.follow(index % 2 ? 'db.t' : 'db.t$lake'))
  for (const follower of followers) await follower.untilSnapshot(1)
  site.append('a.jsonl', withIds(1, 5))
  for (const follower of followers.filter((_, index) => index % 2)) await follower.untilRows(5)
  site.seen.paths.length = 0
  await site.tier()
  for (const follower of followers) await follower.untilSnapshot(2)

  assert.ok(followers.every(({ rows }) => idsOf(rows).join() === '0,1,2,3,4'))
  assert.equal(site.seen.logReaders, 1)
  assert.equal(site.seen.paths.filter((path) => path.includes('manifest-list')).length, 1)
  assert.equal(site.seen.paths.filter((path) => path.endsWith('.parquet')).length, 1)
})

it('replays a rewind into records that the shared fetch still holds', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': PLAIN } })
  site.append('a.jsonl', withIds(0, 3))
  const follower = site.follow('db.t')
  await follower.untilRows(3)
  await site.tier()
  await site.reset('earliest')
  await follower.untilSnapshot(2)
  site.append('a.jsonl', withIds(3, 4))
  await follower.until('the new record came', () => idsOf(follower.rows).includes(3))
  assert.deepEqual(idsOf(follower.rows), [0, 1, 2, 0, 1, 2, 3])
})

it('fails when the first commit holds records from before where the log was entered', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': PLAIN } })
  const { openLog } = site.warehouse
  // As if retention had removed two records that tiering had already fetched.
  site.warehouse.openLog = (definition) => {
    const log = openLog(definition)
    const whole = log.describe.bind(log)
    const describe = async () => {
      const found = await whole()
      return { ...found, buckets: found.buckets.map((bucket) => ({ ...bucket, earliest: 2 })) }
    }
    return Object.assign(log, { describe })
  }
  site.append('a.jsonl', withIds(0, 4))
  const early = site.client.rows('db.t')
  assert.deepEqual(idsOf(await collect(early)), [2, 3])
  await site.tier()
  await assert.rejects(site.ids('db.t', { cursor: early.cursor }), { code: 'LOG_GAP', message: /at offset 2/ })
  assert.deepEqual(await site.ids('db.t'), [0, 1, 2, 3])
})

it('resumes a read of hundreds of log buckets', async (t) => {
  const files = range(0, 300).map((index) => `${index}.jsonl`)
  const site = await openSite(t, { tables: { 'db.t': { ...PLAIN, source: { files } } } })
  for (const [id, file] of files.entries()) site.append(file, [{ id }])
  const read = site.client.rows('db.t')
  assert.equal((await collect(read)).length, 300)
  site.append(files[7], [{ id: 300 }])
  assert.deepEqual(await site.ids('db.t', { cursor: read.cursor }), [300])
})
