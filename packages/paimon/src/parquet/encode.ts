import { type Data, type RecordBatch, Table, tableToIPC } from 'apache-arrow'
import { release } from '../release.ts'
import { bufferOf, datumReader } from '../rows/datum.ts'
import { type DataType, type Field, isNested } from '../schema/types.ts'
import type { WriteOptions } from '../schema/write-options.ts'
import { parquetWasm } from './wasm.ts'
import { compressPages } from './zstd-pages.ts'

/** A column whose dictionary outgrows this goes on without one. */
const DICTIONARY_BYTES = 128 * 1024
const MAX_SAMPLES = 512

/** Rows that are encoded and compressed, and wait for a data file. */
export interface RowGroup {
  /** A whole Parquet file. */
  bytes: Uint8Array<ArrayBuffer>
  rowCount: number
}

export type Encoding = Pick<WriteOptions, 'compression' | 'zstdLevel'> & { fields: readonly Field[] }

/** Blocks the thread. WebAssembly memory grows to a few times the batch's size and never shrinks. */
export async function encodeRowGroup(
  batch: RecordBatch,
  { fields, compression, zstdLevel }: Encoding
): Promise<RowGroup> {
  const wasm = await parquetWasm()
  const { UNCOMPRESSED, SNAPPY, GZIP, LZ4_RAW } = wasm.Compression
  const codecs = { none: UNCOMPRESSED, snappy: SNAPPY, gzip: GZIP, lz4: LZ4_RAW, zstd: UNCOMPRESSED }
  // Properties are consumed by a write, and silently become the defaults if used again.
  let properties = new wasm.WriterPropertiesBuilder()
    .setWriterVersion(wasm.WriterVersion.V1)
    .setCompression(codecs[compression])
    .setStatisticsEnabled(wasm.EnabledStatistics.Chunk)
    .setDictionaryPageSizeLimit(DICTIONARY_BYTES)
  fields.forEach(({ name, type }, index) => {
    if (isNearUnique(type, batch.data.children[index])) properties = properties.setColumnDictionaryEnabled(name, false)
  })

  const ipc = tableToIPC(new Table(batch), 'stream') as Uint8Array<ArrayBuffer>
  const table = wasm.Table.fromIPCStream(ipc)
  release(ipc)
  const encoded = wasm.writeParquet(table, properties.build()) as Uint8Array<ArrayBuffer>
  if (compression !== 'zstd') return { bytes: encoded, rowCount: batch.numRows }
  const bytes = compressPages(encoded, zstdLevel)
  release(encoded)
  return { bytes, rowCount: batch.numRows }
}

/** Whether a sample of the column hardly repeats, so that a dictionary would cost time and save nothing. */
function isNearUnique(type: DataType, column: Data): boolean {
  if (isNested(type)) return false
  const read = datumReader(type, column)
  const samples = Math.min(MAX_SAMPLES, Math.ceil(column.length / 16))
  const seen = new Set<unknown>()
  for (let sample = 0; sample < samples; sample++) {
    const value = read(Math.floor((sample * column.length) / samples))
    seen.add(value instanceof Uint8Array ? bufferOf(value).toString('latin1', 0, 256) : value)
  }
  return seen.size > 0.95 * samples
}
