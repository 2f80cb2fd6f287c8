// Reads the bytes that a descriptor names, wherever they are, and never gives fewer without failing.
import { crc32 } from '../native.ts'
import { type Download, type OpenRange, showUri } from '@inlet/storage'
import { FRAME_BYTES, PAYLOAD_OFFSET, TRAILER_BYTES, entryTrailer } from './blob-file.ts'
import type { BlobDescriptor } from './descriptor.ts'
import { BlobError, asBlobError } from './errors.ts'

export interface Origin {
  open(uri: string, range: OpenRange): Promise<Download>
  /** Set when every descriptor names a whole entry of a `.blob` file. */
  holdsEntries?: boolean
}

/** A checked stream. An entry of a `.blob` file keeps back its last chunk until the CRC is known to match. */
export async function* readPayload(
  origin: Origin,
  descriptor: BlobDescriptor,
  { maxBytes, isPart = false }: { maxBytes: number; isPart?: boolean }
): AsyncGenerator<Uint8Array, void> {
  const { uri, offset, length } = descriptor
  assertWithin(uri, length, maxBytes)
  const mayBeEntry = !isPart && uri.endsWith('.blob') && offset >= PAYLOAD_OFFSET && length >= 0
  const range = mayBeEntry
    ? { offset: offset - PAYLOAD_OFFSET, length: length + FRAME_BYTES }
    : { offset, length: length < 0 ? undefined : length }

  let download: Download | undefined
  try {
    download = await origin.open(uri, range)
    const expected = lengthIn(download, descriptor)
    assertWithin(uri, expected ?? 0, maxBytes)
    let count = 0
    for await (const chunk of mayBeEntry ? unframe(download.body, descriptor, origin) : download.body) {
      assertWithin(uri, (count += chunk.length), maxBytes)
      yield chunk
    }
    if (count < (expected ?? 0)) throw tooShort(descriptor)
    // With no size to go by, only a byte before the offset shows that the offset is not past the end.
    if (count === 0 && download.size === undefined && offset > 0) await assertByteAt(origin, descriptor, offset - 1)
  } catch (error) {
    throw asBlobError(error)
  } finally {
    download?.close()
  }
}

/** Checks that the bytes are there without reading them. Gives the descriptor normalised, and with its length. */
export async function measurePayload(
  origin: Origin,
  descriptor: BlobDescriptor,
  maxBytes: number
): Promise<BlobDescriptor> {
  const { uri, offset } = descriptor
  try {
    const download = await origin.open(uri, { offset: 0, length: 1 })
    let length: number | undefined
    try {
      length = lengthIn(download, descriptor)
      if (download.size !== undefined) await countBytes(download.body)
    } finally {
      download.close()
    }
    assertWithin(uri, length ?? 0, maxBytes)
    if (length === undefined) length = await countBytes(readPayload(origin, descriptor, { maxBytes }))
    else if (download.size === undefined && offset + length > 0)
      await assertByteAt(origin, descriptor, offset + length - 1)
    return { uri: download.uri, offset, length }
  } catch (error) {
    throw asBlobError(error)
  }
}

async function* unframe(
  body: AsyncIterable<Uint8Array>,
  descriptor: BlobDescriptor,
  { holdsEntries = false }: Origin
): AsyncGenerator<Uint8Array> {
  const end = PAYLOAD_OFFSET + descriptor.length
  const trailer = Buffer.alloc(TRAILER_BYTES)
  let last: Uint8Array | undefined
  let [at, crc] = [0, 0]
  for await (const chunk of body) {
    const covered = chunk.subarray(0, Math.max(0, end - at))
    if (covered.length > 0) crc = crc32(covered, crc)
    if (covered.length < chunk.length) trailer.set(chunk.subarray(covered.length), at + covered.length - end)
    const payload = covered.subarray(Math.max(0, PAYLOAD_OFFSET - at))
    at += chunk.length
    if (payload.length === 0) continue
    if (last) yield last
    last = payload
  }
  if (at < end) throw tooShort(descriptor)

  const expected = entryTrailer(descriptor.length, crc)
  // Another's descriptor may name part of an entry, which no length follows.
  const isEntry = holdsEntries || trailer.readBigInt64LE() === expected.readBigInt64LE()
  if (isEntry && !trailer.equals(expected)) {
    throw new BlobError(
      'CORRUPT',
      `the blob at offset ${descriptor.offset} of ${showUri(descriptor.uri)} fails its CRC`
    )
  }
  if (last) yield last
}

/** Undefined when neither the descriptor nor the source says. */
function lengthIn({ size }: Download, descriptor: BlobDescriptor): number | undefined {
  const { offset, length } = descriptor
  if (size !== undefined && offset + Math.max(length, 0) > size) throw tooShort(descriptor)
  if (length >= 0) return length
  return size === undefined ? undefined : size - offset
}

async function assertByteAt(origin: Origin, descriptor: BlobDescriptor, offset: number): Promise<void> {
  const download = await origin.open(descriptor.uri, { offset, length: 1 })
  const count = await countBytes(download.body).finally(() => download.close())
  if (count === 0) throw tooShort(descriptor)
}

async function countBytes(body: AsyncIterable<Uint8Array>): Promise<number> {
  let count = 0
  for await (const chunk of body) count += chunk.length
  return count
}

function assertWithin(uri: string, length: number, maxBytes: number): void {
  if (length <= maxBytes) return
  throw new BlobError('TOO_LARGE', `${showUri(uri)} holds more than the ${maxBytes} bytes that blobs.max-size allows`)
}

function tooShort({ uri, offset, length }: BlobDescriptor): BlobError {
  const wanted = length < 0 ? `its offset, ${offset}` : `the ${length} bytes at offset ${offset}`
  return new BlobError('CORRUPT', `${showUri(uri)} is shorter than declared: it ends before ${wanted}`)
}
