// What Inlet's own readers see of expiry and clean-up.
import assert from 'node:assert/strict'
import { existsSync, mkdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { it } from 'node:test'
import { serializeDescriptor } from '@inlet/paimon/blobs'
import { keepConsumerFresh } from '../../services/read/src/consumers.ts'
import { collect, idsOf, range } from '../reading/site.ts'
import { until } from '../support/until.ts'
import { openKeptSite } from './expiry-site.ts'
import { DAY, cleanUp, pathsIn } from './expiry-support.ts'

const LAKE = 'db.t$lake'

async function cursorAfter(site, options): Promise<string> {
  const rows = site.client.rows(LAKE, options)
  await collect(rows)
  return rows.cursor
}

it('gives a stalled consumer every row, and a bare cursor a clear error', async (t) => {
  const site = await openKeptSite(t)
  await site.grow(2)
  const [early, late] = [await cursorAfter(site, { 'scan.snapshot-id': 1 }), await cursorAfter(site, { limit: 6 })]
  await site.client.acknowledge('db.t', 'slow', late)
  await site.grow(3)
  await site.keepUp()
  assert.deepEqual(await site.ids(LAKE, { 'consumer-id': 'slow' }), range(6, 20))

  await site.client.deleteConsumer('db.t', 'slow')
  await site.keepUp()
  for (const cursor of [early, late]) {
    await assert.rejects(site.ids(LAKE, { cursor }), { code: 'POSITION_EXPIRED' })
    await assert.rejects(site.client.acknowledge('db.t', 'slow', cursor), { code: 'POSITION_EXPIRED' })
  }
  assert.deepEqual(await site.ids(LAKE), range(0, 20))
})

it('refuses a new consumer whose snapshot an expiry has just decided on, and lets an old one go on', async (t) => {
  const site = await openKeptSite(t)
  await site.grow(3)
  const cursor = await cursorAfter(site, { 'scan.snapshot-id': 1 })
  await site.client.acknowledge('db.t', 'old', cursor)
  const { store, directory } = await site.table()
  await store.write(`${directory}/expiry/intent-3-other`, new Uint8Array())
  await site.client.acknowledge('db.t', 'old', cursor)
  await assert.rejects(site.client.acknowledge('db.t', 'new', cursor), {
    code: 'POSITION_EXPIRED',
    message: /expiring/
  })
  assert.deepEqual(await pathsIn(store, `${directory}/consumer`), ['consumer-inlet-tiering', 'consumer-old'])
})

for (const [name, options] of Object.entries({ 'batch read': {}, follower: { follow: true } }))
  it(`fails a ${name} whose files expire midway`, async (t) => {
    const site = await openKeptSite(t)
    await site.grow(6)
    const { store } = site.warehouse
    const read = store.read.bind(store)
    let upkeep
    store.read = async (path, bytes) => {
      if (path.endsWith('.parquet')) await (upkeep ??= site.keepUp())
      return read(path, bytes)
    }
    await assert.rejects(site.ids(LAKE, options), { code: 'POSITION_EXPIRED' })
  })

it("keeps a waiting follower's consumer file fresh and as it was, and makes none", async (t) => {
  const site = await openKeptSite(t, { options: { 'consumer.expiration-time': '400ms' } })
  await site.grow(1)
  await site.client.acknowledge('db.t', 'idle', await cursorAfter(site, {}))
  const file = join(site.project.tableDirectory('db.t'), 'consumer/consumer-idle')
  const text = readFileSync(file, 'utf8')
  const stop = new AbortController()
  const watch = { table: await site.table() }
  const running = ['idle', 'unknown'].map((id) => keepConsumerFresh(watch, id, stop.signal))
  t.after(() => stop.abort())
  for (const turn of ['first', 'second']) {
    utimesSync(file, 1, 1)
    await until(`the ${turn} refresh`, () => statSync(file).mtimeMs > 1000)
  }
  stop.abort()
  await Promise.all(running)
  assert.equal(readFileSync(file, 'utf8'), text)
  assert.ok(!existsSync(file.replace(/idle$/, 'unknown')))
})

it('cleans partitions, but no file that a descriptor points into', async (t) => {
  const site = await openKeptSite(t, {
    columns: { id: 'INT', part: 'STRING', data: 'BLOB' },
    'partitioned-by': ['part'],
    blobs: { allow: ['./warehouse/db.db/t/part=p0/bucket-0/'] },
    options: { 'blob-descriptor-field': 'data', 'manifest.merge-min-count': 2 }
  })
  const folder = join(site.project.tableDirectory('db.t'), 'part=p0/bucket-0')
  mkdirSync(folder, { recursive: true })
  for (const name of ['target 1.blob', 'lost.blob', '../../part=p0/stray']) writeFileSync(join(folder, name), 'bytes')
  const uri = `file:${join(folder, 'target 1.blob')}`
  const data = Buffer.from(serializeDescriptor({ uri, offset: 0, length: 5 })).toString('base64')
  await site.grow(1, (id) => ({ id, part: `p${id % 2}`, data }))
  const table = await site.table()
  for (const path of await pathsIn(table.store, table.directory))
    utimesSync(join(site.project.tableDirectory('db.t'), path), 1, 1)

  assert.deepEqual(await cleanUp(table, Date.now() - DAY), ['part=p0/bucket-0/lost.blob'])
  const rows = await site.rows(LAKE)
  assert.deepEqual(idsOf(rows), [0, 2, 1, 3])
  for (const row of rows) assert.equal(atob(row.data), 'bytes')

  await site.grow(2, (id) => ({ id, part: 'p0', data }))
  const read = t.mock.method(table.store, 'read')
  await cleanUp(table, Date.now() - DAY)
  const paths = read.mock.calls.map((call) => call.arguments[0]).filter((path) => path.endsWith('.parquet'))
  assert.deepEqual([paths.length, new Set(paths).size], [4, 4], 'once, however many manifests name a file')
})
