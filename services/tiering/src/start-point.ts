import type { SourceDefinition } from '@inlet/config'
import { type Log, type LogDescription, type Position } from '@inlet/log'
import type { Runtime } from '@inlet/paimon'
import type { Epoch, State } from '@inlet/progress'
import { StopError } from './faults.ts'

export interface StartPoint {
  epoch: Epoch
  /** Indexed by log bucket. */
  positions: Position[]
}

/** Where a table that was never tiered begins. */
export async function firstStartPoint(
  log: Log,
  found: LogDescription,
  start: SourceDefinition['start'],
  runtime: Runtime
): Promise<StartPoint> {
  const offsets =
    typeof start === 'number'
      ? await log.offsetsAt(start)
      : found.buckets.map((range) => (start === 'earliest' ? range.earliest : range.lastStable))
  return {
    epoch: { number: 1, id: runtime.uuid(), sourceId: found.sourceId },
    positions: await Promise.all(offsets.map((offset, bucket) => log.positionAt(bucket, offset)))
  }
}

export function recordedStartPoint({ epoch, buckets }: State): StartPoint {
  return { epoch, positions: buckets.map(({ position }) => position) }
}

/** As `inlet reset --to` takes them. */
export function formatOffsets(positions: ReadonlyMap<number, Position> | readonly Position[]): string {
  return [...positions.entries()].map(([bucket, { offset }]) => `${bucket}:${offset}`).join(',')
}

/**
 * Refuses offsets that belong to another source, or that the log no longer has. With `owned`, only those log buckets
 * are a cause, since the owner of another may have fetched its records in time.
 */
export function assertResumable(
  log: Log,
  found: LogDescription,
  { epoch, positions }: StartPoint,
  options: { checkEnds: boolean; owned?: readonly number[] }
): void {
  const replaced = (what: string) =>
    new StopError(`${log.name} ${what}. The table has it up to offsets ${formatOffsets(positions)}`, 'earliest')
  if (found.sourceId !== epoch.sourceId) {
    throw replaced(`was recreated or is another source: its id is ${found.sourceId}, not ${epoch.sourceId}`)
  }
  if (found.buckets.length < positions.length) {
    throw replaced(`has ${found.buckets.length} log buckets, not ${positions.length}`)
  }

  const faults: string[] = []
  const nearest = new Map<number, number>()
  found.buckets.forEach(({ earliest, highWatermark }, bucket) => {
    const offset = positions.at(bucket)?.offset ?? 0
    if (offset < earliest) {
      faults.push(`offsets ${offset} to ${earliest - 1} of log bucket ${bucket} were removed before they were tiered`)
      nearest.set(bucket, earliest)
    } else if (offset > highWatermark && options.checkEnds) {
      faults.push(`log bucket ${bucket} was truncated, and offsets ${highWatermark} to ${offset - 1} are gone from it`)
      // A file that has become shorter may be another one, none of whose lines has been read.
      nearest.set(bucket, positions[bucket].prefix ? 0 : highWatermark)
    }
  })
  const isAtFault = options.owned?.some((bucket) => nearest.has(bucket)) ?? faults.length > 0
  if (isAtFault) throw new StopError(`${log.name}: ${faults.join('; ')}`, nearest)
}
