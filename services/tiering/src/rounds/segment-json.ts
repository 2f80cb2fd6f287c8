import { bufferOf } from '@inlet/paimon'
import type { Segment } from '@inlet/progress'

/** Raise this when `Segment` changes. During a rolling upgrade, each worker then commits its own. */
const VERSION = 2

export interface HandedSegment {
  id: string
  round: string
  segment: Segment
}

export function stringifySegment(handed: HandedSegment): string {
  // The holder's own value, since a Buffer has been through its toJSON by now.
  return JSON.stringify({ version: VERSION, ...handed }, function (this: Record<string, unknown>, key, value: unknown) {
    const original = this[key]
    if (original instanceof Uint8Array) return { $bytes: bufferOf(original).toString('base64') }
    return typeof original === 'bigint' ? { $bigint: String(original) } : value
  })
}

/** Undefined for a segment of another version. */
export function parseSegment(text: string): HandedSegment | undefined {
  const parsed = JSON.parse(text, (_, value: { $bytes?: string; $bigint?: string } | null) => {
    if (value?.$bytes !== undefined) return Buffer.from(value.$bytes, 'base64')
    return value?.$bigint === undefined ? value : BigInt(value.$bigint)
  }) as HandedSegment & { version: number }
  return parsed.version === VERSION ? parsed : undefined
}
