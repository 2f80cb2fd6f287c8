import assert from 'node:assert/strict'
import { buffer } from 'node:stream/consumers'
import { it } from 'node:test'
import { MemoryStore } from '@inlet/storage'
import { Field, List, Map_, Struct, Utf8, Int64, Bool, makeVector, vectorFromArray } from 'apache-arrow'
import fc from 'fast-check'
import { KEEP_OLDER, readBlobIndex } from '../src/blob/blob-file.ts'
import { parseStoredDescriptor } from '../src/blob/descriptor.ts'
import { blobFileEnd, frameEntry, openBlobs, parseDescriptor, serializeDescriptor } from '../src/blob/index.ts'
import {
  arrowSchema,
  blobEntry,
  buildColumn,
  dataFilePath,
  encodeRowGroup,
  fileCatalog,
  makeBatch,
  parseType,
  scan,
  specProblems,
  withBlobColumns,
  writeDataFile
} from '../src/index.ts'
import { sliceColumn } from '../src/read/slice-column.ts'
import { EMPTY_ROW } from '../src/rows/binary-row.ts'
import { NAME, append, instantRuntime } from './support.ts'

const PLACE = { partition: EMPTY_ROW, bucket: 0 }
const hex = (text: string) => Buffer.from(text.replace(/\s/g, ''), 'hex')
const check = (property) => fc.assert(property, { seed: 3, numRuns: 300 })
const spec = withBlobColumns({
  fields: Object.entries({ n: 'INT', image: 'BLOB' }).map(([name, type]) => ({ id: -1, name, type: parseType(type) })),
  partitionKeys: [],
  primaryKeys: [],
  options: {}
})

/** A value is a payload, null, or `KEEP_OLDER`. */
function blobFile(values): Buffer {
  const entries = values.map((value) =>
    Buffer.isBuffer(value) ? Buffer.concat([Buffer.alloc(4), value, Buffer.alloc(12)]) : value
  )
  const stored = entries.filter((entry) => Buffer.isBuffer(entry))
  stored.forEach(frameEntry)
  return Buffer.concat([...stored, blobFileEnd(entries.map((entry) => entry?.length ?? entry ?? -1))])
}

async function writeBlobs(table, name: string, values) {
  const bytes = blobFile(values)
  await table.store.write(dataFilePath(table, PLACE, name), bytes)
  return blobEntry(table, PLACE, 'image', { name, size: bytes.length, rowCount: values.length })
}

async function tableOf(values) {
  const table = await fileCatalog(new MemoryStore(), instantRuntime).ensureTable(NAME, spec)
  const fields = table.schema.fields.slice(0, 1)
  const batch = makeBatch(arrowSchema(fields), [buildColumn(fields[0].type, [...values.keys()])], values.length)
  const data = await writeDataFile(table, PLACE, [await encodeRowGroup(batch, { ...table.writeOptions, fields })])
  await append(table, data, await writeBlobs(table, 'first.blob', values))
  const blobs = openBlobs(table)
  const read = async (some = table.schema.fields) =>
    (await scan(table, await table.snapshots.latest(), some).next()).value
  const open = async (row: number) => blobs.open(parseDescriptor((await read()).getChild('image').get(row)), 'image')
  async function resolved() {
    const batches = []
    for await (const one of blobs.resolve(await read(), table.schema.fields)) batches.push(one)
    return batches.map((one) => one.toArray().map(({ n, image }) => [n, image && Buffer.from(image)]))
  }
  return { table, data, blobs, read, open, resolved, path: dataFilePath(table, PLACE, 'first.blob') }
}

it('writes the bytes that Java writes', () => {
  assert.deepEqual(
    blobFile([Buffer.from('hello'), null, Buffer.alloc(0), hex('010203')]),
    hex(`cf114e58 68656c6c6f 1500000000000000 c8f6a751  cf114e58 1000000000000000 537fdf03
      cf114e58 010203 1300000000000000 bf22448f  2a2b2206 04000000 01`)
  )
  const fields = '0d000000 73333a2f2f622f782e626c6f62 0400000000000000 0500000000000000'
  const descriptor = { uri: 's3://b/x.blob', offset: 4, length: 5 }
  assert.deepEqual(serializeDescriptor(descriptor), hex(`02 43534544424f4c42 ${fields}`))
  assert.deepEqual(
    [parseDescriptor(hex(`01 ${fields}`)), parseStoredDescriptor(hex(`01 ${fields}`))],
    [undefined, descriptor]
  )
})

it('reads back any descriptor, and no cut one', () => {
  const size = fc.integer({ min: 0, max: 2 ** 50 })
  check(
    fc.property(
      fc.string({ unit: 'grapheme' }),
      size,
      fc.oneof(size, fc.constant(-1)),
      fc.nat(),
      (uri, offset, length, cut) => {
        const bytes = serializeDescriptor({ uri, offset, length })
        assert.deepEqual(parseDescriptor(bytes), { uri, offset, length })
        assert.equal(parseDescriptor(bytes.subarray(0, cut % bytes.length)), undefined)
      }
    )
  )
})

it('reads back any index, and refuses one that does not fill its file', async () => {
  const lengths = fc.array(fc.oneof(fc.constantFrom(-1, -2, 16), fc.integer({ min: 16, max: 2 ** 40 })))
  await check(
    fc.asyncProperty(lengths, async (written) => {
      const end = blobFileEnd(written)
      const read = (start) =>
        readBlobIndex(start + end.length, async ({ offset, length }) =>
          end.subarray(offset - start).subarray(0, length)
        )
      const total = written.reduce((sum, length) => sum + Math.max(length, 0), 0)
      assert.deepEqual(await read(total), written)
      await assert.rejects(read(total + 1), /does not match its entries/)
    })
  )
})

it('slices any column to one that starts at offset 0', () => {
  const type = new Struct([
    new Field('flag', new Bool(), true),
    new Field('big', new Int64(), true),
    new Field('tags', new List(new Field('element', new Utf8(), true)), true),
    new Field(
      'map',
      new Map_(new Field('entries', new Struct([new Field('key', new Utf8()), new Field('value', new Bool(), true)]))),
      true
    )
  ])
  const row = fc.record({
    flag: fc.option(fc.boolean()),
    big: fc.option(fc.bigInt(0n, 99n)),
    tags: fc.option(fc.array(fc.option(fc.string()))),
    map: fc.option(fc.boolean().map((flag) => new Map([['k', flag]])))
  })
  const shown = (vector) => Array.from(vector, (value) => String(value))
  check(
    fc.property(fc.array(row, { minLength: 1, maxLength: 30 }), fc.nat(), fc.nat(), (rows, first, second) => {
      const [start, end] = [first, second].map((at) => at % (rows.length + 1)).sort((left, right) => left - right)
      const whole = vectorFromArray(rows, type)
      assert.deepEqual(shown(makeVector(sliceColumn(whole.data[0], start, end))), shown(whole).slice(start, end))
    })
  )
})

it('opens no blob file for other columns, and reads only its index for descriptors', async (t) => {
  const { table, read } = await tableOf([Buffer.alloc(1000)])
  const reads = t.mock.method(table.store, 'read')
  const blobRanges = () =>
    reads.mock.calls.filter((call) => call.arguments[0].endsWith('.blob')).map((call) => call.arguments[1])
  await read(table.schema.fields.slice(0, 1))
  assert.deepEqual(blobRanges(), [])
  await read()
  assert.equal(Math.min(...blobRanges().map(({ offset }) => offset)), 1016)
})

it('gives a blob as bytes and as a stream from any place', async () => {
  const blob = await (await tableOf([Buffer.from('x'), Buffer.from('0123456789')])).open(1)
  assert.deepEqual([await blob.size(), String(await blob.bytes())], [10, '0123456789'])
  const ranges = [
    { offset: 7 },
    { offset: 2, length: 3 },
    { offset: 8, length: 9 },
    { offset: 11 },
    { offset: 0, length: 0 }
  ]
  const parts = await Promise.all(ranges.map(async (range) => String(await buffer(blob.stream(range)))))
  assert.deepEqual(parts, ['789', '234', '89', '', ''])
})

it('finds any damaged byte of an entry, and tells damaged, missing and forbidden apart', async () => {
  const { table, blobs, open, path } = await tableOf([Buffer.from('hello')])
  const [blob, sound] = [await open(0), await table.store.read(path)]
  for (let at = 0; at < 21; at++) {
    await table.store.write(path, sound.with(at, sound[at] ^ 1))
    await assert.rejects(blob.bytes(), { code: 'CORRUPT' })
    await assert.rejects(blob.stream()[Symbol.asyncIterator]().next(), /fails its CRC/)
  }
  await table.store.delete(path)
  await assert.rejects(blob.bytes(), { code: 'MISSING' })
  await table.store.write('db.db/t2/bucket-0/a.blob', sound)
  for (const uri of ['db.db/t2/bucket-0/a.blob', 'db.db/t/../t2/bucket-0/a.blob', 'db.db/t/schema/schema-0']) {
    await assert.rejects(blobs.open({ ...blob.descriptor, uri: `memory:/${uri}` }, 'image').bytes(), {
      code: 'FORBIDDEN'
    })
  }
})

it('resolves in batches of bounded size, and never follows a payload that looks like a descriptor', async () => {
  const lookalike = Buffer.from(serializeDescriptor({ uri: '/nowhere', offset: 0, length: 1 }))
  const values = [Buffer.alloc(9 << 20, 1), null, Buffer.alloc(9 << 20, 2), lookalike, Buffer.alloc(0)]
  const rows = [...values.entries()]
  assert.deepEqual(await (await tableOf(values)).resolved(), [rows.slice(0, 2), rows.slice(2)])
})

it('resolves neighbouring blobs with one read, and still checks each', async (t) => {
  const values = Array.from({ length: 100 }, (_, row) => (row % 9 === 0 ? null : Buffer.alloc(row, row)))
  const { table, resolved, path } = await tableOf(values)
  const reads = t.mock.method(table.store, 'read')
  assert.deepEqual(await resolved(), [[...values.entries()]])
  // The footer, the index and the entries.
  assert.equal(reads.mock.calls.filter((call) => call.arguments[0] === path).length, 3)
  await table.store.write(path, (await table.store.read(path)).with(3000, 255))
  await assert.rejects(resolved(), { code: 'CORRUPT' })
})

it('takes each blob from the newest file that has a value for its row', async () => {
  const [a, b, c, d, e] = ['a', 'b', 'c', 'd', 'e'].map((text) => Buffer.from(text))
  const { table, resolved } = await tableOf([a, b, c, d])
  const newer = await writeBlobs(table, 'newer.blob', [e, KEEP_OLDER, null])
  await append(table, { ...newer, file: { ...newer.file, firstRowId: 1 } })
  assert.deepEqual(await resolved(), [[...[a, e, c, null].entries()]])
})

it('commits no blob files that miss rows of their data file', async () => {
  const { table, data } = await tableOf([null, null])
  await assert.rejects(
    append(table, data, await writeBlobs(table, 'short.blob', [null])),
    /hold 1 rows where their data file has 2/
  )
})

it('refuses a blob with a primary key, or without row tracking', () => {
  const reasons = (changes) =>
    specProblems({ ...spec, ...changes })
      .map(({ reason }) => reason)
      .join()
  assert.match(reasons({ primaryKeys: ['n'] }), /rules out a primary key/)
  assert.match(reasons({ options: {} }), /needs row-tracking.enabled and data-evolution.enabled/)
  assert.match(reasons({ fields: spec.fields.slice(1) }), /needs a column that is not a blob/)
})
