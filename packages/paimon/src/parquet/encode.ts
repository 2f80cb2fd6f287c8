import { type RecordBatch, Table, tableToIPC } from 'apache-arrow'
import type { WriteOptions } from '../schema/write-options.ts'
import { parquetWasm } from './wasm.ts'

/** A column whose dictionary outgrows this goes on without one, so near-unique columns soon stop paying for it. */
const DICTIONARY_BYTES = 64 * 1024

/** Rows that are encoded and compressed, and wait for a data file. */
export interface RowGroup {
  /** A whole Parquet file. */
  bytes: Uint8Array<ArrayBuffer>
  rowCount: number
}

/** Blocks the thread. WebAssembly memory grows to a few times the batch's size and never shrinks. */
export async function encodeRowGroup(batch: RecordBatch, compression: WriteOptions['compression']): Promise<RowGroup> {
  const wasm = await parquetWasm()
  const { UNCOMPRESSED, SNAPPY, GZIP, LZ4_RAW, ZSTD } = wasm.Compression
  const codecs = { none: UNCOMPRESSED, snappy: SNAPPY, gzip: GZIP, lz4: LZ4_RAW, zstd: ZSTD }
  // Properties are consumed by a write, and silently become the defaults if used again.
  const properties = new wasm.WriterPropertiesBuilder()
    .setCompression(codecs[compression])
    .setStatisticsEnabled(wasm.EnabledStatistics.Chunk)
    .setDictionaryPageSizeLimit(DICTIONARY_BYTES)
    .build()
  const bytes = wasm.writeParquet(wasm.Table.fromIPCStream(tableToIPC(new Table(batch), 'stream')), properties)
  return { bytes: bytes as Uint8Array<ArrayBuffer>, rowCount: batch.numRows }
}
