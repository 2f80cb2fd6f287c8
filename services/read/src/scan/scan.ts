import { LogError } from '@inlet/log'
import {
  type Catalog,
  type Field,
  type Snapshot,
  type Split,
  type Table,
  formatTableName,
  isKeyed
} from '@inlet/paimon'
import { Ledger, type Progress } from '@inlet/progress'
import { type Position, invalidCursor } from '../cursor.ts'
import { AwaitsSchema, ReadError } from '../errors.ts'
import type { ReadOptions } from '../options.ts'
import { Bell } from '../shared/bell.ts'
import type { LogTail, Subscription } from '../tail/log-tail.ts'
import type { Pace } from './alignment.ts'
import { carriedOver, contentOf } from './carry-over.ts'
import { inKeyOrder } from './keyed-steps.ts'
import { withTail } from './keyed-union.ts'
import type { Lake } from './lake.ts'
import { type LogRead, logSteps } from './log-steps.ts'
import { enterSnapshot, leaveSnapshot } from './seam.ts'
import type { Rule, Selection } from './selection.ts'
import { type SnapshotRead, inBucketOrder, inLogOrder } from './snapshot-steps.ts'
import { historyChanged } from './start.ts'
import type { Step } from './step.ts'
import type { TableWatch } from './table-watch.ts'

type Within = NonNullable<Position['within']>

/** Ends a walk whose table has a new schema. Another scan can go on from the position. */
export class SchemaMoved extends Error {
  readonly position: Position

  constructor(position: Position) {
    super("the table's schema has changed")
    this.position = position
  }
}

export interface ScanPlan {
  /** With the schema that the rows are given in. */
  table: Table
  catalog: Catalog
  lake: Lake
  watch: TableWatch
  /** Set for a union read. */
  tail: LogTail | undefined
  options: ReadOptions
  selection: Selection
  fieldsWith: (columns: readonly string[]) => Field[]
  /** Unset with `follow`. */
  end: { snapshot: number; log?: { sourceId: string; offsets: number[] } } | undefined
  signal: AbortSignal
}

/** Walks a table's snapshots one by one, and in a union read its log whenever there is no newer snapshot. */
export class Scan {
  readonly #plan: ScanPlan
  readonly #lineage: number
  #lastSnapshot: number | undefined

  constructor(plan: ScanPlan) {
    this.#plan = plan
    this.#lineage = plan.watch.lineage
    this.#lastSnapshot = plan.end?.snapshot
  }

  /** May be closed after any step, and begun again at that step's position. */
  async *walk(start: Position, pace?: Pace): AsyncGenerator<Step> {
    for (let position = start; ;) {
      try {
        for await (const step of this.#walk(position, pace)) {
          position = step.position
          yield step
        }
        return
      } catch (error) {
        const hasExpired = error instanceof ReadError && error.code === 'POSITION_EXPIRED'
        const moved = hasExpired ? await carriedOver(this.#plan.watch, position) : position
        if (moved === position) throw error
        position = moved
      }
    }
  }

  async *#walk(start: Position, pace?: Pace): AsyncGenerator<Step> {
    const { watch, tail, end, signal } = this.#plan
    const unfollow = end ? undefined : watch.follow()
    const subscription = tail?.subscribe()
    let position = start
    try {
      for (;;) {
        signal.throwIfAborted()
        if (watch.lineage !== this.#lineage) throw historyChanged(watch, position)
        const snapshot = await watch.snapshot(position.snapshot)
        if (snapshot) position = { ...position, content: await contentOf(watch, snapshot) }
        if (this.#isOutdated(snapshot)) throw new SchemaMoved(position)
        if (position.within) {
          position = yield* this.#readSnapshot(position)
          yield { position, finished: snapshot }
        }
        if (position.isState || this.#isPastBound(snapshot)) return
        await pace?.reach(snapshot?.watermark, signal)

        if (this.#hasNext(position)) {
          const entered = await this.#enterNext(position)
          if (!entered) return
          position = entered
          continue
        }
        if (!end && watch.fault !== undefined) throw watch.fault
        const reached = subscription ? yield* this.#readLog(subscription, position) : position
        if (end && !this.#hasNext(reached)) return
        position = reached
        if (!this.#hasNews(position)) await Bell.wait([watch.changed], signal)
      }
    } finally {
      subscription?.close()
      unfollow?.()
    }
  }

  /** The snapshots that a walk would read as the table is now, and the rules that it would read each by. */
  async *outline(start: Position): AsyncGenerator<{ snapshot: Snapshot; splits: Split[]; rules: Rule[] }> {
    for (let position: Position | undefined = start; position;) {
      const snapshot = await this.#plan.watch.snapshot(position.snapshot)
      if (position.within && snapshot) {
        const part = await this.#prepare(position, position.within)
        yield { ...part, snapshot }
        position = leaveSnapshot(position, snapshot, part.own?.state)
      }
      position = this.#hasNext(position) && !this.#isPastBound(snapshot) ? await this.#enterNext(position) : undefined
    }
  }

  #hasNext({ snapshot }: Position): boolean {
    return snapshot < (this.#lastSnapshot ?? this.#plan.watch.latestId)
  }

  #hasNews(position: Position): boolean {
    const { watch, table, end } = this.#plan
    const hasChanged = watch.fault !== undefined || watch.lineage !== this.#lineage || watch.table !== table
    return this.#hasNext(position) || (!end && hasChanged)
  }

  /** A batch read keeps its schema for as long as that can hold its rows. */
  #isOutdated(snapshot: Snapshot | undefined): boolean {
    const { watch, table, end } = this.#plan
    if (watch.table === table) return false
    return !end || watch.table.store !== table.store || (snapshot?.schemaId ?? 0) > table.schema.id
  }

  #isPastBound(snapshot: Snapshot | undefined): boolean {
    const { 'scan.bounded.watermark': watermark, 'scan.bounded.event-time': eventTime } = this.#plan.options
    const bound = watermark ?? eventTime
    return bound !== undefined && snapshot?.watermark !== undefined && snapshot.watermark > bound
  }

  /** Undefined when Paimon's rule ends the read before the next snapshot. */
  async #enterNext(position: Position): Promise<Position | undefined> {
    const { watch, tail, options } = this.#plan
    const next = await watch.require(position.snapshot + 1)
    if (options['scan.bounded.watermark'] !== undefined && this.#isPastBound(next)) return undefined
    return enterSnapshot(watch, tail, position, next)
  }

  /** There is no snapshot where the log is merged over an empty table. */
  async #prepare(position: Position, { scope, lowestLevel }: Within) {
    const { lake, watch, table, options, selection } = this.#plan
    const snapshot = position.snapshot > 0 ? await watch.require(position.snapshot) : undefined
    const own = snapshot && (await watch.progressIn(snapshot))
    const rules = own && scope === 'changes' ? selection.rulesBehindLog(position) : selection.rulesAt(position)
    const isFollowed =
      isKeyed(table.schema) ||
      snapshot?.commitKind === 'APPEND' ||
      (snapshot?.commitKind === 'OVERWRITE' && options['streaming-read-append-overwrite'] === true)
    const sortPartitions = options['scan.plan-sort-partition'] === true
    // Tiering rewrites no columns, and its new rows may fill a block of ids that lies below the parent's next.
    const request = { scope, sortPartitions, lowestLevel, nextRowId: own ? 0 : position.nextRowId }
    const splits = snapshot && (scope === 'all' || isFollowed) ? await lake.plan(table, { ...request, snapshot }) : []
    return { snapshot, own, rules, splits }
  }

  async *#readSnapshot(position: Position): AsyncGenerator<Step, Position> {
    const { lake, watch, table, options, fieldsWith, signal } = this.#plan
    const { within } = position
    if (!within) return position
    try {
      const { snapshot, own, rules, splits } = await this.#prepare(position, within)
      const read = { lake, table, splits, rules, fieldsWith, position, within, signal }
      let { ahead } = position
      if (isKeyed(table.schema)) ahead = yield* this.#readKeyed(read, snapshot)
      else if (options['scan.order'] !== 'log') yield* inBucketOrder(read)
      else yield* inLogOrder(read, (await watch.progressAt(snapshot))?.state)
      return leaveSnapshot({ ...position, ahead }, snapshot, own?.state)
    } catch (error) {
      if (error instanceof AwaitsSchema && watch.table !== table) throw new SchemaMoved(position)
      // Expiry takes a snapshot's files with it, which would otherwise look like damage.
      const mayBeGone = !signal.aborted && position.snapshot > 0
      const isGone = mayBeGone && !(await watch.table.snapshots.get(position.snapshot).catch(() => true))
      throw isGone ? await watch.absence(position.snapshot) : error
    }
  }

  /** Gives how far the log has then been read. */
  async *#readKeyed(read: SnapshotRead, snapshot: Snapshot | undefined): AsyncGenerator<Step, Position['ahead']> {
    const { watch, tail, options, end } = this.#plan
    const { position, within } = read
    const ends = within.tail ?? (position.isState && within.row === 0 ? end?.log : undefined)
    const base = ends && tail && (await this.#endOfLake(position))
    if (ends && tail && base) {
      assertSameSource(base, ends)
      const state = (await watch.progressAt(snapshot))?.state
      return yield* withTail(read, { tail, base, ends, state, buckets: options.buckets })
    }
    if (within.tail)
      throw new ReadError('TABLE_CHANGED', 'this read began with the log, which it can no longer use. Start a new read')
    yield* inKeyOrder(read)
    return position.ahead
  }

  /** Gives the position reached at the end of a batch read, or when the lake has more. */
  async *#readLog(subscription: Subscription, start: Position): AsyncGenerator<Step, Position> {
    const { watch, table, options, selection, end, signal } = this.#plan
    const { 'log-buckets': logBuckets, buckets } = options
    let position = start
    try {
      const base = await this.#endOfLake(start)
      if (!base) return start
      if (end?.log) assertSameSource(base, end.log)
      const read: LogRead = {
        subscription,
        table,
        base,
        endOf: (bucket) => {
          if (logBuckets && !logBuckets.includes(bucket)) return 0
          return end ? (end.log?.offsets.at(bucket) ?? 0) : Infinity
        },
        bucketCount: end?.log?.offsets.length,
        rules: selection.rulesAt(start),
        buckets,
        interrupt: { isDue: () => this.#hasNews(start), bell: watch.changed },
        signal
      }
      for await (const step of logSteps(read, start)) {
        position = step.position
        yield step
      }
    } catch (error) {
      if (signal.aborted || (error instanceof LogError && error.code === 'TRUNCATED')) throw error
      // What the log has lost may have been tiered since, and a reset may have passed what stops it.
      await watch.refresh()
      if (watch.table !== table && watch.lineage === this.#lineage) throw new SchemaMoved(position)
      if (error instanceof AwaitsSchema && !end) return position
      if (watch.latestId <= position.snapshot) throw error
      if (end) this.#lastSnapshot = watch.latestId
    }
    return position
  }

  /** Undefined for a table that will start wherever the log ends when it is first tiered. */
  async #endOfLake(position: Position): Promise<LogRead['base'] | undefined> {
    const { catalog, watch, tail } = this.#plan
    const snapshot = position.snapshot > 0 ? await watch.require(position.snapshot) : undefined
    const progress = await watch.progressAt(snapshot)
    if (progress) return recordedEnd(progress, position)
    // Refuses a table whose progress is lost, since its log would repeat its rows.
    if (snapshot && (await new Ledger(catalog, watch.table).resume()).progress)
      throw new ReadError('UNAVAILABLE', `${formatTableName(watch.table.name)} is being tiered for the first time`)

    const first = await tail?.startPoint()
    if (first && position.ahead && position.ahead.sourceId !== first.sourceId)
      throw new LogError(
        'SOURCE_REPLACED',
        `the rows so far came from ${position.ahead.sourceId}, not ${first.sourceId}`
      )
    const isBefore = (at: { offset: number } | null, bucket: number) =>
      at && at.offset < (first?.positions.at(bucket)?.offset ?? 0)
    if (position.ahead?.positions.some(isBefore))
      throw new LogError('GAP', 'the log no longer starts at or before the position that was reached in it')
    return first && { ...first, isGuess: true }
  }
}

function assertSameSource(base: { sourceId: string }, log: { sourceId: string }): void {
  if (base.sourceId === log.sourceId) return
  throw new LogError('SOURCE_REPLACED', `the table was tiered from ${base.sourceId}, not ${log.sourceId}`)
}

function recordedEnd({ state: { epoch, buckets } }: Progress, { ahead }: Position): LogRead['base'] {
  const positions = buckets.map(({ position }) => position)
  if (ahead && ahead.sourceId !== epoch.sourceId)
    throw new LogError('SOURCE_REPLACED', `the table was tiered from ${epoch.sourceId}, not ${ahead.sourceId}`)
  if (ahead?.positions.some((at, bucket) => at && at.offset < (positions.at(bucket)?.offset ?? 0)))
    throw invalidCursor('has offsets that its snapshot is already past')
  return { sourceId: epoch.sourceId, positions }
}
