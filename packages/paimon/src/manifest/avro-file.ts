// An Avro container: a header with the schema and a sync marker, then blocks of (count, compressed records, marker).
import { createHash } from 'node:crypto'
import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib'
import avro from 'avsc'
import { PaimonError } from '../errors.ts'
import { snappy, zstd } from '../native.ts'
import { bufferOf } from '../rows/datum.ts'
import type { WriteOptions } from '../schema/write-options.ts'

const MAGIC = Buffer.from('Obj\x01')
const BLOCK_RECORDS = 256

const SYNC = { name: 'sync', type: { type: 'fixed', name: 'Sync', size: 16 } } as const
const HEADER = avro.Type.forSchema({
  type: 'record',
  name: 'Header',
  fields: [{ name: 'meta', type: { type: 'map', values: 'bytes' } }, SYNC]
})
const BLOCK = avro.Type.forSchema({
  type: 'record',
  name: 'Block',
  fields: [{ name: 'count', type: 'long' }, { name: 'data', type: 'bytes' }, SYNC]
})

/** avsc's own long refuses values beyond 2^53, which sequence numbers may have. */
const EXACT_LONG = avro.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer: (value: bigint | number) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'bigint' || Number.isSafeInteger(value),
  compare: (left: bigint, right: bigint) => Number(left - right)
})

interface Codec {
  compress(bytes: Buffer): Uint8Array
  decompress(bytes: Buffer): Uint8Array
}

const CODECS: Record<WriteOptions['manifestCompression'], Codec> = {
  null: { compress: (bytes) => bytes, decompress: (bytes) => bytes },
  deflate: {
    compress: (bytes) => deflateRawSync(bytes),
    decompress: (bytes) => inflateRawSync(bytes)
  },
  snappy: {
    compress(bytes) {
      const checksum = Buffer.alloc(4)
      checksum.writeUInt32BE(crc32(bytes))
      return Buffer.concat([snappy().compressSync(bytes), checksum])
    },
    decompress(bytes) {
      const plain = snappy().uncompressSync(bytes.subarray(0, -4), { asBuffer: true }) as Buffer
      if (crc32(plain) !== bytes.readUInt32BE(bytes.length - 4)) throw new Error('a block fails its checksum')
      return plain
    }
  },
  zstandard: {
    compress: (bytes) => new (zstd().Encoder)(1).encodeSync(bytes),
    decompress: (bytes) => new (zstd().Decoder)().decodeSync(bytes)
  }
}

const typesBySchema = new Map<string, avro.Type>()

function typeOf(schema: string): avro.Type {
  let type = typesBySchema.get(schema)
  if (!type) {
    type = avro.Type.forSchema(JSON.parse(schema) as avro.Schema, { registry: { long: EXACT_LONG } })
    typesBySchema.set(schema, type)
  }
  return type
}

export function encodeAvroFile(schema: string, codec: keyof typeof CODECS, records: readonly unknown[]): Uint8Array {
  const type = typeOf(schema)
  const sync = createHash('sha256').update(schema).digest().subarray(0, 16)
  const meta = { 'avro.schema': Buffer.from(schema), 'avro.codec': Buffer.from(codec) }
  const parts = [MAGIC, HEADER.toBuffer({ meta, sync })]
  for (let start = 0; start < records.length; start += BLOCK_RECORDS) {
    const block = records.slice(start, start + BLOCK_RECORDS).map((record) => type.toBuffer(record))
    const data = bufferOf(CODECS[codec].compress(Buffer.concat(block)))
    parts.push(BLOCK.toBuffer({ count: block.length, data, sync }))
  }
  return Buffer.concat(parts)
}

export function decodeAvroFile(file: Uint8Array): unknown[] {
  const bytes = bufferOf(file)
  if (!bytes.subarray(0, MAGIC.length).equals(MAGIC)) throw new Error('it is not an Avro file')
  const cursor = { bytes, offset: MAGIC.length }
  const { meta, sync } = next(HEADER, cursor) as { meta: Partial<Record<string, Buffer>>; sync: Buffer }
  const type = typeOf(String(meta['avro.schema']))
  const codec = String(meta['avro.codec'] ?? 'null')
  if (!Object.hasOwn(CODECS, codec)) throw new PaimonError('UNSUPPORTED', `the Avro codec ${codec} is not supported`)

  const records: unknown[] = []
  while (cursor.offset < bytes.length) {
    const block = next(BLOCK, cursor) as { count: number; data: Buffer; sync: Buffer }
    if (!block.sync.equals(sync)) throw new Error('a block has the wrong sync marker')
    const inner = { bytes: bufferOf(CODECS[codec as keyof typeof CODECS].decompress(block.data)), offset: 0 }
    for (let index = 0; index < block.count; index++) records.push(next(type, inner))
    if (inner.offset !== inner.bytes.length) throw new Error('a block holds more than its records')
  }
  return records
}

function next(type: avro.Type, cursor: { bytes: Buffer; offset: number }): unknown {
  const decoded: { value: unknown; offset: number } = type.decode(cursor.bytes, cursor.offset)
  if (decoded.offset <= cursor.offset) throw new Error('it is cut short')
  cursor.offset = decoded.offset
  return decoded.value
}
