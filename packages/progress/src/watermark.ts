import type { Range, Standing } from './segment.ts'
import { type State, resumeOffset } from './state.ts'

/** A log bucket counts as idle only at the very offset where its worker found it so. */
export function idleBuckets(standing: Standing, ranges: readonly Range[]): Set<number> {
  const idle = ranges.filter((range) => range.idle && range.to.offset === resumeOffset(standing, range.bucket))
  return new Set(idle.map((range) => range.bucket))
}

/**
 * The least event time over the log buckets that are not idle, or the greatest when all are, minus the delay.
 * Undefined while a log bucket that is not idle has shown no event time.
 */
export function watermarkOf(buckets: State['buckets'], idle: ReadonlySet<number>, delayMs: number): number | undefined {
  const active = buckets.filter((_, bucket) => !idle.has(bucket))
  const time =
    active.length > 0
      ? active.reduce((least, { eventTime }) => Math.min(least, eventTime ?? -Infinity), Infinity)
      : buckets.reduce((greatest, { eventTime }) => Math.max(greatest, eventTime ?? -Infinity), -Infinity)
  return Number.isFinite(time) ? Math.floor(time - delayMs) : undefined
}
