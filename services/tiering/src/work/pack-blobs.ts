import type { Records } from '@inlet/log/records'
import {
  type Route,
  bufferOf,
  datumReader,
  FRAME_BYTES,
  NULL_ENTRY,
  PAYLOAD_OFFSET,
  frameEntry,
  parseDescriptor,
  startsAsDescriptor
} from '@inlet/paimon/encode'
import type { Data } from 'apache-arrow'
import { type DecodePlan, type PackedBlobs, REFERENCE, type Reference } from './tasks.ts'

/** Framing in place keeps the whole buffer, of which the budget counts only the entries. */
const LEAST_FILLED = 0.95

/** The blob columns of some decoded rows. */
export class BlobCells {
  readonly #columns: ((row: number) => Uint8Array | null)[]
  readonly #recordIndexes: Int32Array

  constructor({ schema, decoder }: DecodePlan, records: Records, columns: readonly Data[], recordIndexes: Int32Array) {
    this.#recordIndexes = recordIndexes
    const valueOf = (row: number) => {
      const start = records.valueStarts[recordIndexes[row]]
      return records.bytes.subarray(start, start + records.valueLengths[recordIndexes[row]])
    }
    this.#columns = schema.fields.flatMap(({ type }, index) => {
      if (type.kind !== 'BLOB') return []
      return decoder.columns[index].staysInRecord ? valueOf : (datumReader(type, columns[index]) as typeof valueOf)
    })
  }

  /** In record order. */
  references(routes: readonly Route[]): Reference[] {
    const references: Reference[] = []
    for (const route of this.#columns.length > 0 ? routes : []) {
      for (const row of this.#rowsOf(route)) {
        this.#columns.forEach((read, column) => {
          const value = read(row)
          const descriptor = value && parseDescriptor(value)
          if (!descriptor) return
          references.push({ record: this.#recordIndexes[row], column, partitionKey: route.partition.key, descriptor })
        })
      }
    }
    return references.sort((left, right) => left.record - right.record)
  }

  /** `spare` is the records' own buffer if nothing else needs it any more. Entries may then be built in it. */
  pack(route: Route, spare?: Uint8Array<ArrayBuffer>): PackedBlobs[] {
    return this.#columns.map((read) => {
      const rows = this.#rowsOf(route)
      const values = Array.from(rows, (row) => read(row))
      const lengths = Int32Array.from(values, (value) => {
        if (value === null) return NULL_ENTRY
        return startsAsDescriptor(value) ? REFERENCE : value.length + FRAME_BYTES
      })
      const size = lengths.reduce((sum, length) => sum + Math.max(length, 0), 0)
      const isInPlace = spare && this.#columns.length === 1 && fitsInPlace(spare.buffer, values, size)
      const entries = isInPlace ? new Uint8Array(spare.buffer, 0, size) : Buffer.allocUnsafeSlow(size)
      const referringRecords: number[] = []
      let at = 0
      values.forEach((value, index) => {
        if (lengths[index] === REFERENCE) referringRecords.push(this.#recordIndexes[rows[index]])
        else if (value) {
          // This moves overlapping bytes safely, and with no copy between.
          bufferOf(value).copy(entries, at + PAYLOAD_OFFSET)
          frameEntry(entries.subarray(at, (at += lengths[index])))
        }
      })
      return { entries, lengths, referringRecords }
    })
  }

  #rowsOf({ rows }: Route): Int32Array {
    return rows ?? this.#recordIndexes.map((_, row) => row)
  }
}

/** Whether the values, moved in order towards the start of their buffer and framed, overwrite none yet to be moved. */
function fitsInPlace(buffer: ArrayBuffer, values: readonly (Uint8Array | null)[], size: number): boolean {
  if (size > buffer.byteLength || size < LEAST_FILLED * buffer.byteLength) return false
  let end = 0
  return values.every((value) => {
    if (value?.buffer !== buffer || value.byteOffset < end) return false
    end += value.length + FRAME_BYTES
    return true
  })
}
