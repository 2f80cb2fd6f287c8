// The rows of a table with a primary key as they will be once a part of its log has been tiered.
import { formatTableName } from '@inlet/paimon'
import type { State } from '@inlet/progress'
import type { Position } from '../cursor.ts'
import { ReadError } from '../errors.ts'
import { Bell } from '../shared/bell.ts'
import type { LogTail } from '../tail/log-tail.ts'
import { FreshRowsBuilder } from './fresh-rows.ts'
import { inKeyOrder, keyedFields } from './keyed-steps.ts'
import { type LogRead, logSteps } from './log-steps.ts'
import type { SnapshotRead } from './snapshot-steps.ts'
import type { Step } from './step.ts'

/** A read that merges more of the log than this waits for its turn. */
const FEW_RECORDS = 4096

export interface Union {
  tail: LogTail
  base: LogRead['base']
  ends: { sourceId: string; offsets: number[] }
  state: State | undefined
  buckets: readonly number[] | undefined
}

/** Gives how far the log has then been read. */
export async function* withTail(read: SnapshotRead, union: Union): AsyncGenerator<Step, Position['ahead']> {
  const { lake, table, within, signal } = read
  const { base, ends } = union
  let ahead: Position['ahead']

  async function* steps() {
    const loaded = await load(read, union)
    if (within.tail && within.tail.rows !== loaded.rows) {
      const fault = `gives ${loaded.rows} rows where it gave ${within.tail.rows} when this read began`
      throw new ReadError('LOG_CHANGED', `the log of ${formatTableName(table.name)} ${fault}. Start a new read`)
    }
    ahead = loaded.ahead
    const tail = { sourceId: ends.sourceId, offsets: ends.offsets, rows: loaded.rows }
    yield* inKeyOrder({ ...read, within: { ...within, tail } }, loaded.fresh)
  }

  const records = ends.offsets.reduce((sum, end, bucket) => sum + end - (base.positions.at(bucket)?.offset ?? 0), 0)
  yield* records > FEW_RECORDS ? lake.merges.hold(signal, steps()) : steps()
  return ahead
}

async function load(read: SnapshotRead, { tail, base, ends, state, buckets }: Union) {
  const { lake, table, splits, rules, position, signal } = read
  const horizon = table.runtime.now() + tail.definition.watermark.maxAheadMs
  const request = { table, splits, state, rules, buckets, horizon, maxBytes: lake.maxTailBytes }
  const builder = new FreshRowsBuilder({ ...request, fields: keyedFields(read) })
  const subscription = tail.subscribe()
  const log: LogRead = {
    subscription,
    table,
    base,
    endOf: (bucket) => ends.offsets.at(bucket) ?? 0,
    bucketCount: ends.offsets.length,
    rules: [],
    buckets: undefined,
    interrupt: { isDue: () => false, bell: new Bell() },
    signal
  }
  let { ahead } = position
  try {
    for await (const step of logSteps(log, position)) {
      ahead = step.position.ahead
      if (step.rows) await builder.add(step.rows.batch)
    }
  } finally {
    subscription.close()
  }
  return { fresh: await builder.finish(), rows: builder.rowsSeen, ahead }
}
