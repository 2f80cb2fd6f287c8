// Merges of append files in a store in memory.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import {
  arrowSchema,
  buildColumn,
  commit,
  dataFilePath,
  encodeRowGroup,
  fileCatalog,
  liveFiles,
  makeBatch,
  manifestsOf,
  netEntries,
  numberEntries,
  parseType,
  scan,
  sequenceAfterTable,
  systemRuntime,
  writeDataFile
} from '@inlet/paimon'
import { compactionChange, planCompactions } from '@inlet/paimon/compaction'
import { MemoryStore } from '@inlet/storage'
import { FILE, GROUP, decodeFooter } from '../../packages/paimon/src/parquet/footer.ts'
import { DELETION_VECTORS, writeIndexManifest } from '../../packages/paimon/src/read/index-manifest.ts'
import { seededRandom } from '../support/random.ts'

const OPTIONS = { memoryBytes: 64 << 20, isThorough: true, eraOf: () => 1, settledSequence: 0n }
const range = (count: number) => Array.from({ length: count }, (_, index) => index)

/** A table whose column `n` counts its rows. Every other column holds that number too. */
class Counted {
  readonly store = new MemoryStore()
  now = 0
  rowCount = 0
  table

  async define(columns = { n: 'INT' }, options = {}) {
    const fields = Object.entries(columns).map(([name, type]) => ({ id: -1, name, type: parseType(type) }))
    const catalog = fileCatalog(this.store, { ...systemRuntime, now: () => this.now })
    const spec = { fields, partitionKeys: [], primaryKeys: [], options }
    this.table = await catalog.ensureTable({ database: 'db', table: 't' }, spec)
    return this
  }

  /** One file, with row groups of these lengths. */
  async append(lengths: number[], { bucket = 0, ...changes } = {}) {
    const { table } = this
    const { fields } = table.schema
    const groups = []
    for (const length of lengths) {
      const numbers = range(length).map(() => this.rowCount++)
      const columns = fields.map(({ type }) => buildColumn(type, type.kind === 'INT' ? numbers : numbers.map(BigInt)))
      groups.push(
        await encodeRowGroup(makeBatch(arrowSchema(fields), columns, length), { ...table.writeOptions, fields })
      )
    }
    const written = await writeDataFile(table, { partition: new Uint8Array(12), bucket }, groups)
    await commit(table, 'test', async (parent) => {
      const [entry] = numberEntries([written], await sequenceAfterTable(table, parent)).entries
      return { kind: 'APPEND', entries: [{ ...entry, file: { ...entry.file, ...changes } }] }
    })
    return { entry: written, groups }
  }

  head = () => this.table.snapshots.latest()
  files = async () => liveFiles(this.table, await this.head())
  rowCounts = async () => (await this.files()).map(({ file }) => file.rowCount)
  bytesOf = async (entry) => Buffer.from(await this.store.read(dataFilePath(this.table, entry, entry.file.name)))
  plan = async (options = {}) =>
    planCompactions(this.table, await this.head(), { ...OPTIONS, signal: new AbortController().signal, ...options })

  async commit(done) {
    await commit(this.table, 'test', async (parent) => (await compactionChange(this.table, parent, done)).change)
  }

  async compact(options = {}) {
    for (let tasks; (tasks = await this.plan(options)).length > 0;)
      await this.commit(await Promise.all(tasks.map((task) => task.run())))
  }

  async column(name = 'n') {
    const values = []
    for await (const batch of scan(this.table, await this.head()))
      for (const value of batch.getChild(name)) values.push(value === null ? null : Number(value))
    return values
  }

  async groupLengths() {
    const footer = decodeFooter(await this.bytesOf((await this.files())[0]))
    return footer.structs(FILE.rowGroups).map((group) => group.number(GROUP.rowCount))
  }
}

test('joins tiny row groups, and copies large ones as they are', async () => {
  const counted = await new Counted().define()
  await counted.append([10, 20])
  // Encoded again, it would have other bytes.
  await counted.define(undefined, { 'file.compression.zstd-level': '19' })
  const { groups } = await counted.append([5, 50_000, 7])
  await counted.define(undefined, { 'file.compression.zstd-level': '1' })
  for (const length of [1, 2, 3]) await counted.append([length])
  await counted.compact()

  assert.deepEqual(await counted.groupLengths(), [35, 50_000, 13])
  assert.deepEqual(await counted.column(), range(counted.rowCount))
  const [merged] = await counted.files()
  const bytes = await counted.bytesOf(merged)
  assert.ok(bytes.includes(Buffer.from(groups[1].bytes.subarray(4, 10_000))))
  const { source, size, minSequence, maxSequence, valueStats } = merged.file
  assert.deepEqual([source, size, minSequence, maxSequence], ['compact', bytes.length, 0n, 50_047n])
  const bounds = [valueStats.min, valueStats.max].map((row) => Buffer.from(row).readInt32LE(12))
  assert.deepEqual(bounds, [0, 50_047])
  assert.equal((await counted.head()).deltaRecordCount, 0)
})

test('joins middling row groups, which would slow a scan', async () => {
  const counted = await new Counted().define()
  await counted.append([20_000])
  await counted.append([20_000, 20_000])
  await counted.compact()
  assert.deepEqual(await counted.groupLengths(), [60_000])
  assert.deepEqual(await counted.column(), range(60_000))
})

test('encodes a large group of another codec again', async () => {
  const counted = await new Counted().define(undefined, { 'file.compression': 'snappy' })
  await counted.append([50_000])
  await counted.define(undefined, { 'file.compression': 'zstd' })
  await counted.append([5])
  await counted.compact()
  assert.deepEqual(await counted.groupLengths(), [50_005])
  assert.deepEqual(await counted.column(), range(50_005))
})

test('hands its output to the store in pieces that fit its memory', async () => {
  const counted = await new Counted().define(undefined, { 'file.compression': 'none' })
  await counted.append([100_000])
  for (let file = 0; file < 20; file++) await counted.append([4000])
  const [task] = await counted.plan({ memoryBytes: 200_000 })
  const pieces = []
  const write = counted.store.write.bind(counted.store)
  counted.store.write = async (path, content) => {
    for await (const piece of content) pieces.push(piece)
    await write(path, pieces)
  }
  const done = await task.run()
  counted.store.write = write
  await counted.commit([done])
  assert.ok(done.added[0].file.size > 700_000 && pieces.every(({ length }) => length < 66_000))
  assert.deepEqual(await counted.column(), range(180_000))
})

test('merges across an added column, but not across a wider type or an era', async () => {
  const counted = await new Counted().define()
  await counted.append([2])
  await counted.define({ n: 'INT', later: 'INT' })
  await counted.append([1])
  await counted.compact()
  assert.deepEqual([await counted.rowCounts(), await counted.column('later')], [[3], [null, null, 2]])

  await counted.append([1])
  await counted.define({ n: 'BIGINT', later: 'INT' })
  for (const length of [1, 1, 1, 1]) await counted.append([length])
  await counted.compact({ eraOf: ({ file }) => Number(file.minSequence >= 6n) })
  assert.deepEqual([await counted.rowCounts(), await counted.column()], [[4, 2, 2], range(8)])
})

for (const foreign of [
  { name: 'data-theirs-0.orc' },
  { externalPath: 'file:/elsewhere/data-theirs-0.parquet' },
  { extraFiles: ['data-theirs-0.parquet.index'] },
  { embeddedIndex: Uint8Array.of(1) },
  { level: 5 }
]) {
  test(`merges on both sides of a file with ${JSON.stringify(foreign)}`, async () => {
    const counted = await new Counted().define()
    for (const length of [1, 2, 3, 4, 5]) await counted.append([length], length === 3 ? foreign : {})
    await counted.compact()
    assert.deepEqual(await counted.rowCounts(), [3, 3, 9])
  })
}

test('leaves a file that has a deletion vector', async () => {
  const counted = await new Counted().define()
  for (const length of [1, 2, 3, 4, 5]) await counted.append([length])
  const { partition, bucket, file } = (await counted.files())[2]
  const ranges = [{ dataFile: file.name, offset: 1, length: 22, cardinality: 1 }]
  const index = { kind: 'add', partition, bucket, type: DELETION_VECTORS, name: 'index-0', size: 31, rowCount: 1 }
  const indexManifest = await writeIndexManifest(counted.table, [{ ...index, ranges, externalPath: null }])
  await commit(counted.table, 'test', async () => ({ kind: 'OVERWRITE', entries: [], indexManifest }))
  await counted.compact()
  assert.deepEqual(await counted.rowCounts(), [3, 3, 9])
})

test("goes by Paimon's options, and finishes a quiet partition", async () => {
  const counted = await new Counted().define(undefined, { 'compaction.min.file-num': '3' })
  const countsAfter = async (...lengths) => {
    for (const length of lengths) await counted.append([length])
    await counted.compact({ isThorough: false })
    return counted.rowCounts()
  }
  assert.deepEqual(await countsAfter(5, 5), [5, 5])
  assert.deepEqual(await countsAfter(5), [15])
  assert.deepEqual(await countsAfter(5), [15, 5])
  counted.now += 3_600_000
  assert.deepEqual(await countsAfter(), [20])
  await counted.define(undefined, { 'target-file-size': '100b' })
  assert.deepEqual(await countsAfter(5, 5, 5), [20, 5, 5, 5])
})

test('names a damaged input, and stops when it is told to', async () => {
  const counted = await new Counted().define()
  await counted.append([3])
  await counted.append([50_000], { rowCount: 50_001 })
  const [, { file }] = await counted.files()
  await assert.rejects((await counted.plan())[0].run(), { code: 'CORRUPT', message: new RegExp(`${file.name}.*50001`) })
  await assert.rejects((await counted.plan({ signal: AbortSignal.abort() }))[0].run(), { name: 'AbortError' })
})

test('lists files in order and drops their deletes, whatever is committed during a merge', async () => {
  const options = { 'manifest.merge-min-count': '6', 'compaction.min.file-num': '3' }
  const counted = await new Counted().define(undefined, options)
  const random = seededRandom(3)
  const append = () => counted.append([1 + Math.floor(5 * random() ** 3)], { bucket: Math.floor(2 * random()) })
  await counted.append([1])
  for (let round = 0; round < 40; round++) {
    const tasks = await counted.plan({ isThorough: false })
    const done = await Promise.all(tasks.map((task) => task.run()))
    await append()
    await counted.commit(done)
    await append()

    const manifests = await manifestsOf(counted.table, await counted.head())
    assert.ok(manifests.length <= 7 && manifests.every(({ deletedFiles }) => deletedFiles === 0))
    const listed = (await netEntries(counted.table, manifests)).map(({ file }) => Number(file.minSequence))
    assert.deepEqual(
      listed,
      listed.toSorted((left, right) => left - right)
    )
  }
  assert.ok((await counted.files()).length < 30)
  assert.deepEqual(
    (await counted.column()).sort((left, right) => left - right),
    range(counted.rowCount)
  )
})

test('keeps the order of a long manifest when a merge reaches into it', async () => {
  const counted = await new Counted().define()
  const { entry } = await counted.append([1])
  const others = range(300).map((index) => ({ ...entry, file: { ...entry.file, name: `data-${index}.orc` } }))
  const own = await Promise.all(
    [1, 2].map(async (index) => {
      const copy = { ...entry, file: { ...entry.file, name: `data-${index}.parquet` } }
      await counted.store.write(dataFilePath(counted.table, copy, copy.file.name), await counted.bytesOf(entry))
      return copy
    })
  )
  const { entries } = numberEntries(others.toSpliced(290, 0, ...own), 1n)
  await commit(counted.table, 'test', async () => ({ kind: 'APPEND', entries }))
  await counted.compact()
  const listed = await netEntries(counted.table, await manifestsOf(counted.table, await counted.head()))
  assert.deepEqual(
    listed.map(({ file }) => Number(file.minSequence)),
    range(303).toSpliced(292, 1)
  )
})
