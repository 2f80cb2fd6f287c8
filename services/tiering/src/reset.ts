import type { Log, LogDescription, Position } from '@inlet/log'
import type { Snapshot } from '@inlet/paimon'
import type { Ledger, State } from '@inlet/progress'

/** A map holds offsets by log bucket; the others stay where they are. */
export type ResetPoint = 'earliest' | 'latest' | ReadonlyMap<number, number>

export interface ResetPlan {
  /** Indexed by log bucket. `from` is absent where the table has no offset in this source. */
  moves: { from?: number; to: number }[]
  /** Log buckets that were not named stay wherever a running worker has taken them by now. */
  apply(): Promise<Snapshot | undefined>
}

/** The point asked for is not in the log. */
export class ResetError extends Error {
  override readonly name = 'ResetError'
}

/** Works out a move of a table's resume point. A running worker follows it by its next commit. */
export async function planReset(ledger: Ledger, log: Log, point: ResetPoint): Promise<ResetPlan> {
  const found = await log.describe()
  const targetOf = (state: State | undefined) => targetPositions(log, found, recordedPositions(state, found), point)
  const state = (await ledger.peek())?.state
  const recorded = recordedPositions(state, found)
  return {
    moves: targetOf(state).map(({ offset }, bucket) => ({ from: recorded?.[bucket].offset, to: offset })),
    apply: () => ledger.reset((current) => ({ sourceId: found.sourceId, positions: targetOf(current) }))
  }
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
