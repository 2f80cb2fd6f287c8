import assert from 'node:assert/strict'
import { it } from 'node:test'
import { crc32 } from 'node:zlib'
import { MemoryStore } from '@inlet/storage'
import { vectorFromArray } from 'apache-arrow'
import fc from 'fast-check'
import { RoaringBitmap32 } from 'roaring-wasm'
import * as paimon from '../src/index.ts'
import { mergeFiles } from '../src/keyed/read/merge-files.ts'
import { ChangeBuffer, mergeRule } from '../src/query/index.ts'
import { decodeVector } from '../src/read/vector-file.ts'
import { EMPTY_ROW } from '../src/rows/binary-row.ts'
import { NAME, instantRuntime } from './support.ts'

const COLUMNS = { key: 'STRING NOT NULL', version: 'INT', tags: 'ARRAY<INT>', flag: 'BOOLEAN' }
const PLACE = { partition: EMPTY_ROW, bucket: 0 }

function createTable(options = {}) {
  const fields = Object.entries(COLUMNS).map(([name, type]) => ({ id: -1, name, type: paimon.parseType(type) }))
  const spec = { fields, partitionKeys: [], primaryKeys: ['key'], options: { bucket: '1', ...options } }
  return paimon.fileCatalog(new MemoryStore(), instantRuntime).ensureTable(NAME, spec)
}

/** A change is `[number, kind, key, version, tags, flag]`. */
function batchOf(table, changes) {
  const schema = paimon.arrowSchema(paimon.changeFields(table.schema))
  const valuesAt = (column) => changes.map((change) => change[column])
  const columns = schema.fields.map(({ type }, column) => vectorFromArray(valuesAt(column), type).data[0])
  return paimon.makeBatch(schema, columns, changes.length)
}

async function writeFile(table, changes, kind: 'data' | 'changelog' = 'data') {
  const encoding = { ...table.writeOptions, spec: table.schema, writesChangelog: true }
  return paimon.writeKeyedFile(table, PLACE, kind, (await paimon.encodeRun(batchOf(table, changes), encoding, 3))[kind])
}

async function rowsOf(batches) {
  const rows = []
  for await (const batch of batches)
    for (const row of batch) rows.push(row.toArray().map((value) => (value?.toJSON ? value.toJSON() : value)))
  return rows
}

const byKey = (left, right) => Buffer.compare(Buffer.from(left[2]), Buffer.from(right[2]))
const change = fc.tuple(
  fc.integer({ min: 0, max: 3 }),
  fc.constantFrom('', 'a', 'ab', 'b', 'c', 'é', 'z', '😀', '\uffee'),
  fc.option(fc.integer({ min: -1, max: 1 })),
  fc.option(fc.array(fc.integer(), { maxLength: 2 })),
  fc.option(fc.boolean())
)
/** The flushes in another order than their numbers, as several writers commit them. */
const flushes = fc
  .array(fc.array(change, { minLength: 1, maxLength: 6 }), { minLength: 1, maxLength: 9 })
  .chain((lists) => {
    let number = 2n ** 32n - 9n
    const numbered = lists.map((list) => list.map((rest) => [number++, ...rest]))
    return fc.shuffledSubarray(numbered, { minLength: lists.length })
  })

for (const order of [undefined, 'ascending', 'descending']) {
  it(`merges as a map does, in any number of passes, with a sequence field ${order ?? 'absent'}`, async () => {
    const table = await createTable(order && { 'sequence.field': 'version', 'sequence.field.sort-order': order })
    const rank = ([, , , version]) => (order ? (version === null ? -9 : order === 'ascending' ? version : -version) : 0)
    const limits = fc.record({ fanIn: fc.integer({ min: 2, max: 5 }), scratchBytes: fc.constantFrom(0, 300, 1e6) })
    const property = fc.asyncProperty(flushes, limits, async (lists, limits) => {
      const inTurn = lists.flat().sort((left, right) => rank(left) - rank(right) || Number(left[0] - right[0]))
      const latest = [...new Map(inTurn.map((row) => [row[2], row])).values()].sort(byKey)
      const files = await Promise.all(lists.map((list) => writeFile(table, list)))
      const merged = (result, input) =>
        rowsOf(mergeFiles(table, { rule: mergeRule(table.schema, table.schema.fields, result), limits, ...input }))
      assert.deepEqual(await merged('latest', { files }), latest)

      const buffer = new ChangeBuffer(mergeRule(table.schema, table.schema.fields, 'rows'))
      for (const list of lists.slice(3)) await buffer.add(batchOf(table, list))
      const live = latest.filter(([, kind]) => kind % 2 === 0)
      assert.deepEqual(await merged('rows', { files: files.slice(0, 3), fresh: await buffer.settle() }), live)

      if (order) return
      const logs = await Promise.all(lists.map((list) => writeFile(table, list, 'changelog')))
      assert.deepEqual(await merged('changes', { files: logs }), inTurn.sort(byKey))
    })
    await fc.assert(property, { seed: 6, numRuns: 15 })
  })
}

it('keeps few of hundreds of overlapping files open', async () => {
  const table = await createTable()
  const keysOf = (file: number) => ['a', `k${1000 + file}`, 'z']
  const files = []
  for (let file = 0; file < 300; file++) {
    const changes = keysOf(file).map((key, at) => [BigInt(3 * file + at), 0, key, file, null, null])
    files.push(await writeFile(table, changes))
  }
  await paimon.commit(table, 'test', async () => ({ kind: 'APPEND', entries: files }))

  let [reading, most] = [0, 0]
  const read = table.store.read.bind(table.store)
  table.store.read = async (path, range) => {
    most = Math.max(most, ++reading)
    await new Promise(setImmediate)
    return read(path, range).finally(() => reading--)
  }
  const rows = await rowsOf(paimon.scan(table, (await table.snapshots.latest())!, table.schema.fields.slice(1, 2)))
  assert.deepEqual(rows.flat(), [299, ...files.keys(), 299])
  assert.ok(most <= 16, `${most} files were read at once`)
})

it('passes over retractions under ignore-delete, and refuses a run that is out of order', async () => {
  const table = await createTable()
  const row = (number: bigint, kind: number, key: string) => [number, kind, key, null, null, null]
  const files = [await writeFile(table, [row(1n, 0, 'a')]), await writeFile(table, [row(2n, 3, 'a')])]
  const ignoring = { ...table.schema, options: { 'deduplicate.ignore-delete': 'TRUE' } }
  const rule = mergeRule(ignoring, table.schema.fields, 'rows')
  assert.deepEqual(await rowsOf(mergeFiles(table, { files, rule })), [row(1n, 0, 'a')])
  const fresh = [batchOf(table, [row(3n, 0, 'c'), row(4n, 0, 'b')])]
  await assert.rejects(rowsOf(mergeFiles(table, { files, rule, fresh })), { code: 'CORRUPT', message: /order/ })
})

it('decodes a deletion vector, and refuses one that is damaged or names a row past the end', () => {
  const rows = fc.uniqueArray(fc.nat(70_000), { minLength: 1 })
  const property = fc.property(rows, fc.nat(), (deleted, damage) => {
    const bitmap = new RoaringBitmap32(deleted)
    const body = Buffer.concat([Buffer.from('5e43f2d0', 'hex'), bitmap.serialize('portable')])
    bitmap.dispose()
    const stored = Buffer.concat([Buffer.alloc(4), body, Buffer.alloc(4)])
    stored.writeInt32BE(body.length)
    stored.writeUInt32BE(crc32(body), stored.length - 4)

    const last = Math.max(...deleted)
    const expected = new Uint8Array((last >> 3) + 1)
    for (const row of deleted) expected[row >> 3] |= 1 << (row % 8)
    assert.deepEqual(decodeVector(stored, last + 1), expected)
    assert.throws(() => decodeVector(stored, last), /does not have/)
    assert.throws(() => decodeVector(stored.subarray(0, damage % stored.length), last + 1), /cut short/)
    stored[damage % stored.length] ^= 1 << (damage % 8)
    assert.throws(() => decodeVector(stored, last + 1), /cut short|checksum/)
  })
  fc.assert(property, { seed: 6, numRuns: 50 })
})
