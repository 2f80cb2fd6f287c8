import type { Records } from '@inlet/log/records'
import { bufferOf } from '@inlet/paimon/encode'

/** Records that outlive the thread's scratch memory, and can go to another thread. */
export function copyRecords(records: Records): Records {
  const bytes = Buffer.allocUnsafeSlow(records.bytes.length)
  bytes.set(records.bytes)
  return { ...sliceRecords(records, 0, records.count), bytes }
}

export function sliceRecords(records: Records, start: number, end: number): Records {
  return {
    count: end - start,
    // A Buffer comes from another thread as a plain array.
    bytes: bufferOf(records.bytes),
    offsets: records.offsets.slice(start, end),
    timestamps: records.timestamps.slice(start, end),
    keyStarts: records.keyStarts.slice(start, end),
    keyLengths: records.keyLengths.slice(start, end),
    valueStarts: records.valueStarts.slice(start, end),
    valueLengths: records.valueLengths.slice(start, end),
    headerStarts: records.headerStarts.slice(start, end)
  }
}
