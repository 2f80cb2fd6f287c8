import type { Log, LogDescription, Position } from '@inlet/log'
import type { ResetTarget, State } from '@inlet/progress'

/** A map holds offsets by log bucket; the others stay where they are. */
export type ResetPoint = 'earliest' | 'latest' | ReadonlyMap<number, number>

export interface ResetPlan {
  /** Indexed by log bucket. `from` is absent where the table has no offset in this source. */
  moves: { from?: number; to: number }[]
  /** For `Ledger.reset`. Log buckets that were not named stay wherever a running worker has taken them by then. */
  targetOf: (state: State | undefined) => ResetTarget
}

/** The point asked for is not in the log. */
export class ResetError extends Error {
  override readonly name = 'ResetError'
}

/** Works out a move of a table's resume point. A running worker follows it by its next commit. */
export async function planReset(state: State | undefined, log: Log, point: ResetPoint): Promise<ResetPlan> {
  const found = await log.describe()
  const named = await Promise.all(
    namedOffsets(log, found, point).map(async (offset, bucket) =>
      offset === undefined ? undefined : log.positionAt(bucket, offset)
    )
  )
  const recorded = (current: State | undefined, bucket: number): Position | undefined =>
    current?.epoch.sourceId === found.sourceId ? (current.buckets.at(bucket)?.position ?? { offset: 0 }) : undefined

  const targetOf = (current: State | undefined) => ({
    sourceId: found.sourceId,
    positions: named.map((position, bucket) => {
      const target = position ?? recorded(current, bucket)
      if (target) return target
      throw new ResetError(
        `the table has no offsets in ${log.name} as it is now, so log bucket ${bucket} needs one too`
      )
    })
  })
  const moves = targetOf(state).positions.map(({ offset }, bucket) => ({
    from: recorded(state, bucket)?.offset,
    to: offset
  }))
  return { moves, targetOf }
}

function namedOffsets(log: Log, { buckets }: LogDescription, point: ResetPoint): (number | undefined)[] {
  if (typeof point === 'string')
    return buckets.map((range) => (point === 'earliest' ? range.earliest : range.lastStable))

  const unknown = [...point.keys()].find((bucket) => bucket >= buckets.length)
  if (unknown !== undefined) {
    throw new ResetError(`${log.name} has no log bucket ${unknown}: they are 0 to ${buckets.length - 1}`)
  }
  return buckets.map(({ earliest, highWatermark }, bucket) => {
    const offset = point.get(bucket)
    if (offset === undefined || (offset >= earliest && offset <= highWatermark)) return offset
    const range = `${earliest} to ${highWatermark}`
    throw new ResetError(`offset ${offset} is outside log bucket ${bucket} of ${log.name}, which runs from ${range}`)
  })
}
