// A record, in zigzag varints but for the attributes byte:
//
//   length, attributes, timestampDelta, offsetDelta, keyLength, key, valueLength, value,
//   headerCount, headers (keyLength, key, valueLength, value)
import {
  ATTRIBUTES_AT,
  BASE_TIMESTAMP_AT,
  LAST_OFFSET_DELTA_AT,
  LOG_APPEND_TIME,
  MAX_TIMESTAMP_AT,
  RECORD_COUNT_AT,
  readInt64
} from './batch-layout.ts'
import { Cursor } from './cursor.ts'
import type { RecordIndex } from './record-index.ts'

const MIN_RECORD_BYTES = 7

/**
 * Adds the records of the batch whose header is at `at`, from `firstOffset` on. They lie decompressed in `body`.
 * Adds none if any is malformed.
 */
export function indexBatch(
  batches: Buffer,
  at: number,
  body: { bytes: Buffer; start: number; end: number },
  firstOffset: number,
  index: RecordIndex
): void {
  const baseOffset = readInt64(batches, at)
  const lastDelta = batches.readInt32BE(at + LAST_OFFSET_DELTA_AT)
  const appendTime = (batches.readInt16BE(at + ATTRIBUTES_AT) & LOG_APPEND_TIME) !== 0
  const baseTimestamp = readInt64(batches, at + (appendTime ? MAX_TIMESTAMP_AT : BASE_TIMESTAMP_AT))
  const recordCount = batches.readInt32BE(at + RECORD_COUNT_AT)
  const { start, end } = body
  if (recordCount < 0 || recordCount * MIN_RECORD_BYTES > end - start) {
    throw new Error(`${end - start} bytes cannot hold ${recordCount} records`)
  }

  index.reserve(recordCount)
  const { offsets, timestamps, keyStarts, keyLengths, valueStarts, valueLengths, headerStarts } = index
  const cursor = new Cursor(body.bytes, start)
  let row = index.count
  let previousDelta = -1
  for (let left = recordCount; left > 0; left--) {
    const length = cursor.varint()
    const recordEnd = cursor.at + length
    if (recordEnd > end) throw new Error('a record runs past the end of the batch')
    cursor.at++
    const timestampDelta = cursor.varlong()
    const delta = cursor.varint()
    if (delta <= previousDelta || delta > lastDelta) throw new Error('its records are not in offset order')
    previousDelta = delta

    const keyLength = cursor.varint()
    keyStarts[row] = cursor.at
    keyLengths[row] = keyLength
    skipField(cursor, keyLength, recordEnd)
    const valueLength = cursor.varint()
    valueStarts[row] = cursor.at
    valueLengths[row] = valueLength
    skipField(cursor, valueLength, recordEnd)

    const headerStart = cursor.at
    const headerCount = cursor.varint()
    headerStarts[row] = headerCount === 0 ? -1 : headerStart
    if (headerCount !== 0) skipHeaders(cursor, headerCount, recordEnd)
    if (cursor.at !== recordEnd) throw new Error("a record's fields do not add up to its length")

    offsets[row] = baseOffset + delta
    timestamps[row] = appendTime ? baseTimestamp : baseTimestamp + timestampDelta
    if (baseOffset + delta >= firstOffset) row++
  }
  if (cursor.at !== end) throw new Error(`bytes are left after its ${recordCount} records`)
  index.count = row
}

function skipField(cursor: Cursor, length: number, recordEnd: number): void {
  if (length > 0) cursor.at += length
  if (length < -1 || cursor.at > recordEnd) throw new Error('a field does not fit its record')
}

function skipHeaders(cursor: Cursor, count: number, recordEnd: number): void {
  if (count < 0) throw new Error('a record has a negative number of headers')
  for (let left = count; left > 0; left--) {
    const keyLength = cursor.varint()
    if (keyLength < 0) throw new Error('a header has no name')
    skipField(cursor, keyLength, recordEnd)
    skipField(cursor, cursor.varint(), recordEnd)
  }
}
