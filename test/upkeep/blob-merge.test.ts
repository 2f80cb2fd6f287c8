import assert from 'node:assert/strict'
import { test } from 'node:test'
import { commit, liveFiles } from '@inlet/paimon'
import { compactionChange, planCompactions } from '@inlet/paimon/compaction'
import { DELETION_VECTORS, writeIndexManifest } from '../../packages/paimon/dist/read/index-manifest.js'
import { base64, payload } from '../blobs/support.ts'
import { assertOrdered, idsOf, openSite, range, sorted } from '../reading/site.ts'
import { BRIEF_RETENTION, assertVerified, filesOf, keepUp } from './append-support.ts'

const LAKE = 'db.t$lake'
const WITH_IDS = { columns: ['_ROW_ID', 'id', 'image'] }
const imageOf = (id: number) => (id % 5 === 1 ? null : base64(payload(id, id % 5 === 2 ? 0 : 100 + id)))

async function openImages(t, { options = {}, ...rest } = {}) {
  const columns = { id: 'INT', part: 'INT', image: 'BLOB' }
  const table = { source: { files: ['a.jsonl'] }, columns, options: { ...BRIEF_RETENTION, ...options }, ...rest }
  const site = await openSite(t, { tables: { 'db.t': table } })
  let count = 0
  /** Each of six rows, in three partitions. */
  async function grow(times = 1) {
    for (let turn = 0; turn < times; turn++) {
      const rows = range(count, (count += 6)).map((id) => ({ id, part: id % 3, image: imageOf(id) }))
      site.append('a.jsonl', rows)
      await site.tier()
    }
  }
  return { site, grow }
}

test('merges Parquet files under the same row ids, and leaves every descriptor good', async (t) => {
  const { site, grow } = await openImages(t)
  await grow(5)
  const read = () => Promise.all([false, true].map((as) => site.rows(LAKE, { ...WITH_IDS, 'blob-as-descriptor': as })))
  const [before, { blobs }] = [await read(), await filesOf(site)]
  const [{ image: link }] = await site.rows(LAKE, { 'blob-links': true })

  assert.equal(await keepUp(site, { compaction: 'due', expires: true }), 5)
  const files = await filesOf(site)
  assert.deepEqual(files.blobs, blobs)
  assert.deepEqual(
    files.parquet.map(({ firstRowId, rowCount, writeColumns }) => [firstRowId, rowCount, writeColumns]),
    [[0, 30, ['id', 'part', '__bucket', '__offset', '__timestamp']]]
  )
  assert.deepEqual(await read(), before)
  const bytesOf = async (response) => base64(new Uint8Array(await (await response).arrayBuffer()))
  assert.equal(await bytesOf(site.client.linkedBlob(link)), imageOf(0))

  site.seen.paths.length = 0
  assert.equal(await bytesOf(site.client.blob('db.t', 'image', 28)), imageOf(28))
  assert.equal(new Set(site.seen.paths.filter((path) => path.endsWith('.blob'))).size, 1)
  await assertVerified(site)
})

test('merges .blob files when asked, up to their target, with nulls and empty blobs', async (t) => {
  const { site, grow } = await openImages(t, {
    options: { 'blob-compaction.enabled': true, 'blob.target-file-size': '2kb' }
  })
  await grow(6)
  const before = await site.rows(LAKE, WITH_IDS)
  assert.deepEqual(
    before.map(({ image }) => image),
    range(0, 36).map(imageOf)
  )
  await keepUp(site, { expires: true })
  const { parquet, blobs } = await filesOf(site)
  assert.deepEqual([parquet.length, blobs.length], [1, 2])
  assert.deepEqual(await site.rows(LAKE, WITH_IDS), before)
  await assertVerified(site)
})

test('keeps the files of partitions that take turns few, and their follower exact', async (t) => {
  const { site, grow } = await openImages(t, { 'partitioned-by': ['part'] })
  await grow(3)
  const rowIds = async () => (await site.rows(LAKE, WITH_IDS)).map((row) => Number(row._ROW_ID))
  assert.deepEqual(sorted(await rowIds()), range(0, 18))

  const follower = site.follow(LAKE)
  await follower.untilRows(18)
  for (const times of [4, 4]) {
    await grow(times)
    const before = await site.rows(LAKE, WITH_IDS)
    await keepUp(site)
    assert.deepEqual(await site.rows(LAKE, WITH_IDS), before)
    // In each partition, three files from before it had a block of ids, and one for the block.
    assert.equal((await filesOf(site)).parquet.length, 12)
  }
  await follower.untilSnapshot((await (await site.table()).snapshots.latest())!.id)
  assert.deepEqual(sorted(idsOf(follower.rows)), range(0, 66))
  assert.equal(new Set(await rowIds()).size, 66)
  assertOrdered(await site.rows(LAKE), ({ part }) => part)

  await site.reset('earliest')
  await site.tier()
  await keepUp(site)
  assert.deepEqual(await site.ids(LAKE, { 'scan.order': 'log' }), [...range(0, 66), ...range(0, 66)])
  await assertVerified(site)
})

const RIVALS = {
  'marks a row of an input as deleted': async (table, { partition, bucket, file }) => {
    const ranges = [{ dataFile: file.name, offset: 1, length: 22, cardinality: 1 }]
    const index = { kind: 'add', partition, bucket, type: DELETION_VECTORS, name: 'index', size: 31, rowCount: 1 }
    return { entries: [], indexManifest: await writeIndexManifest(table, [{ ...index, ranges, externalPath: null }]) }
  },
  "replaces a column of an input's rows": async (_, entry) => ({
    entries: [{ ...entry, file: { ...entry.file, name: 'newer.parquet', writeColumns: ['id'] } }]
  })
}

for (const [what, change] of Object.entries(RIVALS)) {
  test(`a merge is refused once another writer ${what}`, async (t) => {
    const definition = { source: { files: ['a.jsonl'] }, columns: { id: 'INT', image: 'BLOB' } }
    const site = await openSite(t, { tables: { 'db.t': definition } })
    for (const id of [1, 2]) {
      site.append('a.jsonl', [{ id }])
      await site.tier()
    }
    const table = await site.table()
    const planned = await table.snapshots.latest()
    const options = { memoryBytes: 1e7, isThorough: true, eraOf: () => 1, signal: new AbortController().signal }
    const merge = await (await planCompactions(table, planned, options))[0].run()
    assert.deepEqual((await compactionChange(table, planned, [merge])).taken, [merge])

    const input = (await liveFiles(table, planned)).find(({ file }) => file.name === merge.removed[0].file.name)
    const parent = await commit(table, 'rival', async () => ({ kind: 'OVERWRITE', ...(await change(table, input)) }))
    assert.deepEqual((await compactionChange(table, parent, [merge])).taken, [])
  })
}
