import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { describe, it } from 'node:test'
import avro from 'avsc'
import fc from 'fast-check'
import { parseSnapshot, stringifySnapshot } from '../src/catalog/snapshot.ts'
import { dataFilePath } from '../src/index.ts'
import { decodeAvroFile, encodeAvroFile } from '../src/manifest/avro-file.ts'
import { footerLength } from '../src/parquet/footer.ts'
import { decodeLeadingStruct, encodeStruct } from '../src/parquet/thrift.ts'
import { decodeRow } from '../src/rows/binary-row.ts'
import { append, createTable, readNumbers, writeNumbers } from './support.ts'

const seeded = { seed: 20261220, numRuns: 200 }

describe('Parquet files', async () => {
  const table = await createTable()
  const groups = [[5, null, 7], [null], Array.from({ length: 50_000 }, (_, n) => (n % 9) - 3)]
  const entry = await writeNumbers(table, ...groups)
  const file = await table.store.read(dataFilePath(table, entry, entry.file.name))
  const footer = file.subarray(-8 - footerLength(file), -8)

  it('join row groups in order, with statistics over them all', async () => {
    await append(table, entry)
    assert.deepEqual(await readNumbers(table), groups.flat())
    const { min, max, nullCounts } = entry.file.valueStats
    const types = [table.schema.fields[0].type]
    assert.deepEqual([decodeRow(types, min), decodeRow(types, max), nullCounts], [[-3], [7], [2]])
  })

  it('have footers whose damage is refused or survives a round trip', () => {
    const property = fc.property(fc.nat(footer.length - 1), fc.nat(255), (at, byte) => {
      let struct
      try {
        struct = decodeLeadingStruct(Uint8Array.from(footer).with(at, byte)).struct
      } catch (error) {
        return assert.match(error.message, /Parquet footer/)
      }
      const encoded = encodeStruct(struct)
      assert.deepEqual(encodeStruct(decodeLeadingStruct(encoded).struct), encoded)
    })
    fc.assert(property, { ...seeded, numRuns: 1000 })
    for (let length = 0; length < footer.length; length++)
      assert.throws(() => decodeLeadingStruct(footer.subarray(0, length)), /cut short/)
  })
})

describe('Avro files', () => {
  const schema = JSON.stringify({
    type: 'record',
    name: 'r',
    fields: [
      { name: 'n', type: 'long' },
      { name: 's', type: 'string' }
    ]
  })
  const records = fc.array(fc.record({ n: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }), s: fc.string() }), {
    maxLength: 600,
    size: 'max'
  })
  const plain = (values) => values.map(({ n, s }) => ({ n, s }))

  it('give back any records under any codec', () => {
    const property = fc.property(
      records,
      fc.constantFrom('null', 'deflate', 'snappy', 'zstandard'),
      (values, codec) => {
        assert.deepEqual(plain(decodeAvroFile(encodeAvroFile(schema, codec, values))), plain(values))
      }
    )
    fc.assert(property, { ...seeded, numRuns: 40 })
  })

  it("are read from avsc's own container writer, and refused when cut inside a block", async () => {
    const values = [
      { n: 1, s: 'a' },
      { n: -2, s: 'é' }
    ]
    const file = Buffer.concat(
      await Readable.from(values)
        .pipe(new avro.streams.BlockEncoder(JSON.parse(schema), { codec: 'deflate' }))
        .toArray()
    )
    assert.deepEqual(
      plain(decodeAvroFile(file)),
      values.map(({ n, s }) => ({ n: BigInt(n), s }))
    )
    for (let cut = 1; cut < 20; cut++) assert.throws(() => decodeAvroFile(file.subarray(0, -cut)))
  })
})

describe('snapshot JSON', () => {
  const json = (
    watermark
  ) => `{"id":1,"schemaId":0,"baseManifestList":"b","deltaManifestList":"d","commitUser":"u","commitKind":"APPEND",
    "timeMillis":5,"commitIdentifier":9223372036854775807,"indexManifest":null,"unknown":1.5,"watermark":${watermark}}`

  it("keeps 64-bit numbers exact, and knows Flink's absent watermark", () => {
    assert.match(
      stringifySnapshot(parseSnapshot(json('9223372036854775807'))),
      /"commitIdentifier": 9223372036854775807,[^]*"watermark": 9223372036854775807/
    )
    assert.equal(parseSnapshot(json('-9223372036854775808')).watermark, undefined)
  })

  it('names a missing key', () => assert.throws(() => parseSnapshot(json(1).replace('"id":1,', '')), /at id/))
})
