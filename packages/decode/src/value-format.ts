import type { Memory } from './memory.ts'

/** What a record's value says. A `tombstone` stands for a null value, and `nothing` is about no row. */
export type Change = 'insert' | 'update' | 'delete' | 'tombstone' | 'nothing'

/** Fills the columns that come from inside a record's value. Each method may throw a `Rejection`. */
export interface ValueFormat {
  open(input: Memory, start: number, end: number): Change
  /** Appends the new row of an insert or update, one value to each column. */
  readAfter(): void
  /** The same for the old row of an update or delete. False when the record has none. */
  readBefore?(): boolean
  /** Whether the event says that it comes from Postgres. Slow. */
  isPostgres?(): boolean
  /** Lets go of the batch's memory. */
  endBatch(): void
}
