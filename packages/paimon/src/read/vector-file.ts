// A deletion vector file is a version byte and then vectors. Each is a size, a body and its CRC-32, big-endian.
// A body is a magic number and a portable Roaring bitmap or, in the 64-bit form, a count and (high word, bitmap) pairs.
import { createRequire } from 'node:module'
import { crc32 } from 'node:zlib'
import { bufferOf } from '../rows/datum.ts'

const MAGIC_32 = 1_581_511_376
const MAGIC_64 = 1_681_511_377
/** The size and the checksum. */
export const VECTOR_FRAME_BYTES = 8

/** WebAssembly, loaded only for a table that has vectors. */
const roaring = () => createRequire(import.meta.url)('roaring-wasm') as typeof import('roaring-wasm')

/** One bit for each of a data file's rows, set where it is deleted. `stored` starts at the vector's size. */
export function decodeVector(stored: Uint8Array, rowCount: number): Uint8Array {
  const bytes = bufferOf(stored)
  const size = bytes.length < VECTOR_FRAME_BYTES ? -1 : bytes.readInt32BE()
  if (size < 4 || size + VECTOR_FRAME_BYTES > bytes.length) throw new Error('a deletion vector is cut short')
  const body = bytes.subarray(4, 4 + size)
  if (crc32(body) !== bytes.readUInt32BE(4 + size)) throw new Error('a deletion vector fails its checksum')

  const bits = new Uint8Array((rowCount + 7) >> 3)
  const portable = bitmapIn(body)
  if (!portable) return bits
  const bitmap = roaring().RoaringBitmap32.deserialize(portable, 'portable')
  try {
    if (bitmap.size > 0 && bitmap.maximum() >= rowCount) throw pastTheEnd()
    for (const row of bitmap) bits[row >>> 3] |= 1 << (row & 7)
    return bits
  } finally {
    bitmap.dispose()
  }
}

function bitmapIn(body: Buffer): Buffer | undefined {
  if (body.readInt32BE() === MAGIC_32) return body.subarray(4)
  if (body.readInt32LE() !== MAGIC_64 || body.length < 12) throw new Error('a deletion vector has an unknown form')
  const count = body.readBigInt64LE(4)
  if (count === 0n) return undefined
  // A second bitmap would be for rows from 2^32 on.
  if (count !== 1n || body.readInt32LE(12) !== 0) throw pastTheEnd()
  return body.subarray(16)
}

function pastTheEnd(): Error {
  return new Error('a deletion vector names a row that its data file does not have')
}
