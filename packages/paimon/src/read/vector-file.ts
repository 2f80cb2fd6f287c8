// A deletion vector file is a version byte and then vectors. Each is a size, a body and its CRC-32, big-endian.
// A body is a magic number and a portable Roaring bitmap or, in the 64-bit form, a count and (high word, bitmap) pairs.
import { createRequire } from 'node:module'
import { crc32 } from 'node:zlib'
import { bufferOf } from '../rows/datum.ts'

const MAGIC_32 = 1_581_511_376
const MAGIC_64 = 1_681_511_377
/** The size and the checksum. */
export const VECTOR_FRAME_BYTES = 8
export const VECTOR_FILE_VERSION = 1
const ROWS_AT_ONCE = 65_536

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

/** The stored form of such bits, and how many are set. */
export function encodeVector(bits: Uint8Array, is64Bit: boolean): { stored: Uint8Array; cardinality: number } {
  const bitmap = new (roaring().RoaringBitmap32)()
  try {
    const rows: number[] = []
    for (let at = 0; at < bits.length; at++) {
      for (let byte = bits[at]; byte !== 0; byte &= byte - 1) rows.push(8 * at + 31 - Math.clz32(byte & -byte))
      if (rows.length >= ROWS_AT_ONCE) bitmap.addMany(rows.splice(0))
    }
    bitmap.addMany(rows)
    bitmap.runOptimize()

    const head = Buffer.alloc(is64Bit ? 20 : 8)
    if (is64Bit) head.writeBigInt64LE(1n, head.writeInt32LE(MAGIC_64, 4))
    else head.writeInt32BE(MAGIC_32, 4)
    const stored = Buffer.concat([head, bitmap.serialize('portable'), Buffer.alloc(4)])
    stored.writeInt32BE(stored.length - VECTOR_FRAME_BYTES)
    stored.writeUInt32BE(crc32(stored.subarray(4, -4)), stored.length - 4)
    return { stored, cardinality: bitmap.size }
  } finally {
    bitmap.dispose()
  }
}

/** The vector that starts at `offset` of a whole file. */
export function vectorAt(file: Uint8Array, offset: number): Uint8Array {
  const end = offset + VECTOR_FRAME_BYTES + bufferOf(file).readUInt32BE(offset)
  if (end > file.length) throw new Error('a deletion vector is cut short')
  return file.subarray(offset, end)
}

/** What the index manifest gives as a stored vector's length. */
export function listedLength(stored: Uint8Array): number {
  return stored.length - (bufferOf(stored).readInt32BE(4) === MAGIC_32 ? VECTOR_FRAME_BYTES : 0)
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
