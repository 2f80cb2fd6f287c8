// Reads one snapshot's plan from a position within it.
import type { Field, Split, Table } from '@inlet/paimon'
import { sliceRows, takeRows } from '@inlet/paimon/query'
import { type State, epochOfSplit } from '@inlet/progress'
import { type Position, invalidCursor } from '../cursor.ts'
import { placesOf } from '../shared/batches.ts'
import { type Lake, isSmall } from './lake.ts'
import { mergeInLogOrder } from './log-order.ts'
import { PLACE_COLUMNS, type Rule, chooseRows, foreignRowsRule, skipReason } from './selection.ts'
import type { Step } from './step.ts'

export const FILES_AHEAD = 4
const MERGE_LIMITS = { maxBytes: 48 << 20, maxOpenFiles: 16 }

export interface SnapshotRead {
  lake: Lake
  table: Table
  splits: readonly Split[]
  rules: readonly Rule[]
  /** The fields to read, given the columns that the rules need. */
  fieldsWith: (columns: readonly string[]) => Field[]
  position: Position
  within: NonNullable<Position['within']>
  signal: AbortSignal
}

export function inBucketOrder(read: SnapshotRead): AsyncGenerator<Step> {
  const rowCount = read.splits.reduce((sum, { main }) => sum + main.file.rowCount, 0)
  return splitBySplit(read, read.within.scope === 'changes' ? rowCount : undefined)
}

/** `lastRow` is where a snapshot's changes end, if this pass is all that they get. */
async function* splitBySplit(read: SnapshotRead, lastRow?: number): AsyncGenerator<Step> {
  const { lake, table, rules, position, within, signal } = read
  const fields = read.fieldsWith(rules.flatMap(({ columns }) => columns))
  const at = (row: number): Position => ({
    ...position,
    within: { scope: within.scope, row, ...(row === lastRow && { isAtEnd: true }) }
  })

  for await (const { split, start } of splitsToRead(read, fields)) {
    let reached = start
    const batches = untilAborted(lake.read(table, split, fields), signal)
    for await (const whole of isSmall([split]) ? batches : lake.files.hold(signal, batches)) {
      const first = Math.max(reached, within.row)
      const fresh = first > reached ? sliceRows(whole, first - reached) : whole
      reached += whole.numRows
      if (fresh.numRows === 0) continue

      const chosen = chooseRows(rules, fresh)
      if (chosen?.length === 0) continue
      const batch = chosen ? takeRows(fresh, chosen) : fresh
      const positionAfter = (count: number) => at(first + (chosen ? chosen[count - 1] + 1 : count))
      yield { position: at(reached), rows: { batch, positionAfter } }
    }
  }
}

/** Each with the number of its first row in the plan. Small ones are fetched ahead, since their cost is the wait. */
async function* splitsToRead({ lake, table, splits, rules, within }: SnapshotRead, fields: readonly Field[]) {
  const ahead: { split: Split; start: number }[] = []
  let end = 0
  for (const split of splits) {
    const start = end
    end += split.main.file.rowCount
    if (end <= within.row || (await skipReason(rules, split))) continue
    lake.fetchAhead(table, split, fields)
    if (ahead.push({ split, start }) > FILES_AHEAD) yield* ahead.splice(0, 1)
  }
  if (within.row > end) throw invalidCursor('lies beyond the rows of its snapshot')
  yield* ahead
}

/** Other writers' rows first, since they have no offsets. Then each epoch by itself, since offsets can repeat. */
export async function* inLogOrder(read: SnapshotRead, state: State | undefined): AsyncGenerator<Step> {
  const { lake, table, splits, rules, position, within, signal } = read
  if (!within.merged) yield* splitBySplit({ ...read, rules: [...rules, foreignRowsRule(table)] })

  const epochs = new Map<number, Split[]>()
  for (const split of splits) {
    const epoch = state ? epochOfSplit(state, split.main) : 0
    if (epoch < (within.merged?.epoch ?? 0) || (await skipReason(rules, split))) continue
    if (!epochs.get(epoch)?.push(split)) epochs.set(epoch, [split])
  }

  const fields = read.fieldsWith([...PLACE_COLUMNS, ...rules.flatMap(({ columns }) => columns)])
  const placeFields = fields.filter(({ name }) => PLACE_COLUMNS.includes(name))
  for (const [epoch, members] of [...epochs].sort(([left], [right]) => left - right)) {
    const open = (split: Split, columns: Field[]) => untilAborted(lake.read(table, split, columns), signal)
    let offsets = new Map(within.merged?.epoch === epoch ? within.merged.offsets : [])
    const batches = mergeInLogOrder({
      inputs: members.map((split) => ({ places: () => open(split, placeFields), rows: () => open(split, fields) })),
      from: offsets,
      choose: (batch) => chooseRows(rules, batch),
      limits: MERGE_LIMITS
    })

    for await (const batch of isSmall(members) ? batches : lake.merges.hold(signal, batches)) {
      const { bucketAt, offsetAt } = placesOf(batch)
      const before = offsets
      const offsetsAfter = (count: number) => new Map(before).set(bucketAt(0), offsetAt(count - 1) + 1)
      const positionAfter = (count: number): Position => ({
        ...position,
        within: { scope: within.scope, row: 0, merged: { epoch, offsets: [...offsetsAfter(count)] } }
      })
      offsets = offsetsAfter(batch.numRows)
      yield { position: positionAfter(batch.numRows), rows: { batch, positionAfter } }
    }
  }
}

export async function* untilAborted<T>(items: AsyncIterable<T>, signal: AbortSignal): AsyncGenerator<T> {
  for await (const item of items) {
    signal.throwIfAborted()
    yield item
  }
}
