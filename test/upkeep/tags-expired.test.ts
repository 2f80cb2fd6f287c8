// Reads that outlive their snapshot: of a tag, and of a follower with nothing to acknowledge.
import assert from 'node:assert/strict'
import { statSync, utimesSync } from 'node:fs'
import { join } from 'node:path'
import { it } from 'node:test'
import { createTag, deleteTag } from '@inlet/paimon/retention'
import { collect, idsOf, range } from '../reading/site.ts'
import { until } from '../support/until.ts'
import { openKeptSite, payloadOf } from './expiry-site.ts'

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
