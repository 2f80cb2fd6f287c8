import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import { MemoryStore, StorageError } from '@inlet/storage'
import { commit, liveFiles } from '../src/index.ts'
import { entryCount, manifestsOf } from '../src/manifest/manifest-files.ts'
import { append, createTable, readNumbers, writeNumbers } from './support.ts'

const snapshotPath = (name) => `db.db/t/snapshot/${name}`
const unavailable = () => new StorageError('UNAVAILABLE', 'injected')

/** Runs `hook` in place of the first creation of a snapshot. */
function onPublish(store, hook) {
  const create = store.createIfAbsent.bind(store)
  store.createIfAbsent = (path, bytes) => {
    store.createIfAbsent = create
    return hook(() => create(path, bytes))
  }
}

describe('commit', () => {
  it('gives racing writers consecutive snapshots with every row', async () => {
    const table = await createTable()
    const numbers = Array.from({ length: 12 }, (_, n) => n)
    const entries = await Promise.all(numbers.map((n) => writeNumbers(table, [n])))
    const snapshots = await Promise.all(entries.map((entry) => append(table, entry)))
    const ascending = (values) => values.sort((left, right) => left - right)
    assert.deepEqual(ascending(snapshots.map((snapshot) => snapshot!.id - 1)), numbers)
    assert.deepEqual(ascending(await readNumbers(table)), numbers)
    // Two lists and a manifest each, and nothing of the attempts that lost.
    assert.equal((await table.store.list('db.db/t/manifest')).length, 3 * numbers.length)
  })

  it('knows its own snapshot when the reply is lost', async () => {
    const table = await createTable()
    onPublish(table.store, (create) => create().then(() => Promise.reject(unavailable())))
    assert.equal((await append(table, await writeNumbers(table, [1])))!.id, 1)
    assert.deepEqual(await readNumbers(table), [1])
  })

  it('says that it cannot tell when the store stays away', async () => {
    const table = await createTable()
    table.store.createIfAbsent = () => Promise.reject(unavailable())
    await assert.rejects(append(table), { code: 'COMMIT_UNKNOWN' })
  })

  it('plans again when its parent expires under it, but reports a newest snapshot that is damaged', async () => {
    const table = await createTable()
    const losesItsList = (snapshot) => table.store.delete(`db.db/t/manifest/${snapshot.deltaManifestList}`)
    await append(table, await writeNumbers(table, [1]))
    const entries = [await writeNumbers(table, [3])]
    const snapshot = await commit(table, 'slow', async (parent) => {
      if (parent.id === 1) await append(table, await writeNumbers(table, [2])).then(() => losesItsList(parent))
      return { kind: 'APPEND', entries }
    })
    assert.deepEqual(await readNumbers(table), [1, 2, 3])
    await losesItsList(snapshot)
    await assert.rejects(append(table), { code: 'CORRUPT' })
  })

  it('does not trust a success on an id that expired while it was frozen', async () => {
    const table = await createTable()
    onPublish(table.store, async (create) => {
      for (const n of [1, 2, 3]) await append(table, await writeNumbers(table, [n]))
      await table.store.write(snapshotPath('EARLIEST'), Buffer.from('3'))
      for (const id of [1, 2]) await table.store.delete(snapshotPath(`snapshot-${id}`))
      return create()
    })
    await assert.rejects(append(table, await writeNumbers(table, [9])), { code: 'COMMIT_UNKNOWN' })
    assert.equal(await table.snapshots.get(1), undefined)
    await table.store.write(snapshotPath('LATEST'), Buffer.from('1'))
    assert.deepEqual(await readNumbers(table), [1, 2, 3])
  })

  it('finds the newest snapshot whatever LATEST says', async () => {
    const table = await createTable()
    for (let id = 1; id <= 3; id++) await append(table)
    for (const hint of ['1', '7', '', 'junk']) {
      await table.store.write(snapshotPath('LATEST'), Buffer.from(hint))
      assert.equal((await table.snapshots.latest())!.id, 3)
    }
  })

  it('never lets the watermark or the time fall', async () => {
    const table = await createTable()
    const first = await commit(table, 'test', async () => ({ kind: 'APPEND', entries: [], watermark: 10n }))
    const setBack = { ...table, runtime: { ...table.runtime, now: () => 0 } }
    const second = await commit(setBack, 'test', async () => ({ kind: 'APPEND', entries: [], watermark: 5n }))
    assert.deepEqual([second!.watermark, second!.timeMillis], [10n, first!.timeMillis])
  })

  it('fails when the table is dropped under it', async () => {
    const table = await createTable()
    onPublish(table.store, async (create) => (await table.store.delete('db.db/t/schema/schema-0'), create()))
    await assert.rejects(append(table), { code: 'TABLE_NOT_FOUND' })
    await assert.rejects(createTable({}, table.store), /holds snapshots but no schema/)
  })
})

describe('manifest merging', () => {
  it('keeps the list short and in order, and rewrites an entry only a few times', async () => {
    const store = new MemoryStore()
    const table = await createTable({ 'manifest.merge-min-count': '10' }, store)
    const template = await writeNumbers(table, [1])
    const names = Array.from({ length: 400 }, (_, n) => `file-${n}`)
    const seen = new Map()
    for (const name of names) {
      const manifests = await manifestsOf(
        table,
        (await append(table, { ...template, file: { ...template.file, name } }))!
      )
      assert.ok(manifests.length <= 10)
      for (const manifest of manifests) seen.set(manifest.name, entryCount(manifest))
    }
    assert.deepEqual(
      (await liveFiles(table, (await table.snapshots.latest())!)).map(({ file }) => file.name),
      names
    )
    // Merging everything each time would write over 20 entries per file.
    assert.ok([...seen.values()].reduce((sum, count) => sum + count) < 8 * names.length)
  })

  it('keeps a delete whose add lies in an older manifest', async () => {
    const table = await createTable({ 'manifest.merge-min-count': '4' })
    const entries = await Promise.all(Array.from({ length: 20 }, (_, n) => writeNumbers(table, [n])))
    await append(table, ...entries.slice(0, 14))
    await append(table, { ...entries[0], kind: 'delete' })
    for (const entry of entries.slice(14)) await append(table, entry)
    assert.deepEqual(
      await readNumbers(table),
      Array.from({ length: 19 }, (_, n) => n + 1)
    )
  })
})
