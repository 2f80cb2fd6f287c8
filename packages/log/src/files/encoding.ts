const LINE_FEED = 0x0a
const CARRIAGE_RETURN = 0x0d

export interface Encoding {
  name: 'utf-8' | 'utf-16le' | 'utf-16be'
  /** Bytes per code unit. */
  unit: 1 | 2
  bomBytes: number
}

/** How many bytes settle the encoding for good. */
export const ENCODING_BYTES = 4

/** By the byte order mark, or else by the zero bytes that two ASCII characters leave in wider encodings. */
export function detectEncoding(head: Buffer): Encoding | 'utf-32' {
  const hex = head.toString('hex')
  const shape = Array.from(head, (byte) => (byte === 0 ? '0' : byte < 0x80 ? 'a' : 'x')).join('')
  if (hex === 'fffe0000' || hex === '0000feff' || shape === 'a000' || shape === '000a') return 'utf-32'
  if (hex.startsWith('efbbbf')) return { name: 'utf-8', unit: 1, bomBytes: 3 }
  if (hex.startsWith('fffe')) return { name: 'utf-16le', unit: 2, bomBytes: 2 }
  if (hex.startsWith('feff')) return { name: 'utf-16be', unit: 2, bomBytes: 2 }
  if (shape.length > 1 && 'a0a0'.startsWith(shape)) return { name: 'utf-16le', unit: 2, bomBytes: 0 }
  if (shape.length > 1 && '0a0a'.startsWith(shape)) return { name: 'utf-16be', unit: 2, bomBytes: 0 }
  return { name: 'utf-8', unit: 1, bomBytes: 0 }
}

/** The position after the first line feed at or after `from`, or -1. `bytes` must start on a code unit. */
export function nextLineStart(bytes: Buffer, from: number, encoding: Encoding): number {
  for (let at = bytes.indexOf(LINE_FEED, from); at >= 0; at = bytes.indexOf(LINE_FEED, at + 1)) {
    if (encoding.unit === 1) return at + 1
    if (encoding.name === 'utf-16le' && at % 2 === 0 && bytes[at + 1] === 0) return at + 2
    if (encoding.name === 'utf-16be' && at % 2 === 1 && bytes[at - 1] === 0) return at + 1
  }
  return -1
}

/** The number of whole lines, up to `limit`, and where the last of them ends. */
export function countLines(bytes: Buffer, encoding: Encoding, limit = Infinity): { count: number; end: number } {
  let count = 0
  let end = 0
  for (; count < limit; count++) {
    const next = nextLineStart(bytes, end, encoding)
    if (next < 0) break
    end = next
  }
  return { count, end }
}

export function encodeAscii(text: string, encoding: Encoding): Buffer {
  const bytes = Buffer.from(text, encoding.unit === 1 ? 'latin1' : 'utf16le')
  return encoding.name === 'utf-16be' ? bytes.swap16() : bytes
}

/** Whether more text follows a carriage return in this one line. */
export function hasBareCarriageReturn(line: Buffer, encoding: Encoding): boolean {
  const text = toUtf8(line.subarray(0, line.length - (line.length % encoding.unit)), encoding)
  const first = text.indexOf(CARRIAGE_RETURN)
  return first >= 0 && text.subarray(first).some((byte) => byte !== CARRIAGE_RETURN && byte !== LINE_FEED)
}

/** UTF-8 is returned as it is. Broken UTF-16 becomes broken UTF-8, so that whoever decodes it can tell. */
export function toUtf8<Memory extends ArrayBufferLike>(
  bytes: Buffer<Memory>,
  encoding: Encoding
): Uint8Array<Memory | ArrayBuffer> {
  if (encoding.unit === 1) return bytes
  const units = bytes.subarray(0, bytes.length & ~1)
  const text = (encoding.name === 'utf-16be' ? Buffer.from(units).swap16() : units).toString('utf16le')
  const halfUnit = units.length < bytes.length
  const utf8 = Buffer.allocUnsafeSlow(Buffer.byteLength(text) + (halfUnit ? 2 : 0))

  let at = 0
  text.split(/(\p{Surrogate})/u).forEach((part, index) => {
    if (index % 2 === 0) {
      at += utf8.write(part, at)
    } else {
      // The three bytes that UTF-8 would give a lone surrogate, and forbids.
      const code = part.charCodeAt(0)
      utf8.set([0xed, 0x80 | ((code >> 6) & 0x3f), 0x80 | (code & 0x3f)], at)
      at += 3
    }
  })
  if (halfUnit) utf8.set([0xff, bytes[units.length]], at)
  return utf8
}
