import { gzipSync } from 'node:zlib'
import { lz4, snappy, zstd } from '../../native.ts'
import type { WriteOptions } from '../../schema/write-options.ts'

export interface Codec {
  /** Its number in parquet.thrift. */
  id: number
  /** The result shares no memory with `page`. */
  compress(page: Buffer): Uint8Array
}

type Choice = Pick<WriteOptions, 'compression' | 'zstdLevel'>

const loaded = new Map<string, Codec>()

/** Loads only the native library that is asked for. */
export function codecFor(choice: Choice): Codec {
  const name = `${choice.compression} ${choice.zstdLevel}`
  const codec = loaded.get(name) ?? load(choice)
  loaded.set(name, codec)
  return codec
}

function load({ compression, zstdLevel }: Choice): Codec {
  switch (compression) {
    case 'none':
      return { id: 0, compress: (page) => Buffer.from(page) }
    case 'snappy': {
      const { compressSync } = snappy()
      return { id: 1, compress: (page) => compressSync(page) }
    }
    case 'gzip':
      return { id: 2, compress: (page) => gzipSync(page) }
    case 'zstd': {
      const encoder = new (zstd().Encoder)(zstdLevel)
      return { id: 6, compress: (page) => encoder.encodeSync(page) }
    }
    case 'lz4': {
      const { compressSync } = lz4()
      // LZ4_RAW is the block alone, without the length that this library puts in front.
      return { id: 7, compress: (page) => compressSync(page).subarray(4) }
    }
  }
}
