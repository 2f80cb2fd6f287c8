// The sequence numbers of a table with a primary key. A change's number is
//
//   origin + 2 * offset + (0 for an update-before, else 1)
//
// where a log bucket's origin is the running greatest of base + timestamp * 2^16 - 2 * offset. So numbers rise with
// offsets, keep up with record time, and do not depend on where fetches, flushes or restarts fell.
import type { State } from './state.ts'

const STEPS_PER_MILLI = 2 ** 16
const UPDATE_BEFORE = 1
/** Leaves room above it for timestamps up to the year 2109. */
export const GREATEST_BASE = 2n ** 63n - 2n ** 58n

/** Where one log bucket's numbering stands. */
export interface Numbering {
  /** Above every number of the epochs whose offsets may have come round again. */
  base: bigint
  origin: bigint
}

export function numberingAt(state: Pick<State, 'buckets' | 'sequenceBase'> | undefined, bucket: number): Numbering {
  const base = state?.sequenceBase ?? 0n
  return { base, origin: state?.buckets.at(bucket)?.sequenceOrigin ?? base }
}

/** Every change that is yet to be tiered, from any log bucket that is known, gets at least this number. */
export function settledSequence(state: Pick<State, 'buckets' | 'sequenceBase'>): bigint {
  const nexts = state.buckets.map(
    ({ position }, bucket) => numberingAt(state, bucket).origin + 2n * BigInt(position.offset)
  )
  return nexts.reduce((least, next) => (next < least ? next : least), nexts.at(0) ?? 0n)
}

/**
 * The origin at each row, given the index of its record. A timestamp past `horizon` does not count, or one wrong
 * clock would put its log bucket ahead of the others for good.
 */
export function sequenceOrigins(
  { base, origin }: Numbering,
  records: { offsets: Float64Array; timestamps: Float64Array },
  recordIndexes: Int32Array,
  horizon: number
): BigInt64Array {
  const origins = new BigInt64Array(recordIndexes.length)
  let [leadTime, leadOffset, leadRow] = [-Infinity, 0, 0]
  for (let row = 0; row < recordIndexes.length; row++) {
    const time = records.timestamps[recordIndexes[row]]
    const offset = records.offsets[recordIndexes[row]]
    if (time > horizon || (time - leadTime) * STEPS_PER_MILLI <= 2 * (offset - leadOffset)) continue
    origins.fill(origin, leadRow, row)
    ;[leadTime, leadOffset, leadRow] = [time, offset, row]
    const lead = base + BigInt(time) * BigInt(STEPS_PER_MILLI) - 2n * BigInt(offset)
    if (lead > origin) origin = lead
  }
  return origins.fill(origin, leadRow)
}

/** Turns origins into sequence numbers, in place. */
export function sequenceNumbers(origins: BigInt64Array, offsets: BigInt64Array, kinds: Int8Array): BigInt64Array {
  const [words, offsetWords] = [origins, offsets].map(
    ({ buffer, byteOffset }) => new Uint32Array(buffer, byteOffset, 2 * origins.length)
  )
  for (let row = 0; row < origins.length; row++) {
    const low = words[2 * row] + 2 * offsetWords[2 * row] + (kinds[row] === UPDATE_BEFORE ? 0 : 1)
    words[2 * row] = low
    words[2 * row + 1] += 2 * offsetWords[2 * row + 1] + Math.floor(low / 2 ** 32)
  }
  return origins
}

/** The record time that a number stands for. It is negative for a number below the base. */
export function timeOfSequence(base: bigint, sequence: bigint): number {
  return sequence < base ? -1 : Number((sequence - base) / BigInt(STEPS_PER_MILLI))
}

/** False where a later numbering shows that the record's timestamp was past the horizon. */
export function hasCounted({ base, origin }: Numbering, offset: number, timestamp: number): boolean {
  return timestamp <= timeOfSequence(base, origin + 2n * BigInt(offset))
}
