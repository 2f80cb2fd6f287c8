// A `.blob` file is its entries, an index and a footer, all little-endian.
//   entry:  the magic, the payload, the entry's length as i64, the CRC-32 of those three
//   index:  per row, its entry's length less that of the row before, as a zigzag varint
//   footer: the index's size as i32, the version byte
// Several times as fast as zlib's.
import { crc32 } from '../native.ts'
import type { ByteRange } from '@inlet/storage'
import { bufferOf } from '../rows/datum.ts'

const ENTRY_MAGIC = Buffer.from('cf114e58', 'hex')
export const PAYLOAD_OFFSET = ENTRY_MAGIC.length
export const TRAILER_BYTES = 12
/** What an entry holds besides its payload. */
export const FRAME_BYTES = PAYLOAD_OFFSET + TRAILER_BYTES
/** In place of a length, for a row with no entry. */
export const NULL_ENTRY = -1
export const KEEP_OLDER = -2

const VERSION = 1
const FOOTER_BYTES = 5

/** Makes an entry of the payload that lies in `entry` already, with room for the frame around it. */
export function frameEntry(entry: Uint8Array): void {
  entry.set(ENTRY_MAGIC)
  const end = entry.length - TRAILER_BYTES
  entry.set(entryTrailer(end - PAYLOAD_OFFSET, crc32(entry.subarray(0, end))), end)
}

/** `crc` covers the magic and the payload. */
export function entryTrailer(payloadLength: number, crc: number): Buffer {
  const trailer = Buffer.allocUnsafe(TRAILER_BYTES)
  trailer.writeBigInt64LE(BigInt(payloadLength + FRAME_BYTES))
  trailer.writeUInt32LE(crc32(trailer.subarray(0, 8), crc), 8)
  return trailer
}

/** The index and footer that follow entries of these lengths. */
export function blobFileEnd(lengths: readonly number[]): Uint8Array {
  const bytes: number[] = []
  let previous = 0
  for (const length of lengths) {
    const change = length - previous
    previous = length
    // Lengths can pass 32 bits, which rules out the bitwise operators.
    let rest = change < 0 ? -2 * change - 1 : 2 * change
    for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) + 128)
    bytes.push(rest)
  }
  const end = Buffer.alloc(bytes.length + FOOTER_BYTES)
  end.set(bytes)
  end[end.writeInt32LE(bytes.length, bytes.length)] = VERSION
  return end
}

/** A whole file of one row, whose payload is streamed. */
export async function* singleBlobFile(payload: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let crc = crc32(ENTRY_MAGIC)
  let length = 0
  yield ENTRY_MAGIC
  for await (const chunk of payload) {
    if (chunk.length === 0) continue
    crc = crc32(chunk, crc)
    length += chunk.length
    yield chunk
  }
  yield Buffer.concat([entryTrailer(length, crc), blobFileEnd([length + FRAME_BYTES])])
}

/** Each row's entry length, `NULL_ENTRY` or `KEEP_OLDER`. `rowCount` is what a manifest says. */
export async function readBlobIndex(
  size: number,
  read: (range: ByteRange) => Promise<Uint8Array>,
  rowCount?: number
): Promise<number[]> {
  if (size < FOOTER_BYTES) throw new Error('it is too short for a blob file')
  const footer = bufferOf(await read({ offset: size - FOOTER_BYTES, length: FOOTER_BYTES }))
  if (footer[4] !== VERSION) throw new Error(`its version is ${footer[4]}, not ${VERSION}`)
  const length = footer.readInt32LE()
  const offset = size - FOOTER_BYTES - length
  if (length < 0 || offset < 0) throw new Error('its index does not fit it')

  const lengths: number[] = []
  let [previous, value, scale, total] = [0, 0, 1, 0]
  for (const byte of await read({ offset, length })) {
    value += (byte & 127) * scale
    scale *= 128
    if (byte >= 128) continue
    previous += value % 2 === 0 ? value / 2 : -(value + 1) / 2
    if (!(previous >= FRAME_BYTES || previous === NULL_ENTRY || previous === KEEP_OLDER)) {
      throw new Error(`its index gives row ${lengths.length} the length ${previous}`)
    }
    lengths.push(previous)
    total += Math.max(previous, 0)
    value = 0
    scale = 1
  }
  if (scale !== 1 || total !== offset) throw new Error('its index does not match its entries')
  if (rowCount !== undefined && lengths.length !== rowCount)
    throw new Error(`it holds ${lengths.length} rows where its manifest says ${rowCount}`)
  return lengths
}
