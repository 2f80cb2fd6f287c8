// The read service while an append table is compacted.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { commit, liveFiles } from '@inlet/paimon'
import { Reader } from '@inlet/read'
import { SCATTERED, appendScattered, assertOrdered, collect, idsOf, openSite, range, sorted } from '../reading/site.ts'
import { BRIEF_RETENTION, assertVerified, filesOf, keepUp } from './append-support.ts'

const LAKE = 'db.t$lake'

/** The first partition has files to merge and the last has none, so a merge would move it to the end. */
async function openScattered(t) {
  const options = { ...SCATTERED.options, ...BRIEF_RETENTION }
  const site = await openSite(t, { tables: { 'db.t': { ...SCATTERED, options } } })
  for (const start of [0, 30, 60]) {
    appendScattered(site, start, start + 30)
    if (start === 60) site.append('a.jsonl', [{ id: -1, part: 'last', at: 0 }])
    await site.tier()
  }
  return site
}

async function pageOf(site, name: string, options) {
  const read = site.client.rows(name, options)
  return { ids: idsOf(await collect(read)), cursor: read.cursor }
}

test('every snapshot of a compaction reads as the one before, in either order', async (t) => {
  const site = await openScattered(t)
  const readAt = (id: number) =>
    Promise.all(['bucket', 'log'].map((order) => site.rows(LAKE, { 'scan.snapshot-id': id, 'scan.order': order })))
  const before = await readAt(3)
  await keepUp(site)
  assert.deepEqual(
    site.project.snapshots('db.t').map(({ commitKind }) => commitKind),
    ['APPEND', 'APPEND', 'APPEND', 'COMPACT', 'COMPACT']
  )
  assert.equal((await filesOf(site)).parquet.length, 10)
  assert.deepEqual((await readAt(4))[0], before[0])
  const [byBucket, byLog] = await readAt(5)
  assert.deepEqual(byBucket, before[0])
  assertOrdered(byLog)
  assert.deepEqual(sorted(idsOf(byLog)), range(-1, 90))
  assert.deepEqual(await site.ids(LAKE, { 'incremental-between': '3,5' }), [])
  await assertVerified(site)
})

test('followers see each row once', async (t) => {
  const site = await openScattered(t)
  const followers = [LAKE, 'db.t'].flatMap((name) =>
    ['bucket', 'log'].map((order) => site.follow(name, { 'scan.order': order }))
  )
  await Promise.all(followers.map((follower) => follower.begun()))
  for (const start of [90, 120, 150]) {
    appendScattered(site, start, start + 30)
    assert.ok((await keepUp(site)) > 0)
    await site.tier()
  }
  await keepUp(site)
  for (const follower of followers) {
    await follower.untilSnapshot(site.project.snapshots('db.t').at(-1).id)
    assert.deepEqual(sorted(idsOf(follower.rows)), range(-1, 180))
  }
  for (const { rows } of [followers[1], followers[3]]) assertOrdered(rows)
})

test('a cursor of each kind resumes after a compaction', async (t) => {
  const site = await openScattered(t)
  appendScattered(site, 90, 120)
  const changes = { 'scan.snapshot-id': 1, follow: true }
  const reads = [
    [LAKE, {}, 40],
    [LAKE, { 'scan.order': 'log' }, 40],
    [LAKE, changes, 40],
    [LAKE, { ...changes, 'scan.order': 'log' }, 40],
    ['db.t', {}, 40],
    ['db.t', {}, 100],
    ['db.t', { 'scan.order': 'log' }, 100]
  ]
  const firsts = await Promise.all(reads.map(([name, options, limit]) => pageOf(site, name, { ...options, limit })))
  await keepUp(site)
  await site.tier()
  await keepUp(site)
  for (const [index, [name, options]] of reads.entries()) {
    const { ids, cursor } = firsts[index]
    const limit = options.follow ? 121 - ids.length : undefined
    const rest = await site.ids(name, { ...options, cursor, limit })
    assert.deepEqual(sorted([...ids, ...rest]), range(-1, 120), JSON.stringify(reads[index]))
  }
})

test('a cursor outlives its snapshot if only compaction has come since', async (t) => {
  const site = await openScattered(t)
  appendScattered(site, 90, 120)
  const changes = { 'scan.snapshot-id': 1, follow: true }
  const reads = [
    [LAKE, {}, 40],
    [LAKE, {}, undefined],
    [LAKE, { 'scan.order': 'log' }, 40],
    [LAKE, changes, 91],
    ['db.t', {}, 40],
    ['db.t', { 'scan.order': 'log' }, 100]
  ]
  const firsts = await Promise.all(reads.map(([name, options, limit]) => pageOf(site, name, { ...options, limit })))
  const midCommit = await pageOf(site, LAKE, { ...changes, limit: 70 })
  await keepUp(site, { expires: true })
  await site.tier()
  for (const [index, [name, options]] of reads.entries()) {
    const { ids, cursor } = firsts[index]
    const rest = await site.ids(name, { ...options, cursor, limit: options.follow && 30 })
    assert.deepEqual(sorted([...ids, ...rest]), range(-1, 120), JSON.stringify(reads[index]))
  }
  await assert.rejects(site.ids(LAKE, { ...changes, cursor: midCommit.cursor }), { code: 'POSITION_EXPIRED' })
})

/** Reads one batch, lets `meanwhile` happen, and reads on. */
async function readAround(t, site, options, meanwhile: () => Promise<unknown>) {
  const reader = new Reader(site.warehouse)
  t.after(() => reader.close())
  const ids = []
  for await (const event of (await reader.read(LAKE, options, { signal: new AbortController().signal })).events) {
    if (event.kind !== 'rows') continue
    if (ids.length === 0) await meanwhile()
    ids.push(...event.batch.getChild('id'))
  }
  return ids
}

test('a read goes on when its files expire under it, if only compaction has come since', async (t) => {
  const site = await openScattered(t)
  const ids = await readAround(t, site, {}, () => keepUp(site, { expires: true }))
  assert.equal(site.project.snapshots('db.t').length, 1)
  assert.deepEqual(ids, await site.ids(LAKE))
})

const CHANGES = {
  'new rows': async (site) => (appendScattered(site, 90, 120), site.tier()),
  async "another writer's rewrite"(site) {
    const table = await site.table()
    const [entry] = await liveFiles(table, await table.snapshots.latest())
    const entries = [
      { ...entry, kind: 'delete' },
      { ...entry, file: { ...entry.file, level: 1 } }
    ]
    await commit(table, 'other', async () => ({ kind: 'COMPACT', entries }))
  }
}

for (const [what, change] of Object.entries(CHANGES)) {
  test(`after ${what}, such a read fails clearly`, async (t) => {
    const site = await openScattered(t)
    const meanwhile = () => change(site).then(() => keepUp(site, { expires: true }))
    await assert.rejects(readAround(t, site, {}, meanwhile), { code: 'POSITION_EXPIRED' })
  })
}
