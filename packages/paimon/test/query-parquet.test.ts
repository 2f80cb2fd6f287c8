import assert from 'node:assert/strict'
import { after, describe, it } from 'node:test'
import { needs } from '../../../test/stack/toolchain.ts'
import { seededRandom } from '../../../test/support/random.ts'
import { RowGroupReader } from '../src/parquet/decode/row-group.ts'
import {
  ELEMENT,
  FILE,
  GROUP,
  chunkRanges,
  decodeFooter,
  encodeFooter,
  topLevelColumns
} from '../src/parquet/footer.ts'
import { readParquet } from '../src/parquet/read.ts'
import { collect, python, toIpc } from './query-support.ts'

after(() => python.close())

const COUNT = 3000
const SMALL_PAGES = { data_page_size: 900, write_batch_size: 101, store_decimal_as_integer: true }

const written = async (options, count = COUNT) =>
  Buffer.from(await python.ask<string>({ action: 'parquet', count, options }), 'base64')
const ranged = (bytes) => ({
  size: bytes.length,
  read: async ({ offset, length }) => bytes.subarray(offset, offset + length)
})
const namesIn = (bytes) => topLevelColumns(decodeFooter(bytes)).map(({ name }) => name)
const readAll = (bytes, names = namesIn(bytes)) => collect(readParquet(ranged(bytes), names))

async function assertSample(batches, count = COUNT) {
  assert.deepEqual(await python.ask({ action: 'differing_columns', count, ipc: toIpc(batches) }), [])
}

describe('the Parquet reader, on what pyarrow wrote', await needs('python'), () => {
  for (const options of [
    { compression: 'zstd' },
    { compression: 'zstd', use_dictionary: false, row_group_size: 1700, write_page_checksum: true, ...SMALL_PAGES },
    { compression: 'snappy', dictionary_pagesize_limit: 2000, ...SMALL_PAGES },
    { compression: 'zstd', data_page_version: '2.0', write_page_checksum: true, ...SMALL_PAGES },
    { compression: 'none', data_page_version: '2.0', use_dictionary: false },
    { compression: 'gzip', row_group_size: 1700 },
    { use_dictionary: false, column_encoding: { big: 'DELTA_BINARY_PACKED', text: 'DELTA_BYTE_ARRAY' } }
  ]) {
    it(`reads ${JSON.stringify(options)}`, async () => assertSample(await readAll(await written(options))))
  }

  it('goes on from the right row after dropping its pages', async () => {
    const bytes = await written({ compression: 'zstd', dictionary_pagesize_limit: 2000, ...SMALL_PAGES })
    const footer = decodeFooter(bytes)
    const [group] = footer.structs(FILE.rowGroups)
    const reader = new RowGroupReader(footer, group, topLevelColumns(footer), ranged(bytes).read)
    const batches = []
    while (reader.rowsLeft > 0) {
      batches.push(await reader.next({ batchBytes: 20_000, windowBytes: 1, readsAhead: batches.length % 2 === 0 }))
      if (batches.length % 3 === 0) {
        reader.shed()
        assert.equal(reader.heldBytes, 0)
      }
    }
    assert.ok(batches.length > 10)
    await assertSample(batches)
  })

  it('refuses a page that fails its checksum', async () => {
    const bytes = await written({ compression: 'none', use_dictionary: false, write_page_checksum: true }, 300)
    bytes[1000] ^= 1
    await assert.rejects(readAll(bytes, ['required']), /checksum/)
  })

  it('blames one file for a trap in WebAssembly, and goes on with a read that was under way', async () => {
    const bytes = await written({ compression: 'none', use_dictionary: false, row_group_size: 1700 })
    const footer = decodeFooter(bytes)
    const columns = topLevelColumns(footer)
    const groups = footer.structs(FILE.rowGroups)
    const readers = groups.map((group) => new RowGroupReader(footer, group, columns, ranged(bytes).read))
    const next = (reader) => reader.next({ batchBytes: 50_000, windowBytes: 2 ** 20, readsAhead: false })
    const batches = [await next(readers[0])]

    // The decoder panics on a fixed-length column of no length.
    const damaged = decodeFooter(bytes)
    topLevelColumns(damaged)
      .find(({ name }) => name === 'wide')
      .elements[0].remove(6, 7, 8, 10)
      .setI32(ELEMENT.typeLength, 0)
    await assert.rejects(readAll(Buffer.concat([bytes, encodeFooter(damaged)]), ['wide']), /the Parquet decoder failed/)

    for (const reader of readers) while (reader.rowsLeft > 0) batches.push(await next(reader))
    await assertSample(batches)
  })

  it('gives an error or every row for a damaged file, and reads the next file well', async () => {
    const bytes = await written({ compression: 'none', ...SMALL_PAGES }, 300)
    const footer = decodeFooter(bytes)
    const chunks = footer.structs(FILE.rowGroups)[0].structs(GROUP.columns)
    const columns = topLevelColumns(footer)
    const random = seededRandom(4)
    let refusals = 0
    for (let round = 0; round < 315; round++) {
      const { name, leaves } = columns[round % columns.length]
      const [{ offset, length }] = chunkRanges([chunks[leaves[0]]])
      const damaged = Buffer.from(bytes)
      damaged[offset + Math.floor(random() ** 2 * length)] = random() * 256
      const outcome = await readAll(damaged, [name]).catch((error) => error)
      if (outcome instanceof Error) refusals++
      else
        assert.equal(
          outcome.reduce((sum, batch) => sum + batch.numRows, 0),
          300
        )
    }
    assert.ok(refusals > 25)
    await assertSample(await readAll(bytes), 300)
  })
})
