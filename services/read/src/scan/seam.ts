// Where the lake meets the log. A position has had all of the lake through its snapshot, and in each log bucket the
// records from there up to `ahead`. Every later snapshot is read too, without the rows below `ahead`, so it does not
// matter which side gets to a row first.
import type { Position as LogPosition } from '@inlet/log'
import { type Snapshot, formatTableName } from '@inlet/paimon'
import { type State, resumeOffset } from '@inlet/progress'
import { type Position, markOf } from '../cursor.ts'
import { ReadError } from '../errors.ts'
import type { LogTail } from '../tail/log-tail.ts'
import type { TableWatch } from './table-watch.ts'

export type Reached = LogPosition & { firstOffset?: number; isHalf?: boolean }

/** The position at the start of the next snapshot's changes. */
export async function enterSnapshot(
  watch: TableWatch,
  tail: LogTail | undefined,
  position: Position,
  next: Snapshot
): Promise<Position> {
  const entered: Position = {
    ...position,
    snapshot: next.id,
    mark: markOf(next),
    content: undefined,
    within: { scope: 'changes', row: 0 }
  }
  const state = (await watch.progressIn(next))?.state
  if (!state) return entered

  const ahead = position.ahead?.sourceId === state.epoch.sourceId ? position.ahead : undefined
  const isReset = position.epoch !== undefined && position.epoch !== state.epoch.id
  if (ahead && position.epoch === undefined) assertNothingBefore(watch, ahead.positions, state)
  if (ahead && isReset) await assertNotRewound(watch, ahead.positions, next, state)
  for (const [bucket, reached] of ahead?.positions.entries() ?? []) {
    // Only an election can put other records at the offsets that were read, and the lake would hide that.
    const tiered = state.buckets.at(bucket)?.position
    if (reached?.leaderEpoch !== undefined && (tiered?.leaderEpoch ?? -1) > reached.leaderEpoch)
      await tail?.assertNotTruncated(state.epoch.sourceId, bucket, reached)
  }
  return { ...entered, ahead, epoch: state.epoch.id, isPastReset: isReset || position.isPastReset }
}

/** The position once a snapshot has been read. `state` is given when tiering wrote it. */
export function leaveSnapshot(position: Position, snapshot: Snapshot | undefined, state: State | undefined): Position {
  const left = { ...position, within: undefined, nextRowId: snapshot?.nextRowId }
  if (!state || !position.ahead) return left
  const positions = position.ahead.positions.map((reached, bucket) =>
    reached && reached.offset + Number(reached.isHalf ?? false) > resumeOffset(state, bucket) ? reached : null
  )
  return { ...left, ahead: positions.some(Boolean) ? { ...position.ahead, positions } : undefined }
}

export function advanceInLog(position: Position, sourceId: string, bucket: number, next: Reached): Position {
  const old = position.ahead?.positions ?? []
  const positions = Array.from({ length: Math.max(old.length, bucket + 1) }, (_, index) =>
    index === bucket ? next : (old.at(index) ?? null)
  )
  return { ...position, ahead: { sourceId, positions } }
}

/** Tiering's first commit may hold records that retention had removed by the time the read began. */
function assertNothingBefore(watch: TableWatch, ahead: readonly (Reached | null)[], state: State): void {
  for (const [bucket, { firstOffset }] of state.buckets.entries()) {
    const entered = ahead.at(bucket)?.firstOffset
    if (entered === undefined || entered <= firstOffset) continue
    const start = `was first tiered from offset ${firstOffset} of log bucket ${bucket}`
    const stake = `this read began before that commit, at offset ${entered}`
    throw new ReadError('LOG_GAP', `${formatTableName(watch.table.name)} ${start}, and ${stake}. Start a new read`)
  }
}

/** After a reset to an earlier offset, nothing says whether the offsets that come round again hold the same records. */
async function assertNotRewound(
  watch: TableWatch,
  ahead: readonly (LogPosition | null)[],
  reset: Snapshot,
  state: State
): Promise<void> {
  const before = (await watch.progressAt(await watch.snapshot(reset.id - 1)))?.state
  const bucket = ahead.findIndex(
    (reached, index) => reached && (!before || resumeOffset(state, index) < resumeOffset(before, index))
  )
  if (bucket < 0) return
  const move = `was reset to offset ${resumeOffset(state, bucket)} of log bucket ${bucket} in snapshot ${reset.id}`
  const stake = `this read has had rows up to offset ${ahead[bucket]?.offset} that were never tiered`
  throw new ReadError('LOG_CHANGED', `${formatTableName(watch.table.name)} ${move}, and ${stake}. Start a new read`)
}
