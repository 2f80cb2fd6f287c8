import { messageOf, parseDuration } from '@inlet/paimon/schema'
import { UsageError } from './usage-error.ts'

/** In milliseconds. */
export function durationFlag(flag: string, text: string): number {
  // Paimon would take `30` for milliseconds.
  if (/^\d+$/.test(text.trim())) throw new UsageError(`${flag} needs a unit, as in 12h or 30d`)
  try {
    return parseDuration(text)
  } catch (cause) {
    throw new UsageError(`${flag}: ${messageOf(cause)}`, { cause })
  }
}
