import { randomUUID } from 'node:crypto'
import { setTimeout } from 'node:timers/promises'

/** Time and chance, passed in so that a simulation can replay them. */
export interface Runtime {
  /** Epoch milliseconds. */
  now(): number
  /** Resolves early, and never rejects, when the signal aborts. */
  sleep(millis: number, signal?: AbortSignal): Promise<void>
  /** In [0, 1). */
  random(): number
  uuid(): string
}

const LONGEST_TIMER_MS = 2 ** 31 - 1

export const systemRuntime: Runtime = {
  now: Date.now,
  sleep: (millis, signal) =>
    setTimeout(Math.min(Math.max(millis, 0), LONGEST_TIMER_MS), undefined, { signal }).catch(() => {}),
  random: Math.random,
  uuid: randomUUID
}

/** A doubling wait with jitter, for the attempt numbered from 0. */
export function backoffMillis(runtime: Runtime, attempt: number, firstMs: number, longestMs: number): number {
  return Math.round(Math.min(firstMs * 2 ** attempt, longestMs) * (0.5 + runtime.random() / 2))
}
