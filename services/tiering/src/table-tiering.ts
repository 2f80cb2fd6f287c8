import { LogError } from '@inlet/log'
import { type Snapshot, backoffMillis, formatTableName, messageOf } from '@inlet/paimon'
import { Ledger } from '@inlet/progress'
import type { OpenSegment } from './buffer/open-segment.ts'
import type { TableContext } from './context.ts'
import { explainStop, isPassing } from './faults.ts'
import { Session } from './session.ts'
import { type StartPoint, assertResumable, firstStartPoint, formatOffsets, recordedStartPoint } from './start-point.ts'

const FIRST_RETRY_MS = 250
const LONGEST_RETRY_MS = 15_000
/** A run to the ends is a batch job, which must fail rather than wait for good. */
const BATCH_PATIENCE_MS = 30_000
const INTERRUPTED = 'interrupted before it had caught up'
const RESET_POLL_MS = 2000

/** Keeps one table tiering: runs sessions, retries after passing faults, and stops on the others. */
export class TableTiering {
  readonly #context: TableContext
  readonly #untilCaughtUp: boolean
  #ledger: Ledger | undefined
  /** Kept across retries, so that `latest` and a gap mean the same on each. */
  #firstStart: StartPoint | undefined
  #ends: { sourceId: string; offsets: number[] } | undefined
  #epochId: string | undefined
  #hasRun = false
  #isCaughtUp = false
  #failures: { count: number; since: number } | undefined

  constructor(context: TableContext, options: { untilCaughtUp: boolean }) {
    this.#context = context
    this.#untilCaughtUp = options.untilCaughtUp
  }

  /** Resolves with the reason if the table stops, and with nothing when its work is done or the signal ends it. */
  async run(): Promise<string | undefined> {
    const { logger, runtime, signal, definition } = this.#context
    while (!signal.aborted) {
      try {
        const end = await (await this.#openSession()).run()
        if (end.kind === 'finished') {
          this.#isCaughtUp = end.isCaughtUp
          break
        }
        logger.warn(`resuming from the table, which has moved on: ${end.reason}`)
      } catch (error) {
        const failures = (this.#failures ??= { count: 0, since: runtime.now() })
        const isOutOfPatience = this.#untilCaughtUp && runtime.now() - failures.since >= BATCH_PATIENCE_MS
        if (signal.aborted || isOutOfPatience || !this.#isWorthRetrying(error, failures.count)) {
          const reason = explainStop(
            error,
            formatTableName(definition.name),
            this.#epochId === undefined ? this.#firstStart?.positions : []
          )
          logger.error(`stopped: ${reason}`)
          return reason
        }
        const wait = backoffMillis(runtime, failures.count++, FIRST_RETRY_MS, LONGEST_RETRY_MS)
        logger.warn(`trying again in ${wait} ms: ${messageOf(error)}`)
        await runtime.sleep(wait, signal)
      }
    }
    if (!this.#untilCaughtUp || this.#isCaughtUp) return undefined
    logger.error(INTERRUPTED)
    return INTERRUPTED
  }

  /** For a stopped table: resolves with true once `inlet reset` has begun a new epoch, or false on the signal. */
  async waitForReset(signal: AbortSignal): Promise<boolean> {
    for (;;) {
      await this.#context.runtime.sleep(RESET_POLL_MS, signal)
      if (signal.aborted) return false
      const progress = await this.#ledger?.peek().catch(() => undefined)
      if (progress && progress.state.epoch.id !== this.#epochId) return true
    }
  }

  #isWorthRetrying(error: unknown, earlierFailures: number): boolean {
    if (error instanceof LogError && error.code === 'SOURCE_MISSING')
      return !this.#untilCaughtUp && this.#epochId === undefined
    // The network can damage a batch too. And a gap seldom comes alone: the next start names them all.
    if (error instanceof LogError && (error.code === 'CORRUPT' || error.code === 'GAP')) return earlierFailures === 0
    return isPassing(error, { store: this.#hasRun, log: this.#hasRun && 'topic' in this.#context.definition.source })
  }

  async #openSession(): Promise<Session> {
    const { definition, log, runtime, logger } = this.#context
    const ledger = await this.#openLedger()
    this.#epochId = (await ledger.peek())?.state.epoch.id ?? this.#epochId
    const { head, progress } = await ledger.resume()
    const errors = definition.onError === 'dead-letter' ? await ledger.errorsTable() : undefined

    const found = await log.describe()
    if (progress) this.#firstStart = undefined
    const start = progress
      ? recordedStartPoint(progress.state)
      : (this.#firstStart ??= await firstStartPoint(log, found, definition.source.start, runtime))
    // A reader finds truncation by itself, but only in log buckets that it has reason to fetch.
    assertResumable(log, found, start, { checkEnds: this.#untilCaughtUp })
    if (!progress && definition.source.start !== 'earliest') {
      await this.#recordStart(ledger, start)
      return this.#openSession()
    }

    if (this.#untilCaughtUp && this.#ends?.sourceId !== found.sourceId) {
      this.#ends = { sourceId: found.sourceId, offsets: found.buckets.map((range) => range.lastStable) }
      const held = found.buckets.flatMap((range, bucket) => (range.lastStable < range.highWatermark ? [bucket] : []))
      if (held.length > 0)
        logger.warn(`tiering only up to a transaction that is still open in log buckets ${held.join(', ')}`)
    }
    const isOverdue = this.#hasRun
    this.#hasRun = true
    logger.info({ offsets: formatOffsets(start.positions), epoch: start.epoch.number }, `tiering ${log.name}`)
    return new Session(this.#context, {
      ledger,
      start,
      tables: { data: ledger.table, errors },
      isFirst: !progress,
      watermark: head?.watermark,
      leadingBadRecords: head?.totalRecordCount ? undefined : (progress?.state.leadingBadRecords ?? 0),
      bucketCount: this.#ends?.offsets.length ?? found.buckets.length,
      ends: this.#ends?.offsets,
      overdue: isOverdue ? found.buckets.map((range) => range.lastStable) : undefined,
      onCommit: (snapshot, segment) => this.#report(snapshot, segment)
    })
  }

  async #openLedger(): Promise<Ledger> {
    const { catalog, definition, log } = this.#context
    // A table is created once: one that is dropped under us stays dropped. A mistyped topic leaves none behind.
    if (this.#ledger) await this.#ledger.table.latestSchema()
    else if (!(await catalog.findTable(definition.name))) await log.describe()
    return (this.#ledger = new Ledger(
      catalog,
      this.#ledger?.table ?? (await catalog.ensureTable(definition.name, definition.spec))
    ))
  }

  /** Or else a restart before the first record would ask the log again, and miss what came in between. */
  async #recordStart(ledger: Ledger, { epoch, positions }: StartPoint): Promise<void> {
    const ranges = positions.map((to, bucket) => ({ bucket, from: to.offset, to }))
    const segment = { epoch, isFirst: true, ranges, files: [], errorFiles: [], partitionOffsets: [] }
    await ledger.commit(segment, { watermarkDelayMs: this.#context.definition.watermark.delayMs, force: true })
  }

  #report(snapshot: Snapshot, { ranges, counts, firstBad }: OpenSegment): void {
    const { logger, definition } = this.#context
    this.#failures = undefined
    this.#epochId ??= this.#firstStart?.epoch.id
    const offsets = formatOffsets([...ranges.values()].map((range) => range.to))
    logger.info(
      { snapshot: snapshot.id, ...counts, offsets, watermark: formatWatermark(snapshot.watermark) },
      'committed'
    )
    if (counts.bad > 0) {
      logger.warn(
        `${counts.bad} bad ${counts.bad === 1 ? 'record' : 'records'} went to ${formatTableName(definition.name)}_errors. The first, in ${firstBad}`
      )
    }
  }
}

function formatWatermark(watermark: bigint | undefined): string | undefined {
  // Another writer's watermark may lie beyond the range of Date.
  return watermark === undefined
    ? undefined
    : ((new Date(Number(watermark)).toJSON() as string | null) ?? String(watermark))
}
