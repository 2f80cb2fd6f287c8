import { Cursor } from './cursor.ts'
import type { Header, Records } from './records.ts'

/** A record's headers in order, repeats kept. The values are views of `records.bytes`. */
export function readHeaders(records: Records, index: number): Header[] {
  const start = records.headerStarts[index]
  if (start < 0) return []

  // The lengths were checked when the records were indexed.
  const { bytes } = records
  const cursor = new Cursor(bytes, start)
  const headers: Header[] = []
  for (let left = cursor.varint(); left > 0; left--) {
    const keyLength = cursor.varint()
    const key = bytes.toString('utf8', cursor.at, (cursor.at += keyLength))
    const valueLength = cursor.varint()
    headers.push({ key, value: valueLength < 0 ? null : bytes.subarray(cursor.at, (cursor.at += valueLength)) })
  }
  return headers
}
