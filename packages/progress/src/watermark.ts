import type { State } from './state.ts'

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
