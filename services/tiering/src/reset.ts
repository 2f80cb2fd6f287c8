import type { Log, LogDescription, Position } from '@inlet/log'
import type { Ledger, State } from '@inlet/progress'

/** A map holds offsets by log bucket; the others stay where they are. */
export type ResetPoint = 'earliest' | 'latest' | ReadonlyMap<number, number>

export interface ResetReport {
  snapshotId: number | undefined
  /** Indexed by log bucket. `from` is absent where the table had no offset in this source. */
  moves: { from?: number; to: number }[]
}

/** The point asked for is not in the log. */
export class ResetError extends Error {
  override readonly name = 'ResetError'
}

/** Moves a table's resume point on purpose. A running worker follows by its next commit. */
export async function reset(ledger: Ledger, log: Log, point: ResetPoint): Promise<ResetReport> {
  const found = await log.describe()
  let moves: ResetReport['moves'] = []
  const snapshot = await ledger.reset((state) => {
    const recorded = recordedPositions(state, found)
    const positions = targetPositions(log, found, recorded, point)
    moves = positions.map(({ offset }, bucket) => ({ from: recorded?.[bucket].offset, to: offset }))
    return { sourceId: found.sourceId, positions }
  })
  return { snapshotId: snapshot?.id, moves }
}

function recordedPositions(state: State | undefined, found: LogDescription): Position[] | undefined {
  if (state?.epoch.sourceId !== found.sourceId) return undefined
  return found.buckets.map((_, bucket) => state.buckets.at(bucket)?.position ?? { offset: 0 })
}

function targetPositions(
  log: Log,
  { buckets }: LogDescription,
  recorded: Position[] | undefined,
  point: ResetPoint
): Position[] {
  if (typeof point === 'string')
    return buckets.map((range) => ({ offset: point === 'earliest' ? range.earliest : range.lastStable }))

  const unknown = [...point.keys()].find((bucket) => bucket >= buckets.length)
  if (unknown !== undefined)
    throw new ResetError(`${log.name} has no log bucket ${unknown}: they are 0 to ${buckets.length - 1}`)
  return buckets.map(({ earliest, highWatermark }, bucket) => {
    const offset = point.get(bucket)
    if (offset === undefined) {
      if (recorded) return recorded[bucket]
      throw new ResetError(
        `the table has no offsets in ${log.name} as it is now, so log bucket ${bucket} needs one too`
      )
    }
    if (offset >= earliest && offset <= highWatermark) return { offset }
    throw new ResetError(
      `offset ${offset} is outside log bucket ${bucket} of ${log.name}, which runs from ${earliest} to ${highWatermark}`
    )
  })
}
