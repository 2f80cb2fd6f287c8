// A BLOB column holds, for each row, the payload or a serialized descriptor. `parseDescriptor` tells which.
import { parseDescriptor, startsAsDescriptor } from '@inlet/paimon/blobs'
import type { BytesBuilder } from '../columns/atomic-builders.ts'
import type { ColumnSpec } from '../decoder.ts'
import { decodeBase64 } from './base64.ts'
import type { Parser } from './parser.ts'

export type BlobRules = Pick<ColumnSpec, 'onlyDescriptors' | 'staysInRecord'>

export const BLOB_FORMS = 'base64, a data URI or a reference such as {"uri": "s3://bucket/key"}'
const DATA_URI = /^data:([^,]*),/i
const LONGEST_DATA_URI_HEAD = 1024
const WHITESPACE = /[\t\n\r ]/g

/** Takes bytes as they are. */
export function rawBlobParser(builder: BytesBuilder, rules: BlobRules): Parser {
  return (source, start, end) => {
    const value = source.bytes.subarray(start, end)
    const expected = check(value, rules)
    if (expected !== undefined) return expected
    if (rules.staysInRecord && !startsAsDescriptor(value)) builder.appendEmpty()
    else builder.append(source, start, end)
    return undefined
  }
}

/** Takes base64, which may be broken into lines, or a data URI. */
export function textBlobParser(builder: BytesBuilder, rules: BlobRules): Parser {
  const { values } = builder

  function decode(text: Buffer): number {
    const head = DATA_URI.exec(text.toString('latin1', 0, (text[0] | 0x20) === 0x64 ? LONGEST_DATA_URI_HEAD : 0))
    const body = text.subarray(head?.[0].length)
    if (head && !/;\s*base64\s*$/i.test(head[1])) {
      values.reserve(builder.used + body.length)
      return builder.used + values.bytes.write(percentDecoded(body), builder.used, 'latin1')
    }
    const end = decodeBase64(body, 0, body.length, values, builder.used)
    if (end >= 0) return end
    // Only lines are joined: with spaces too, a sentence would pass for base64.
    const unwrapped = head
      ? percentDecoded(body).replace(WHITESPACE, '')
      : body.toString('latin1').replace(/\r?\n/g, '')
    return decodeBase64(Buffer.from(unwrapped, 'latin1'), 0, unwrapped.length, values, builder.used)
  }

  return ({ bytes }, start, end) => {
    const valueEnd = decode(bytes.subarray(start, end))
    if (valueEnd < 0) return BLOB_FORMS
    const expected = check(values.bytes.subarray(builder.used, valueEnd), rules)
    if (expected === undefined) builder.endValue(valueEnd)
    return expected
  }
}

function check(value: Uint8Array, { onlyDescriptors }: BlobRules): string | undefined {
  if (startsAsDescriptor(value)) return parseDescriptor(value) ? undefined : 'a whole BlobDescriptor after its magic'
  return onlyDescriptors ? 'a reference or a BlobDescriptor (a blob-descriptor-field stores no bytes)' : undefined
}

/** One character per byte. */
function percentDecoded(text: Buffer): string {
  return text.toString('latin1').replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
}
