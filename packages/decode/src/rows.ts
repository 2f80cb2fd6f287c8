import type { Records } from '@inlet/log/records'
import type { Builder } from './columns/builder.ts'
import type { DayColumn } from './day-columns.ts'
import { Memory } from './memory.ts'
import type { RecordColumns } from './record-columns.ts'

export const INSERT = 0
export const UPDATE_BEFORE = 1
export const UPDATE_AFTER = 2
export const DELETE = 3

/** The rows of the batch that is being decoded. */
export class Rows {
  readonly builders: Builder[]
  count = 0
  recordIndexes: Int32Array = new Int32Array(0)
  kinds: Int8Array = new Int8Array(0)
  readonly #recordColumns: RecordColumns
  readonly #dayColumns: DayColumn[]
  readonly #memory = new Memory()

  constructor(builders: Builder[], recordColumns: RecordColumns, dayColumns: DayColumn[]) {
    this.builders = builders
    this.#recordColumns = recordColumns
    this.#dayColumns = dayColumns
  }

  /** Starts a batch of at most `capacity` rows. */
  begin(capacity: number): void {
    this.#memory.trim(5 * capacity)
    this.#memory.reserve(5 * capacity)
    const { buffer, byteOffset } = this.#memory.bytes
    this.recordIndexes = new Int32Array(buffer, byteOffset, capacity)
    this.kinds = new Int8Array(buffer, byteOffset + 4 * capacity, capacity)
    this.truncate(0)
  }

  /** Fills a row's remaining columns, once those from inside the value have theirs. */
  readOutsideValue(input: Memory, records: Records, index: number): void {
    this.#recordColumns.read(input, records, index)
    for (const appendDay of this.#dayColumns) appendDay(records.timestamps[index])
  }

  end(recordIndex: number, kind: number): void {
    this.kinds[this.count] = kind
    this.recordIndexes[this.count++] = recordIndex
  }

  /** Forgets all after the first `count` rows, a half-built one included. */
  truncate(count: number): void {
    this.count = count
    for (const builder of this.builders) builder.truncate(count)
  }
}
