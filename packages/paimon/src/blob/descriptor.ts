// Little-endian: version byte 2, the magic, i32 URI length, the URI in UTF-8, i64 offset, i64 length.
// Version 1 has no magic.
import { isUtf8 } from 'node:buffer'
import { bufferOf } from '../rows/datum.ts'

/** Where a blob's bytes are. */
export interface BlobDescriptor {
  uri: string
  offset: number
  /** -1 means to the end. */
  length: number
}

const HEAD = Buffer.from('\x02CSEDBOLB', 'latin1')

export function serializeDescriptor({ uri, offset, length }: BlobDescriptor): Uint8Array {
  const uriLength = Buffer.byteLength(uri)
  const bytes = Buffer.alloc(HEAD.length + 4 + uriLength + 16)
  let at = bytes.writeInt32LE(uriLength, HEAD.copy(bytes))
  at += bytes.write(uri, at)
  bytes.writeBigInt64LE(BigInt(length), bytes.writeBigInt64LE(BigInt(offset), at))
  return bytes
}

/** Whether the bytes claim to be a descriptor. As in Paimon, all other bytes are a payload. */
export function startsAsDescriptor(bytes: Uint8Array): boolean {
  return bytes[0] === HEAD[0] && HEAD.equals(bytes.subarray(0, HEAD.length))
}

/** Undefined for a payload, and for a descriptor that is damaged. */
export function parseDescriptor(bytes: Uint8Array): BlobDescriptor | undefined {
  return startsAsDescriptor(bytes) ? parseFields(bufferOf(bytes), HEAD.length) : undefined
}

/** For a column that holds nothing but descriptors, where version 1 cannot be taken for a payload. */
export function parseStoredDescriptor(bytes: Uint8Array): BlobDescriptor | undefined {
  return bytes[0] === 1 ? parseFields(bufferOf(bytes), 1) : parseDescriptor(bytes)
}

function parseFields(bytes: Buffer, at: number): BlobDescriptor | undefined {
  const uriEnd = bytes.length - 16
  if (uriEnd < at + 4 || bytes.readInt32LE(at) !== uriEnd - at - 4) return undefined
  const uri = bytes.subarray(at + 4, uriEnd)
  const [offset, length] = [uriEnd, uriEnd + 8].map((start) => Number(bytes.readBigInt64LE(start)))
  const isSound = isUtf8(uri) && offset >= 0 && length >= -1 && Number.isSafeInteger(offset + Math.max(length, 0))
  return isSound ? { uri: uri.toString(), offset, length } : undefined
}
