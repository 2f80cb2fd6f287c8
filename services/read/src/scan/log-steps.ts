// Reads the log from where a position has it, for as long as the lake has nothing newer.
import type { Position as LogPosition } from '@inlet/log'
import type { Table } from '@inlet/paimon'
import { keepRows, sliceRows, takeRows } from '@inlet/paimon/query'
import type { Position } from '../cursor.ts'
import { Bell } from '../shared/bell.ts'
import type { Place, Subscription } from '../tail/log-tail.ts'
import type { Run } from '../tail/tail-decoder.ts'
import { indexOfFirst } from './log-order.ts'
import { type Reached, advanceInLog } from './seam.ts'
import { type Rule, chooseRows, restate } from './selection.ts'
import type { Step } from './step.ts'

export interface LogRead {
  subscription: Subscription
  /** The rows have the columns of its schema. */
  table: Table
  /** Where the lake ends, or with `isGuess`, where tiering is expected to begin. */
  base: { sourceId: string; positions: readonly LogPosition[]; isGuess?: boolean }
  /** Where to stop in a log bucket: 0 for one that is not wanted. */
  endOf(bucket: number): number
  /** For a batch read, how many log buckets there are. */
  bucketCount: number | undefined
  rules: readonly Rule[]
  /** Of Paimon's buckets, the ones that are wanted. */
  buckets: readonly number[] | undefined
  /** True once the lake should be looked at again. */
  interrupt: { isDue(): boolean; bell: Bell }
  signal: AbortSignal
}

/** Returns true when it has reached every end, and false when it was interrupted. */
export async function* logSteps(read: LogRead, start: Position): AsyncGenerator<Step, boolean> {
  const { subscription, base, interrupt, signal } = read
  const ahead = start.ahead?.positions ?? []
  const positions = Array.from({ length: Math.max(base.positions.length, ahead.length) }, (_, bucket) => {
    return ahead.at(bucket) ?? base.positions.at(bucket) ?? { offset: 0 }
  })
  const offsetOf = (bucket: number) => positions.at(bucket)?.offset ?? 0
  const place: Place = {
    table: read.table,
    sourceId: base.sourceId,
    positions,
    offsetOf,
    wants: (bucket) => offsetOf(bucket) < read.endOf(bucket)
  }
  const buckets = Array.from({ length: read.bucketCount ?? 0 }, (_, bucket) => bucket)

  for (let position = start; ;) {
    signal.throwIfAborted()
    if (interrupt.isDue()) return false
    if (read.bucketCount !== undefined && !buckets.some((bucket) => place.wants(bucket))) return true
    const found = subscription.next(place)
    if (found instanceof Bell) {
      await Bell.wait([found, interrupt.bell], signal)
      continue
    }

    const end = read.endOf(found.bucket)
    const next = found.next.offset <= end ? found.next : inside(found, end)
    const step = stepOver(read, position, found, offsetOf(found.bucket), next)
    while (positions.length < found.bucket) positions.push({ offset: 0 })
    positions[found.bucket] = next
    position = step.position
    yield step
  }
}

function stepOver(read: LogRead, before: Position, run: Run, from: number, next: LogPosition): Step {
  const { sourceId, isGuess } = read.base
  const reached = before.ahead?.positions.at(run.bucket)
  const firstOffset = isGuess ? (reached ? reached.firstOffset : from) : undefined
  const advanceTo = (to: Reached) => advanceInLog(before, sourceId, run.bucket, { ...to, firstOffset })
  const position = advanceTo(next)
  const [first, end] = [from, next.offset].map((offset) => indexOfFirst(run.offsets, 0, offset))
  const start = reached?.isHalf && first < end && run.offsets[first] === from ? first + 1 : first
  if (!run.batch || start === end) return { position }

  const fresh = end - start === run.offsets.length ? run.batch : sliceRows(run.batch, start, end)
  const { buckets } = read
  let chosen = chooseRows(read.rules, fresh)
  if (buckets) chosen = keepRows(fresh.numRows, chosen, (row) => buckets.includes(run.buckets[start + row]))
  if (chosen?.length === 0) return { position }

  const positionAfter = (count: number) => {
    const row = start + (chosen ? chosen[count - 1] : count - 1)
    const offset = run.offsets[row]
    return advanceTo(
      run.offsets[row + 1] === offset ? { ...inside(run, offset), isHalf: true } : inside(run, offset + 1)
    )
  }
  const batch = restate(read.rules, chosen ? takeRows(fresh, chosen) : fresh)
  return { position, rows: { batch, positionAfter, sourceId } }
}

function inside({ next }: Run, offset: number): LogPosition {
  return { offset, leaderEpoch: next.leaderEpoch }
}
