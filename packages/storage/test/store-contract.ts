import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { it, type TestContext } from 'node:test'
import { assertConditionalWrites, readIfExists, type Store } from '../src/index.ts'

export const bytes = (text: string) => new TextEncoder().encode(text)
export const names = async (store: Store, directory = '') =>
  (await store.list(directory)).map(({ name, isDirectory }) => (isDirectory ? `${name}/` : name)).sort()

/** What every store must do. `open` gives an empty one. */
export function storeContract(open: (t: TestContext) => Promise<Store>): void {
  const test = (name: string, body: (store: Store) => Promise<void>) => it(name, async (t) => body(await open(t)))

  test('writes, replaces, measures and deletes a file', async (store) => {
    await store.write('a/b/c', bytes('the first content'))
    await store.write('a/b/c', bytes('..second..').subarray(2, 8))
    assert.deepEqual(await store.read('a/b/c'), bytes('second'))
    assert.equal(await store.size('a/b/c'), 6)
    await store.delete('a/b/c')
    assert.deepEqual(await names(store, 'a/b'), [])
  })

  test('treats a missing file, a directory and a path through a file as absent', async (store) => {
    await store.write('directory/file', bytes('x'))
    for (const path of ['missing', 'missing/file', 'directory', 'directory/file/below']) {
      for (const range of [undefined, { offset: 0, length: 1 }, { offset: 0, length: 0 }]) {
        await assert.rejects(store.read(path, range), { code: 'NOT_FOUND' })
      }
      assert.equal(await readIfExists(store, path), undefined)
      assert.equal(await store.size(path), undefined)
      await store.delete(path)
    }
    assert.deepEqual(await names(store, 'directory'), ['file'])
  })

  test('keeps an empty file', async (store) => {
    for (const content of [new Uint8Array(), [], [new Uint8Array()]]) {
      await store.write('empty', content)
      assert.equal(await store.size('empty'), 0)
      assert.deepEqual(await store.read('empty'), new Uint8Array())
      await assert.rejects(store.read('empty', { offset: 0, length: 1 }), { code: 'SHORT_READ' })
      await store.delete('empty')
    }
  })

  test('reads a whole range or none of it', async (store) => {
    await store.write('file', bytes('0123'))
    for (let offset = -1; offset <= 5; offset++) {
      for (const length of [-1, 0, 1, 1.5, 3, 4, 2 ** 40, NaN]) {
        const reading = store.read('file', { offset, length })
        if (offset >= 0 && length >= 0 && Number.isInteger(length) && offset + length <= 4) {
          assert.deepEqual(await reading, bytes('0123'.slice(offset, offset + length)))
        } else {
          await assert.rejects(reading, { code: 'SHORT_READ' }, `${length} bytes at ${offset}`)
        }
      }
    }
  })

  test('gives bytes that the caller owns', async (store) => {
    const written = Buffer.from('abc')
    await store.createIfAbsent('file', written)
    written.fill(0)
    const read = await store.read('file')
    assert.equal(read.buffer.byteLength, 3)
    read.fill(0)
    assert.deepEqual(await store.read('file'), bytes('abc'))
  })

  test('writes large content, whole or from a producer that refills one buffer', async (store) => {
    const whole = randomBytes((16 << 20) + 5)
    async function* refilling() {
      const buffer = Buffer.alloc(3_000_001)
      for (let at = 0; at < whole.length; at += buffer.length) yield buffer.subarray(0, whole.copy(buffer, 0, at))
    }
    await store.write('whole', whole)
    await store.write('streamed', refilling())
    for (const path of ['whole', 'streamed']) assert.ok(whole.equals(await store.read(path)), path)
  })

  test('shows nothing of a write that is under way or has failed', async (store) => {
    const failure = Object.assign(new Error('the source is gone'), { code: 'ENOENT' })
    await store.write('old', bytes('kept'))
    for (const [path, length] of Object.entries({ old: 10, new: 9 << 20 })) {
      const before = await readIfExists(store, path)
      async function* failing() {
        yield new Uint8Array(length)
        assert.deepEqual(await readIfExists(store, path), before)
        throw failure
      }
      await assert.rejects(store.write(path, failing()), (error) => error === failure)
      assert.deepEqual(await readIfExists(store, path), before)
    }
    assert.deepEqual(await names(store), ['old'])
  })

  test('lists direct children only', async (store) => {
    assert.deepEqual(await names(store), [])
    for (const path of ['top', 'a/one', 'a/two', 'a/deep/er/file', 'ab/other']) await store.write(path, bytes(path))
    assert.deepEqual(await names(store), ['a/', 'ab/', 'top'])
    assert.deepEqual(await names(store, 'a'), ['deep/', 'one', 'two'])
    assert.deepEqual(await names(store, 'missing'), [])
    assert.deepEqual(await names(store, 'top'), [])
  })

  test('dates and measures a file, and no other that its name begins', async (store) => {
    const before = Date.now()
    await store.write('a/50% +x', bytes('four'))
    const { size, modifiedAt } = await store.stat('a/50% +x')
    assert.equal(size, 4)
    assert.ok(modifiedAt > before - 2000 && modifiedAt < Date.now() + 2000)
    for (const path of ['a', 'a/50%', 'missing']) assert.equal(await store.stat(path), undefined)
  })

  test('keeps names as they are', async (store) => {
    const odd = ['50%', 'k=a%2Fb', 'a+b', 'a b', ' edge ', '東京😀', 'q?x#y', '<&">', 'a\\b', '...', '__proto__', '007']
    for (const name of odd) await store.write(`odd/${name}/${name}`, bytes(name))
    assert.deepEqual(await names(store, 'odd'), odd.map((name) => `${name}/`).sort())
    for (const name of odd) {
      assert.deepEqual(await names(store, `odd/${name}`), [name])
      assert.deepEqual(await store.read(`odd/${name}/${name}`), bytes(name))
      assert.ok(store.locate(`odd/${name}`).endsWith(`/odd/${name}`))
    }
  })

  test('refuses paths that leave the root or cannot exist', async (store) => {
    for (const path of ['', '/a', 'a/', 'a//b', '.', '../a', 'a/../b', 'a\0', '\ud800', `a/${'é'.repeat(520)}`]) {
      const calls = [
        () => store.read(path),
        () => store.size(path),
        () => store.write(path, bytes('x')),
        () => store.createIfAbsent(path, bytes('x')),
        () => store.delete(path),
        ...(path === '' ? [] : [() => store.list(path)])
      ]
      for (const call of calls) await assert.rejects(call(), { code: 'BAD_PATH' })
    }
    assert.deepEqual(await names(store), [])
  })

  test('lets exactly one racer create a file', async (store) => {
    for (let round = 0; round < 5; round++) {
      const path = `race-${round}/file`
      const racers = Array.from({ length: 12 }, (_, racer) => store.createIfAbsent(path, Uint8Array.of(racer)))
      const outcomes = await Promise.all(racers)
      assert.deepEqual(outcomes.toSorted(), ['created', ...Array(11).fill('exists')])
      assert.deepEqual(await store.read(path), Uint8Array.of(outcomes.indexOf('created')))
      assert.deepEqual(await names(store, `race-${round}`), ['file'])
    }
  })

  test('passes the probe for conditional writes, which leaves nothing behind', async (store) => {
    await assertConditionalWrites(store)
    assert.deepEqual(await names(store), [])
  })
}
