import type { RecordIndex } from './record-index.ts'

const TAB = 0x09
const LINE_FEED = 0x0a
const CARRIAGE_RETURN = 0x0d
const SPACE = 0x20

/** Adds each line that is not blank, up to the one that passes `targetBytes`. Returns where it stopped. */
export function indexLines(
  bytes: Buffer,
  first: { firstOffset: number; timestamp: number },
  { targetBytes, maxRecords = Infinity }: { targetBytes: number; maxRecords?: number },
  index: RecordIndex
): { at: number; offset: number } {
  let at = 0
  let offset = first.firstOffset
  for (; at < bytes.length && at <= targetBytes && index.count < maxRecords; offset++) {
    let lineEnd = bytes.indexOf(LINE_FEED, at)
    if (lineEnd < 0) lineEnd = bytes.length
    if (!isBlank(bytes, at, lineEnd)) {
      index.reserve(1)
      const row = index.count++
      index.offsets[row] = offset
      index.timestamps[row] = first.timestamp
      index.keyStarts[row] = at
      index.keyLengths[row] = -1
      index.valueStarts[row] = at
      index.valueLengths[row] = lineEnd - at - (bytes[lineEnd - 1] === CARRIAGE_RETURN ? 1 : 0)
      index.headerStarts[row] = -1
    }
    at = lineEnd + 1
  }
  return { at, offset }
}

function isBlank(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) {
    const byte = bytes[at]
    if (byte !== SPACE && (byte < TAB || byte > CARRIAGE_RETURN)) return false
  }
  return true
}
