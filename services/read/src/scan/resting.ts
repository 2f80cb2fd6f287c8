import type { Position } from '../cursor.ts'
import type { Step } from './step.ts'

const CHECK_EVERY_MS = 250
/** A client that takes this long over one batch has stalled. */
const STALLED_MS = 10_000
/** How long in all a slow client may keep others waiting for a buffer. */
const TURN_MS = 1000

/**
 * Closes the walk of a client that is not reading, which frees its files and its share of the log, and begins another
 * at the same position when the client is back. A stalled client holds one batch.
 */
export async function* restWhenStalled(
  walk: (from: Position) => AsyncGenerator<Step>,
  start: Position,
  areOthersWaiting: () => boolean
): AsyncGenerator<Step, void> {
  let position = start
  let steps: AsyncGenerator<Step> | undefined
  let closing: Promise<unknown> | undefined
  let waitedMs = 0
  try {
    for (;;) {
      await closing
      const step = await (steps ??= walk(position)).next()
      if (step.done) return
      position = step.value.position

      const since = performance.now()
      const timer = setInterval(() => {
        const stalledMs = performance.now() - since
        if (stalledMs < STALLED_MS && !(areOthersWaiting() && waitedMs + stalledMs >= TURN_MS)) return
        clearInterval(timer)
        closing = steps?.return(undefined).catch(() => {})
        steps = undefined
      }, CHECK_EVERY_MS).unref()
      try {
        yield step.value
      } finally {
        clearInterval(timer)
      }
      waitedMs = steps ? waitedMs + performance.now() - since : 0
    }
  } finally {
    await Promise.all([closing, steps?.return(undefined)])
  }
}
