import type { LogDescription, Share } from '@inlet/log'
import { type Field, type Table, formatType, isKeyed } from '@inlet/paimon'
import { evolveSchema } from '@inlet/paimon/evolution'
import { Ledger, type Progress } from '@inlet/progress'
import type { TableContext } from './context.ts'
import { StopError } from './faults.ts'
import { specOf } from './first-columns.ts'
import { Rounds } from './rounds/rounds.ts'
import type { SessionOptions } from './session.ts'
import { type StartPoint, assertResumable, firstStartPoint, recordedStartPoint } from './start-point.ts'

/** Works out where each session of one table starts, and keeps what must stay the same from one to the next. */
export class SessionStarter {
  ledger: Ledger | undefined
  /** The epoch that was on record at the last start. */
  epochId: string | undefined
  /** For a table with no progress. Kept, so that `latest` and a gap mean the same on each try. */
  firstStart: StartPoint | undefined
  hasStarted = false
  /** That of the last start. */
  share: Share | undefined
  /** The columns that the last session's records needed, which the next start adds or widens. */
  outgrown: readonly Field[] | undefined
  readonly #context: TableContext
  readonly #untilCaughtUp: boolean
  #rounds: Rounds | undefined
  #ends: { sourceId: string; offsets: number[] } | undefined

  constructor(context: TableContext, options: { untilCaughtUp: boolean }) {
    this.#context = context
    this.#untilCaughtUp = options.untilCaughtUp
  }

  async next(): Promise<Omit<SessionOptions, 'onCommit'>> {
    const { definition, log, runtime, group, openRoundQueue, signal } = this.#context
    const ledger = await this.#openLedger()
    // Before the progress is read, since the last owner commits on giving a log bucket up.
    const given = group && openRoundQueue && (await group.share((await log.describe()).buckets.length, signal))
    this.epochId = (await ledger.peek())?.state.epoch.id ?? this.epochId
    const { head, progress } = await ledger.resume()
    const errors = definition.onError === 'dead-letter' ? await ledger.errorsTable() : undefined

    const found = await log.describe()
    if (progress) this.firstStart = undefined
    const start = progress
      ? recordedStartPoint(progress.state)
      : (this.firstStart ??= await firstStartPoint(log, found, definition.source.start, runtime))
    if (!(await this.#isStillResumable(ledger, found, start, progress, given?.buckets))) return this.next()
    // Workers must agree on the epoch, and a restart must not ask the log for `latest` again.
    // Nor can changes be numbered before it is known which numbers another writer's rows have taken.
    const isAdopted = head !== undefined && isKeyed(ledger.table.schema)
    if (!progress && (given || isAdopted || definition.source.start !== 'earliest')) {
      await this.#recordStart(ledger, start)
      return this.next()
    }

    const ends = this.#untilCaughtUp ? this.#endsIn(found) : undefined
    const share = given
      ? withinLog(given, found)
      : wholeLog(Math.max(start.positions.length, (ends ?? found.buckets).length))
    const overdue = this.hasStarted ? found.buckets.map((range) => range.lastStable) : undefined
    const offsetOf = (bucket: number) => start.positions.at(bucket)?.offset ?? 0
    this.hasStarted = true
    this.share = share
    this.#context.monitor?.freshness.sawSource(found)
    return {
      ledger,
      rounds: given && openRoundQueue && (this.#rounds ??= new Rounds(this.#context, ledger, openRoundQueue)),
      epoch: start.epoch,
      share,
      positions: new Map(share.buckets.map((bucket) => [bucket, start.positions.at(bucket) ?? { offset: 0 }])),
      tables: { data: ledger.table, errors },
      state: progress?.state,
      isFirst: !progress,
      head,
      hasBacklog: share.buckets.some((bucket) => offsetOf(bucket) < (found.buckets.at(bucket)?.lastStable ?? 0)),
      leadingBadRecords: head?.totalRecordCount ? undefined : (progress?.state.leadingBadRecords ?? 0),
      ends,
      overdue
    }
  }

  async close(): Promise<void> {
    await this.#rounds?.close()
  }

  async #openLedger(): Promise<Ledger> {
    // A table is created once: one that is dropped under us stays dropped.
    await this.ledger?.table.latestSchema()
    let table = this.ledger?.table ?? (await this.#ensureTable())
    if (this.outgrown) table = await this.#grow(table, this.outgrown)
    this.outgrown = undefined
    return (this.ledger = new Ledger(this.#context.catalog, table))
  }

  /** The definition is applied once, so that workers whose options differ do not undo each other's at every start. */
  async #ensureTable(): Promise<Table> {
    const { catalog, definition, log } = this.#context
    const existing = await catalog.findTable(definition.name)
    // A mistyped topic leaves no table behind.
    if (!existing) await log.describe()
    return catalog.ensureTable(definition.name, await specOf(this.#context, existing))
  }

  async #grow({ schema: old }: Table, met: readonly Field[]): Promise<Table> {
    const { catalog, definition, logger } = this.#context
    const table = await catalog.growTable(definition.name, met)
    const { id, fields } = table.schema
    // Only its own definition says where a column is read from, so one that a newer definition added cannot be filled.
    const { differences } = evolveSchema(table.schema, old)
    if (differences.length > 0)
      throw new StopError(`the table has been changed by a newer definition than this one: ${differences.join('; ')}`)
    if (id === old.id)
      throw new StopError(`the table cannot take the columns ${met.map(({ name }) => name).join(', ')}`)

    const declarations = (some: Field[]) => some.map(({ name, type }) => `${name} ${formatType(type)}`)
    const before = new Set(declarations(old.fields))
    logger.info({ columns: declarations(fields).filter((column) => !before.has(column)) }, `grown to schema ${id}`)
    return table
  }

  /** False when the start point is out of the log's reach only because another worker has moved the table on. */
  async #isStillResumable(
    ledger: Ledger,
    found: LogDescription,
    start: StartPoint,
    progress: Progress | undefined,
    owned: readonly number[] | undefined
  ): Promise<boolean> {
    const { log } = this.#context
    try {
      // A reader finds truncation by itself, but only in log buckets that it has reason to fetch.
      assertResumable(log, found, start, { checkEnds: this.#untilCaughtUp, owned })
      return true
    } catch (error) {
      const newest = await ledger.peek()
      if (!newest || newest.snapshot.id === progress?.snapshot.id) throw error
      if (newest.state.epoch.id === this.epochId)
        assertResumable(log, found, recordedStartPoint(newest.state), { checkEnds: false, owned })
      return false
    }
  }

  async #recordStart(ledger: Ledger, { epoch, positions }: StartPoint): Promise<void> {
    const ranges = positions.map((to, bucket) => ({ bucket, from: to.offset, to }))
    const segment = {
      epoch,
      isFirst: true,
      ranges,
      bucketCount: ranges.length,
      files: [],
      since: this.#context.runtime.now(),
      errorFiles: [],
      partitionOffsets: []
    }
    await ledger.commit([segment], { watermarkDelayMs: this.#context.definition.watermark.delayMs, force: true })
  }

  #endsIn(found: LogDescription): number[] {
    if (this.#ends?.sourceId !== found.sourceId) {
      this.#ends = { sourceId: found.sourceId, offsets: found.buckets.map((range) => range.lastStable) }
      const held = found.buckets.flatMap((range, bucket) => (range.lastStable < range.highWatermark ? [bucket] : []))
      if (held.length > 0)
        this.#context.logger.warn(
          `tiering only up to a transaction that is still open in log buckets ${held.join(', ')}`
        )
    }
    return this.#ends.offsets
  }
}

function wholeLog(bucketCount: number): Share {
  return {
    buckets: Array.from({ length: bucketCount }, (_, bucket) => bucket),
    bucketCount,
    revoked: new AbortController().signal
  }
}

/** A worker that last saw a larger topic of the same name may have had too many log buckets shared out. */
function withinLog(share: Share, { buckets: { length } }: LogDescription): Share {
  return {
    ...share,
    buckets: share.buckets.filter((bucket) => bucket < length),
    bucketCount: Math.min(share.bucketCount, length)
  }
}
