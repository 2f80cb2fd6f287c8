import type { Builder } from '../columns/builder.ts'
import { type Rejection, excerpt, mismatch, notNull } from '../rejection.ts'
import type { Declared } from './connect-schema.ts'
import { MISSING, type Scanner } from './scanner.ts'

/** Appends JSON values to builders. */
export interface Reader {
  /** Takes a value whose syntax has been checked, or throws a `Rejection` and leaves the builders to be truncated. */
  read(kind: number, start: number, end: number, declared: Declared | undefined): void
  /**
   * Checks and reads at once a value that no schema declares, inside `depth` containers, and returns its end. When it
   * throws a `Rejection`, that says only that the record must be checked first, and then read.
   */
  take(start: number, depth: number): number
}

/** A `take` that is no quicker than checking and reading. */
export function checkThenRead(reader: Reader, scanner: Scanner, start: number, depth: number): number {
  const end = scanner.value(start, depth)
  reader.read(scanner.kind, start, end, undefined)
  return end
}

/** Takes a null or a missing key. */
export function readAbsent(builder: Builder, kind: number): void {
  if (!builder.appendAbsent()) throw notNull(kind === MISSING ? 'no such key' : 'null')
}

export function unexpected(expected: string, scanner: Scanner, start: number, end: number): Rejection {
  return mismatch(expected, excerpt(scanner.input.bytes, start, end))
}
