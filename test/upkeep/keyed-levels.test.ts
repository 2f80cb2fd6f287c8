// What levelled compaction picks, rewrites, keeps and refuses, and that it holds what a map does.
import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import { commit, fileCatalog, liveFiles, manifestsOf, parseType } from '@inlet/paimon'
import { compactionChange } from '@inlet/paimon/compaction'
import { readManifest } from '../../packages/paimon/dist/manifest/manifest-files.js'
import { vectorsOf } from '../../packages/paimon/dist/read/deletions.js'
import { seededRandom } from '../support/random.ts'
import { KeyedLake, LaggingLog, VECTORS, del, put, puts } from './keyed-support.ts'

const FULLY = { isThorough: true }
const SETTLED = { isThorough: true, settled: 1e6 }

async function lakeWith(options: object, ...commits) {
  const lake = await KeyedLake.create(options)
  for (const changes of commits) await lake.write(changes, 1000)
  return lake
}

/** With `count` keys in the top level. */
async function compactedLake(options: object, count = 3000) {
  const lake = await lakeWith(options, puts(1000, 0, count))
  await lake.compact(FULLY)
  return lake
}

const deletesIn = async (lake) => (await lake.files()).reduce((sum, file) => sum + file.deleteRowCount, 0)
const namesIn = async (lake) => (await lake.files()).map(({ name }) => name)

describe('picking', () => {
  it('waits for five runs, and then leaves a large one alone', async () => {
    const lake = await compactedLake({})
    assert.equal(lake.table.writeOptions.targetFileBytes, 128 * 2 ** 20)
    const [large] = await namesIn(lake)
    for (const id of [1, 2, 3, 4]) {
      assert.deepEqual(await lake.plan(), [])
      await lake.write([put(5000 + id, id)])
    }
    await lake.compact()
    assert.deepEqual(await lake.levels(), [4, 5])
    assert.ok((await namesIn(lake)).includes(large))
    await lake.check()
  })

  for (const [options, levels] of [
    [{}, [1, 2]],
    [{ 'compaction.max-size-amplification-percent': '1' }, [2]],
    [{ 'compaction.size-ratio': '10000' }, [2]],
    [{ 'num-levels': '9' }, [7, 8]],
    [{ 'num-levels': '2' }, [1]]
  ] as const) {
    it(`follows a trigger of 2 with ${JSON.stringify(options)}`, async () => {
      const lake = await compactedLake({ 'num-sorted-run.compaction-trigger': '2', ...options })
      for (const id of [1, 2]) await lake.write([put(5000 + id, id)])
      await lake.compact()
      assert.deepEqual(await lake.levels(), levels)
    })
  }

  it('refuses levels that Paimon cannot use', () =>
    assert.rejects(KeyedLake.create({ 'num-levels': '1' }), /num-levels.*from 2/))

  it('promotes large files that overlap nothing, and rolls what it rewrites between them', async () => {
    const lake = await lakeWith({ 'target-file-size': '4kb' }, puts(1, 0, 1000), puts(2000, 9000, 1000))
    const large = await namesIn(lake)
    for (const number of [4000, 8000]) await lake.write(puts(number, 2000, 2000), 1000)
    await lake.compact(FULLY)
    const files = await lake.files()
    const written = files.filter(({ name }) => !large.includes(name))
    assert.equal(files.length - written.length, 2)
    assert.ok(written.length > 2 && written.every(({ size, source }) => size < 12_000 && source === 'compact'))
    assert.deepEqual(new Set(await lake.levels()), new Set([5]))
    assert.deepEqual(await lake.plan(FULLY), [])
    await lake.check()
  })

  it('leaves alone a bucket with columns that it does not know, and stops on the signal', async () => {
    const lake = await lakeWith({}, [put(1, 1)], [put(2, 1)])
    await assert.rejects(lake.prepare({ ...FULLY, signal: AbortSignal.abort() }), { name: 'AbortError' })
    const { store, name } = lake.table
    const grown = await fileCatalog(store).growTable(name, [{ id: -1, name: 'more', type: parseType('INT') }])
    assert.equal(await new KeyedLake(grown).compact(FULLY), 1)
    await lake.write([put(3, 1)])
    assert.deepEqual(await lake.plan(FULLY), [])
  })
})

describe('a merge that meets trouble', () => {
  it('leaves no file behind when it fails', async (t) => {
    const lake = await lakeWith({ 'target-file-size': '4kb' }, puts(1, 0, 2000), puts(4000, 0, 2000))
    const { store, directory } = lake.table
    const before = await store.list(`${directory}/bucket-0`)
    const write = t.mock.method(store, 'write')
    write.mock.mockImplementationOnce(() => Promise.reject(new Error('full')), 2)
    await assert.rejects(lake.prepare(FULLY), /full/)
    assert.deepEqual(await store.list(`${directory}/bucket-0`), before)
  })

  it('reads only the new manifests after it has lost a race to commit', async (t) => {
    const lake = await lakeWith({}, [put(1, 1)], [put(2, 1)], [put(3, 1)])
    const [merges, seen] = [await lake.prepare(FULLY), new Map()]
    await compactionChange(lake.table, await lake.head(), merges, seen)
    await lake.write([put(4, 1)])
    const read = t.mock.method(lake.table.store, 'read')
    assert.deepEqual((await compactionChange(lake.table, await lake.head(), merges, seen)).taken, merges)
    assert.equal(read.mock.calls.filter((call) => /\/manifest-(?!list)/.test(call.arguments[0])).length, 1)
  })
})

for (const [mode, options] of Object.entries({ merged: {}, vectors: VECTORS })) {
  describe(`deletes and rivals: ${mode}`, () => {
    it('keeps a delete until it is settled, so that a late change loses to it', async () => {
      const lake = await lakeWith(options, puts(1, 1, 3), [del(10, 1), del(20, 2)])
      await lake.compact({ ...FULLY, settled: 10 })
      assert.equal(await deletesIn(lake), 2)
      await lake.write([put(15, 2)])
      await lake.check()
      await lake.compact({ ...FULLY, settled: 16 })
      await lake.check()
      assert.equal(await deletesIn(lake), 1)
      assert.deepEqual(await lake.plan({ ...FULLY, settled: 16 }), [])
      await lake.compact(SETTLED)
      assert.equal(await deletesIn(lake), 0)
      await lake.check()
    })

    it('keeps a settled delete over an older row, unless a vector marks that', async () => {
      const lake = await compactedLake(options)
      for (const id of [1, 2, 3, 4]) await lake.write([del(5000 + id, id)])
      await lake.compact({ settled: 1e6 })
      assert.equal(await deletesIn(lake), mode === 'merged' ? 4 : 0)
      await lake.check()
    })

    it('keeps every delete under a sequence field', async () => {
      const lake = await lakeWith(
        { ...options, 'sequence.field': 'version' },
        [put(1, 1)],
        [{ ...del(2, 1), version: 9 }]
      )
      await lake.compact(SETTLED)
      await lake.write([{ ...put(2e6, 1), version: 8 }])
      await lake.compact(SETTLED)
      assert.deepEqual(lake.expected(), [])
      await lake.check()
    })

    it('refuses to drop a delete once an older change has come, and minds no other', async () => {
      for (const [late, landed] of [
        [put(5, 1), 0],
        [put(11, 1), 1],
        [put(5, 7), 1]
      ] as const) {
        const lake = await lakeWith(options, [put(1, 1)], [del(10, 1)])
        const ready = await lake.prepare(SETTLED)
        await lake.write([late])
        assert.equal(await lake.land(ready), landed)
        await lake.check()
      }
    })

    it('takes one of two runs of a task, together or apart', async () => {
      const lake = await lakeWith(options, [put(1, 1)])
      const twice = [...(await lake.prepare(FULLY)), ...(await lake.prepare(FULLY))]
      assert.deepEqual([await lake.land(twice), await lake.land(twice)], [1, 0])
      assert.deepEqual(await lake.levels(), [5])
    })

    it('refuses to overlap what a rival has put into its level', async () => {
      for (const [id, landed] of [
        [2, 0],
        [9, mode === 'merged' ? 1 : 0]
      ]) {
        const lake = await lakeWith(options, puts(1, 1, 3), puts(10, 1, 3))
        const ready = await lake.prepare(FULLY)
        await lake.write([put(20, id)])
        const entry = (await liveFiles(lake.table, await lake.head())).at(-1)!
        const entries = [
          { ...entry, kind: 'delete' as const },
          { ...entry, file: { ...entry.file, level: 5 } }
        ]
        await commit(lake.table, 'rival', async () => ({ kind: 'COMPACT', entries }))
        assert.equal(await lake.land(ready), landed)
      }
    })
  })
}

describe('deletion vectors', () => {
  const marksIn = async (lake) =>
    [...(await vectorsOf(lake.table, await lake.head())).values()].map((one) => one.cardinality)

  it('marks replaced rows, drops a late change, and purges both when thorough', async () => {
    const lake = await compactedLake(VECTORS)
    await lake.write([put(5, 1), put(5000, 2), put(5001, 2999), put(5002, 3000)])
    await lake.compact()
    assert.deepEqual([await lake.levels(), await marksIn(lake)], [[4, 5], [2]])
    assert.equal((await lake.files()).find(({ level }) => level === 4)?.rowCount, 3)
    await lake.check()
    await lake.compact(FULLY)
    assert.deepEqual([await lake.levels(), await marksIn(lake)], [[5], []])
    await lake.check()
  })

  it('refuses a compaction whose vectors have changed', async () => {
    const lake = await compactedLake(VECTORS)
    const indexes = []
    for (const id of [1, 2]) {
      await lake.write([del(5000 + id, id)])
      await lake.compact({ settled: 1e6 })
      indexes.push((await lake.head()).indexManifest)
    }
    const ready = await lake.prepare(FULLY)
    await commit(lake.table, 'rival', async () => ({ kind: 'COMPACT', entries: [], indexManifest: indexes[0] }))
    assert.deepEqual([ready.length, await lake.land(ready)], [1, 0])
  })

  it('reads only the files and row groups that may hold a new key', async () => {
    const lake = await lakeWith({ ...VECTORS, 'file.compression': 'none', 'target-file-size': '100kb' })
    for (const first of [0, 20_000]) await lake.write(puts(1 + first, first, 20_000), 1000)
    await lake.compact()
    const [low, high] = await lake.files()
    const { store } = lake.table
    const read = store.read.bind(store)
    const bytes = { [low.name]: 0, [high.name]: 0 }
    store.read = (path, range) => ((bytes[path.split('/').at(-1)] += range?.length ?? 0), read(path, range))

    await lake.write([put(50_000, 21_500), put(50_001, 33_000)])
    await lake.compact()
    assert.equal(bytes[low.name], 0)
    assert.ok(bytes[high.name] < high.size / 4, `${bytes[high.name]} of ${high.size}`)
    await lake.check()
  })
})

const SEEDS = 3
const MODES = {
  merged: {},
  vectors: VECTORS,
  'merged, by a sequence field': { 'sequence.field': 'version' },
  'vectors, by a sequence field': { ...VECTORS, 'sequence.field': 'version', 'deletion-vectors.bitmap64': 'true' }
}
const SHAPES = [
  { 'target-file-size': '300b', 'num-sorted-run.compaction-trigger': '3', 'num-levels': '5' },
  { bucket: '2', 'num-sorted-run.compaction-trigger': '4' },
  { 'target-file-size': '1500b', 'num-levels': '3' }
]

for (const [mode, options] of Object.entries(MODES)) {
  it(`holds what a map does while log buckets lag and compactions race: ${mode}`, async () => {
    const outcomes = { landed: 0, refused: 0 }
    for (let seed = 0; seed < SEEDS; seed++) {
      const random = seededRandom(seed + mode.length)
      const lake = await KeyedLake.create({ ...options, ...SHAPES[seed % SHAPES.length] })
      const log = new LaggingLog(random)
      const ready = []
      for (let step = 0; step < 16; step++) {
        await lake.write(log.take())
        const planning = {
          settled: log.settled,
          isThorough: random() < 0.1,
          memoryBytes: random() < 0.3 ? 2048 : 2 ** 24
        }
        for (const task of await lake.plan(planning)) {
          ready.push(await task.run())
          if (random() < 0.1) ready.push(await task.run())
        }
        if (random() < 0.3) continue
        const chosen = ready.splice(Math.floor(random() * random() * ready.length))
        const landed = await lake.land(random() < 0.5 ? chosen : chosen.reverse())
        outcomes.landed += landed
        outcomes.refused += chosen.length - landed
        await lake.check(`seed ${seed}, step ${step}`)
      }

      const last = { settled: log.settled, isThorough: true }
      for (let plans = 0; (await lake.compact(last)) > 0; plans++) assert.ok(plans < 2, 'planning comes to an end')
      assert.equal(await lake.land(ready), 0)
      await lake.check(`seed ${seed}`)
      assert.equal(new Set(await lake.levels()).size, 1)
      await assertAddedOnce(lake)
    }
    assert.ok(outcomes.landed > 0 && outcomes.refused > 0)
  })
}

async function assertAddedOnce({ table, head }: KeyedLake) {
  const added = []
  for (let id = (await head()).id; id > 0; id--) {
    const delta = (await manifestsOf(table, await table.snapshots.get(id))).at(-1)
    for (const { kind, file } of await readManifest(table, delta))
      if (kind === 'add') added.push(`${file.name} ${file.level}`)
  }
  assert.equal(new Set(added).size, added.length)
}
