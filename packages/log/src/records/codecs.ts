import { gunzipSync } from 'node:zlib'
import { decompressLz4 } from './lz4.ts'
import { type Output, OutputLimitError } from './output.ts'

/** Appends to `output`. Throws `OutputLimitError` rather than pass its limit, and any other error on bad input. */
export type Decompress = (input: Buffer, output: Output) => void

export const CODEC_NAMES = ['uncompressed', 'gzip', 'snappy', 'lz4', 'zstd']

/** By Kafka's codec number. Most topics use one codec, so the others' libraries are never loaded. */
export const codecs: (Decompress | undefined)[] = [
  (input, output) => output.append(input),
  gunzip,
  undefined,
  decompressLz4
]

const loading = new Map<number, Promise<Decompress>>()

/** Fills in `codecs[id]`, if there is such a codec. */
export async function loadCodec(id: number): Promise<void> {
  const name = CODEC_NAMES[id]
  if (name !== 'snappy' && name !== 'zstd') return
  if (!loading.has(id)) loading.set(id, name === 'snappy' ? loadSnappy() : loadZstd())
  codecs[id] = await loading.get(id)
}

function gunzip(input: Buffer, output: Output): void {
  try {
    output.append(gunzipSync(input, { maxOutputLength: output.room }))
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? new OutputLimitError() : error
  }
}

/** Java frames snappy as this, two i32 versions, then blocks that each follow an i32 length. Others send one block. */
const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1')
const XERIAL_HEADER_BYTES = 16

async function loadSnappy(): Promise<Decompress> {
  const { uncompressSync } = await import('snappy')

  function readBlock(block: Buffer, output: Output): void {
    // A block starts with its size as a varint, and the library allocates whatever that says.
    let size = 0
    for (let at = 0; at < 5 && at < block.length; at++) {
      size += (block[at] & 0x7f) * 128 ** at
      if (block[at] < 0x80) break
    }
    if (size > output.room) throw new OutputLimitError()
    output.append(uncompressSync(block, { asBuffer: true }) as Buffer)
  }

  return (input, output) => {
    if (!input.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return readBlock(input, output)
    for (let at = XERIAL_HEADER_BYTES; at !== input.length;) {
      const end = at + 4 > input.length ? Infinity : at + 4 + input.readUInt32BE(at)
      if (end > input.length) throw new Error('a block is cut short')
      readBlock(input.subarray(at + 4, end), output)
      at = end
    }
  }
}

/**
 * An empty frame that states no size. The library allocates what the first frame claims, and takes our bound only
 * when there is no claim, so this goes first.
 */
const UNSIZED_ZSTD_FRAME = Buffer.from('28b52ffd0000010000', 'hex')
/** How the library reports ZSTD_error_dstSize_tooSmall. */
const ZSTD_OUTPUT_FULL = /code -70$/

async function loadZstd(): Promise<Decompress> {
  // Slower than native zstd, but its output can be bounded. A second `init()` on one thread would break it.
  const zstd = await import('@bokuweb/zstd-wasm')
  await zstd.init()

  return (input, output) => {
    const frames = Buffer.concat([UNSIZED_ZSTD_FRAME, input])
    // WebAssembly memory never shrinks, so ask for more only when a batch has shown that it needs it.
    for (let guess = Math.max(2 << 20, input.length * 8); ; guess *= 4) {
      try {
        return output.append(zstd.decompress(frames, { defaultHeapSize: Math.min(guess, output.room) }))
      } catch (error) {
        const { message } = error as Error
        if (!ZSTD_OUTPUT_FULL.test(message)) throw new Error(message.replace('Failed to compress with', 'error'))
        if (guess >= output.room) throw new OutputLimitError()
      }
    }
  }
}
