// The LZ4 frame format, little-endian:
//
//   magic u32, flags u8, block size u8, [content size u64], [dictionary u32], header checksum u8,
//   blocks (size u32 whose top bit means stored, data, [checksum u32]), 0 u32, [content checksum u32]
//
// Decoded here because the frame decoders on npm take no bound on their output or do not check their input.
// The xxHash checksums are passed over: the batch's CRC has covered the same bytes.
import { type Output, OutputLimitError } from './output.ts'

const FRAME_MAGIC = 0x184d2204
const INDEPENDENT_BLOCKS = 0x20
const BLOCK_CHECKSUMS = 0x10
const CONTENT_SIZE = 0x08
const CONTENT_CHECKSUM = 0x04
const DICTIONARY = 0x01
/** From this length on, a native copy beats a loop. */
const LONG_COPY = 48

export function decompressLz4(input: Buffer, output: Output): void {
  let at = 0
  do at = readFrame(input, at, output)
  while (at < input.length)
  if (at > input.length) throw new Error('the frame is cut short')
}

function readFrame(input: Buffer, start: number, output: Output): number {
  if (start + 7 > input.length || input.readUInt32LE(start) !== FRAME_MAGIC) throw new Error('no frame starts here')
  const flags = input[start + 4]
  const sizeCode = input[start + 5] >> 4
  if (flags >> 6 !== 1 || sizeCode < 4 || sizeCode > 7) throw new Error('the frame header is not valid')
  if (flags & DICTIONARY) throw new Error('the frame needs a dictionary')
  const maxBlockBytes = 1 << (8 + 2 * sizeCode)
  const frameStart = output.length

  let at = start + (flags & CONTENT_SIZE ? 15 : 7)
  for (;;) {
    if (at + 4 > input.length) throw new Error('the frame is cut short')
    const word = input.readUInt32LE(at)
    at += 4
    if (word === 0) break
    const end = at + (word & 0x7fffffff)
    if (end > input.length) throw new Error('a block is cut short')
    if (word >>> 31) output.append(input.subarray(at, end))
    else readBlock(input, at, end, output, flags & INDEPENDENT_BLOCKS ? output.length : frameStart, maxBlockBytes)
    at = end + (flags & BLOCK_CHECKSUMS ? 4 : 0)
  }

  if (flags & CONTENT_SIZE && input.readBigUInt64LE(start + 6) !== BigInt(output.length - frameStart)) {
    throw new Error('the frame does not hold the size that it states')
  }
  return at + (flags & CONTENT_CHECKSUM ? 4 : 0)
}

/** A block is a run of (token, literals, distance, match). Matches may reach back as far as `windowStart`. */
function readBlock(input: Buffer, at: number, end: number, output: Output, windowStart: number, maxBytes: number) {
  const room = Math.min(maxBytes, output.room)
  output.reserve(room)
  const bytes = output.bytes
  const limit = output.length + room
  const overflow = () =>
    room < maxBytes ? new OutputLimitError() : new Error('a block is larger than its frame allows')

  let to = output.length
  for (;;) {
    const token = input[at++]
    let length = token >> 4
    if (length === 15) {
      do length += input[at]
      while (input[at++] === 255 && at < end)
    }
    if (!(at + length <= end)) throw new Error('literals run past their block')
    if (to + length > limit) throw overflow()
    if (length < LONG_COPY) {
      for (const stop = at + length; at < stop;) bytes[to++] = input[at++]
    } else {
      to += input.copy(bytes, to, at, (at += length))
    }
    if (at === end) break

    let from = to - (input[at] | (input[at + 1] << 8))
    at += 2
    length = (token & 15) + 4
    if (length === 19) {
      do length += input[at]
      while (input[at++] === 255 && at < end)
    }
    if (at >= end) throw new Error('a block ends in a match')
    if (from === to || from < windowStart) throw new Error('a match points outside the data')
    if (to + length > limit) throw overflow()
    if (length < LONG_COPY || from + length > to) {
      for (const stop = to + length; to < stop;) bytes[to++] = bytes[from++]
    } else {
      bytes.copyWithin(to, from, from + length)
      to += length
    }
  }
  output.length = to
}
