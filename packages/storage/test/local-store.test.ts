import assert from 'node:assert/strict'
import fs from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, dirname, join, relative } from 'node:path'
import { describe, it, type TestContext } from 'node:test'
import { assertConditionalWrites, openStore } from '../src/index.ts'
import { bytes, names, storeContract } from './store-contract.ts'

async function setUp(t: TestContext) {
  const parent = await fs.mkdtemp(join(tmpdir(), 'inlet-store-'))
  t.after(() => fs.rm(parent, { recursive: true }))
  const root = join(parent, 'new', 'root')
  return { parent, root, store: await openStore(root) }
}

const systemError = (code: string) => Object.assign(new Error(code), { code })

/** Lets a test watch or replace the methods of each file handle that the store opens. */
function onOpen(t: TestContext, visit: (handle: fs.FileHandle, path: string) => void): void {
  const { open } = fs
  t.mock.method(fs, 'open', async (path: string, flags: string) => {
    const handle = await open(path, flags)
    visit(handle, path)
    return handle
  })
}

describe('local store', () => {
  storeContract(async (t) => (await setUp(t)).store)

  for (const method of ['write', 'createIfAbsent'] as const) {
    it(`${method} syncs new directories and the data before the file appears, and its entry after`, async (t) => {
      const { parent, root, store } = await setUp(t)
      const synced: string[] = []
      onOpen(t, (handle, path) => {
        handle.sync = handle.datasync = async () => {
          const isVisible = (await store.size('a/b/file')) !== undefined
          const name = basename(path).startsWith('.') ? 'data' : relative(parent, path)
          synced.push(`${name}: ${isVisible ? 'after' : 'before'}`)
        }
      })
      await store[method]('a/b/file', bytes('x'))
      const before = ['new', '', 'new/root', 'new/root/a', 'data'].map((name) => `${name}: before`)
      assert.deepEqual(synced, [...before, 'new/root/a/b: after'])
      assert.equal(await fs.readFile(join(root, 'a/b/file'), 'utf8'), 'x')
    })
  }

  it('resolves each of many writes only after a directory sync that began with its file in place', async (t) => {
    const { root, store } = await setUp(t)
    const durable = new Set<string>()
    onOpen(t, (handle, path) => {
      handle.sync = async () => {
        const present = await fs.readdir(path)
        if (path === root) for (const name of present) durable.add(name)
      }
    })
    const writes = Array.from({ length: 200 }, async (_, index) => {
      await store.write(`file-${index}`, bytes('x'))
      assert.ok(durable.has(`file-${index}`))
    })
    await Promise.all(writes)
  })

  it('reports a full disk as passing, and leaves no partial file', async (t) => {
    const { store } = await setUp(t)
    onOpen(t, (handle) => (handle.write = () => Promise.reject(systemError('ENOSPC'))))
    await assert.rejects(store.write('file', bytes('x')), { code: 'UNAVAILABLE', message: /root\/file: ENOSPC/ })
    assert.deepEqual(await names(store), [])
  })

  it('never publishes a file whose sync failed', async (t) => {
    const { store } = await setUp(t)
    onOpen(t, (handle) => (handle.datasync = () => Promise.reject(systemError('EIO'))))
    await assert.rejects(store.createIfAbsent('file', bytes('x')), { code: 'UNAVAILABLE' })
    assert.deepEqual(await names(store), [])
  })

  it('refuses a file system without hard links', async (t) => {
    const { store } = await setUp(t)
    t.mock.method(fs, 'link', () => Promise.reject(systemError('EPERM')))
    await assert.rejects(assertConditionalWrites(store), { code: 'REFUSED', message: /hard links/ })
    assert.deepEqual(await names(store), [])
  })

  it('makes a directory again after someone removed it', async (t) => {
    const { root, store } = await setUp(t)
    await store.write('a/b/first', bytes('x'))
    await fs.rm(dirname(root), { recursive: true })
    await store.write('a/b/second', bytes('x'))
    assert.deepEqual(await names(store, 'a/b'), ['second'])
  })

  it('takes a name of 255 bytes, and refuses a longer one or one that clashes with a directory', async (t) => {
    const { store } = await setUp(t)
    await store.write(`a/${'n'.repeat(255)}`, bytes('x'))
    for (const path of ['n'.repeat(256), 'a', `a/${'n'.repeat(255)}/below`]) {
      await assert.rejects(store.write(path, bytes('x')), { code: 'BAD_PATH' })
    }
    assert.deepEqual(await names(store), ['a/'])
  })

  it('lists a link to a directory as a directory', async (t) => {
    const { root, store } = await setUp(t)
    await store.write('real/file', bytes('x'))
    await fs.symlink('real', join(root, 'link'))
    assert.deepEqual(await names(store), ['link/', 'real/'])
  })
})

describe('openStore', () => {
  it('takes every spelling of a local location literally', async () => {
    for (const start of ['', 'file:', 'file://', 'file://localhost']) {
      const store = await openStore(`${start}/data/a b%20#?/`)
      assert.equal(store.locate('t/x'), 'file:/data/a b%20#?/t/x')
    }
  })

  it('refuses other schemes by name, and locations that are not absolute', async () => {
    await assert.rejects(openStore('oss://bucket/x'), { code: 'REFUSED', message: /"oss"/ })
    for (const location of ['', 'data', 'file:data', 'file://data/x', 's3://', 's3:/bucket', 's3://bucket/a/../b']) {
      await assert.rejects(openStore(location), { code: 'BAD_PATH' }, location)
    }
  })

  it('does not repeat credentials that were put into a location', async () => {
    for (const location of ['s3://key:hunter2@bucket/x', 's3://key:hunter2/x@bucket', 'ftp://user:hunter2@host']) {
      await assert.rejects(openStore(location), (error: Error) => !error.message.includes('hunter2'))
    }
  })
})
