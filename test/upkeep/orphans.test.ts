import assert from 'node:assert/strict'
import { randomUUID } from 'node:crypto'
import { mkdirSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, it } from 'node:test'
import { CreateMultipartUploadCommand, S3Client, UploadPartCommand } from '@aws-sdk/client-s3'
import { createTag, deleteTag, findOrphans } from '@inlet/paimon/retention'
import { MemoryStore, StorageError, openStore } from '@inlet/storage'
import { scratchDirectory } from '../stack/processes.ts'
import { startS3 } from '../stack/s3.ts'
import { needs } from '../stack/toolchain.ts'
import { DAY, HOUR, KEEP_TWO, atEachCall, cleanUp, expire, openBench, signal } from './expiry-support.ts'

const TEMPORARY = `.${randomUUID()}.tmp`
const ORPHANS = [
  ...['', 'bucket-0/', 'consumer/', 'schema/', 'snapshot/', 'tag/'].map((folder) => folder + TEMPORARY),
  'bucket-0/data-lost.parquet',
  'bucket-7/data-lost.blob',
  'changelog/stray',
  'index/index-lost',
  'manifest/manifest-lost',
  'snapshot/snapshot-1',
  'statistics/stat-lost'
].sort()
const STRANGERS = [
  'README',
  'bucket-0/data-1.managed.blob',
  'bucket-0/deeper/file',
  'bucket-list/file',
  'media/a.blob',
  'schema/notes',
  'tag/notes'
]

async function littered(storeOf?) {
  const bench = await openBench(KEEP_TWO, storeOf)
  await bench.grow(4)
  await expire(bench.table)
  for (const path of [...ORPHANS, ...STRANGERS]) await bench.put(path)
  bench.clock.now += HOUR
  await bench.grow(1)
  return bench
}

async function assertCleans(bench, cutoff?: number) {
  const before = await bench.paths()
  assert.deepEqual(await cleanUp(bench.table, cutoff), ORPHANS)
  assert.deepEqual(
    await bench.paths(),
    before.filter((path) => !ORPHANS.includes(path))
  )
}

describe('orphan clean-up', () => {
  it('removes old files in its own places, on disk', async (t) => {
    const scratch = scratchDirectory('orphans')
    t.after(() => scratch.remove())
    const store = await openStore(scratch.path)
    const bench = await littered(() => store)
    bench.clock.now = Date.now()
    assert.deepEqual(await cleanUp(bench.table, Date.now() - DAY), [])
    const old = new Date(Date.now() - 2 * DAY)
    for (const path of await bench.paths())
      if (path !== 'snapshot/snapshot-5') utimesSync(join(scratch.path, bench.at(path)), old, old)
    await bench.put('bucket-0/data-young.parquet')
    await assertCleans(bench, Date.now() - DAY)

    mkdirSync(join(scratch.path, 'many'))
    for (let index = 0; index < 1001; index++) writeFileSync(join(scratch.path, 'many', String(index)), '')
    const sizes = []
    for await (const page of store.listPages('many')) sizes.push(page.length)
    assert.deepEqual(sizes, [1000, 1])
  })

  it('keeps what tags, branches and changelogs use, and frees what only a deleted tag kept', async () => {
    const bench = await openBench(KEEP_TWO)
    await bench.grow(14)
    const [tagged, branched, logged] = await Promise.all([2, 5, 8].map((id) => bench.table.snapshots.get(id)))
    await createTag(bench.table, 'two', { snapshotId: 2 })
    await bench.put('branch/branch-b/tag/tag-five', await bench.text('snapshot/snapshot-5'))
    await bench.put('changelog/changelog-8', await bench.text('snapshot/snapshot-8'))
    await expire(bench.table)
    await cleanUp(bench.table)
    await bench.assertWhole(tagged, branched, logged)

    await deleteTag(bench.table, 'two')
    await bench.store.delete(bench.at('changelog/changelog-8'))
    await cleanUp(bench.table)
    await bench.assertExact(branched)
  })

  it("keeps the files of Java's changelog whose manifest a kept snapshot still lists", async () => {
    const bench = await openBench(KEEP_TWO)
    await bench.grow(3)
    await bench.put('changelog/changelog-2', await bench.text('snapshot/snapshot-2'))
    const added = (await bench.paths()).filter((path) => path.startsWith('bucket-0/data-'))
    await bench.grow(1)
    await expire(bench.table)
    await cleanUp(bench.table)
    assert.deepEqual(await bench.ids(), [3, 4])
    assert.ok((await bench.paths()).includes(added[1]))
  })

  it('ends although an expiry follows behind every look', async () => {
    const bench = await littered()
    let looks = 0
    const table = await bench.through(async (method, path) => {
      if (method !== 'list' || !path.endsWith('/branch') || looks++ > 5) return
      await bench.grow(1)
      await expire(bench.table)
    })
    assert.ok((await cleanUp(table)).includes('bucket-0/data-lost.parquet'))
    assert.equal(looks, 1)
    await bench.assertWhole()
  })

  it('leaves external blob storage that another engine put inside the table', async () => {
    const bench = await openBench({ 'blob-external-storage-path': 's3://lake/db.db/t/bucket-1/' })
    for (const bucket of [0, 1]) await bench.put(`bucket-${bucket}/data-1.blob`)
    bench.clock.now += HOUR
    await bench.grow(1)
    assert.deepEqual(await cleanUp(bench.table), ['bucket-0/data-1.blob'])
  })

  it('finds nothing when a snapshot or manifest is missing', async () => {
    const bench = await littered()
    await bench.store.delete(bench.at('snapshot/snapshot-1'))
    await createTag(bench.table, 'three', { snapshotId: 3 })
    const needed = (await bench.needs(await bench.kept())).filter((path) => path.startsWith('manifest/'))
    for (const path of [...needed, 'snapshot/snapshot-4', 'snapshot/snapshot-5'].map(bench.at)) {
      const bytes = await bench.store.read(path)
      await bench.store.delete(path)
      await assert.rejects(cleanUp(bench.table), { code: 'CORRUPT', message: new RegExp(path) })
      await bench.store.write(path, bytes)
    }
  })

  it('deletes nothing when any read fails', async () => {
    const bench = await littered()
    const before = await bench.paths()
    await atEachCall(async (isDue) => {
      let hasFailed = false
      const table = await bench.through((method) => {
        if (method !== 'delete' && isDue()) throw ((hasFailed = true), new StorageError('UNAVAILABLE', 'down'))
      })
      const outcome = await findOrphans(table, { cutoff: bench.clock.now, signal }).catch((error) => error)
      assert.equal(outcome.code, hasFailed ? 'UNAVAILABLE' : undefined)
    })
    assert.deepEqual(await bench.paths(), before)
  })

  it('starts again when snapshots expire under it', async () => {
    await atEachCall(async (isDue) => {
      const bench = await openBench(KEEP_TWO)
      await bench.grow(3)
      let tagged = []
      const table = await bench.through(async () => {
        if (!isDue()) return
        tagged = [(await createTag(bench.table, 'one', { snapshotId: 1 })).snapshot]
        await bench.grow(3)
        await expire(bench.table)
      })
      await cleanUp(table)
      await bench.assertWhole(...tagged)
    })
  })

  for (const [name, skew] of Object.entries({ behind: -3 * DAY, right: 0 }))
    it(`takes no young file for old when the store counts seconds and its clock is ${name}`, async () => {
      const bench = await littered((clock) => new MemoryStore(() => Math.floor((clock.now + skew) / 1000) * 1000))
      const cutoff = (bench.clock.now += 700)
      await bench.put('bucket-0/data-young.parquet')
      bench.clock.now += 300
      await assertCleans(bench, cutoff)
    })

  it('spares the manifests of a commit in flight, whatever the cut-off', async () => {
    const bench = await openBench()
    await bench.grow(2)
    const slow = await bench.through(async (method) => {
      if (method !== 'createIfAbsent') return
      bench.clock.now += HOUR
      const { files } = await findOrphans(bench.table, { cutoff: bench.clock.now, signal })
      assert.deepEqual(
        files.map(({ awaitsCommit }) => awaitsCommit),
        [true, true]
      )
      await cleanUp(bench.table)
    })
    await bench.commit([], [], slow)
    await bench.assertExact()
  })
})

describe('orphan clean-up on S3', await needs('s3'), () => {
  it('removes old files, and abandoned uploads of this table alone', async (t) => {
    const s3 = await startS3()
    const { endpoint, region, credentials } = s3.options
    const store = await openStore('s3://lake/ware house', s3.options)
    const client = new S3Client({ endpoint, region, credentials: { ...credentials }, forcePathStyle: true })
    await s3.createBucket('lake')
    t.after(() => (client.destroy(), store.close(), s3.stop()))
    const bench = await littered(() => store)
    for (const path of ['db.db/t/bucket-0/50%+.parquet', 'db.db/t2/other']) {
      const object = { Bucket: 'lake', Key: `ware house/${path}` }
      const { UploadId } = await client.send(new CreateMultipartUploadCommand(object))
      await client.send(new UploadPartCommand({ ...object, UploadId, PartNumber: 1, Body: Buffer.of(1) }))
    }
    bench.clock.now = Date.now()
    assert.deepEqual(await findOrphans(bench.table, { cutoff: Date.now() - HOUR, signal }), { files: [], uploads: [] })

    // An hour passes on the store's clock and ours: only what is written from now on is dated by the new time.
    const stat = store.stat.bind(store)
    const known = new Set((await bench.paths()).map(bench.at))
    store.stat = async (path) => {
      const found = await stat(path)
      return found && !known.has(path) ? { ...found, modifiedAt: found.modifiedAt + HOUR } : found
    }
    await bench.grow(1)
    bench.clock.now = Date.now() + HOUR
    await assertCleans(bench, bench.clock.now - HOUR / 2)
    assert.deepEqual(
      (await store.listUploads('')).map(({ path }) => path),
      ['db.db/t2/other']
    )
  })
})
