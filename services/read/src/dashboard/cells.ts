// Values as the page shows them: short text, or what is known of a blob.
import { isUtf8 } from 'node:buffer'
import { buffer } from 'node:stream/consumers'
import { type Field, bufferOf, datumReader } from '@inlet/paimon'
import type { Data } from 'apache-arrow'
import type { BlobBytes } from '../blobs/find.ts'
import { SNIFFED_BYTES, mediaTypeOf } from '../blobs/media-type.ts'
import { jsonPrinter } from '../output/json-values.ts'
import type { BlobCell } from './page/wire.ts'

const MAX_TEXT_LENGTH = 1000
const MAX_HEX_BYTES = 48

export type BlobFacts = Omit<BlobCell, 'link'>

export function textReader({ type }: Field, column: Data): (row: number) => string | null {
  const print = jsonPrinter(type, column, {})
  const read = type.kind === 'BINARY' || type.kind === 'VARBINARY' ? datumReader(type, column) : undefined
  return (row) => {
    if (!column.getValid(row)) return null
    if (read) return bytesText(bufferOf(read(row) as Uint8Array))
    const json = print(row)
    return shorten(json.startsWith('"') ? (JSON.parse(json) as string) : json)
  }
}

export async function factsOf(blob: BlobBytes): Promise<BlobFacts> {
  const size = await blob.size()
  const head = await buffer(blob.stream({ offset: 0, length: SNIFFED_BYTES }))
  return { size, type: mediaTypeOf(head)?.type ?? null }
}

function bytesText(bytes: Buffer): string {
  if (isUtf8(bytes) && !bytes.includes(0)) return shorten(bytes.toString('utf8', 0, 4 * MAX_TEXT_LENGTH + 4))
  return `0x${bytes.toString('hex', 0, MAX_HEX_BYTES)}${bytes.length > MAX_HEX_BYTES ? '…' : ''}`
}

/** A copy, since a slice would keep the whole text in memory. */
function shorten(text: string): string {
  return text.length > MAX_TEXT_LENGTH ? `${Buffer.from(text.slice(0, MAX_TEXT_LENGTH)).toString()}…` : text
}
