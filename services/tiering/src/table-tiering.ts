import { LogError } from '@inlet/log'
import { backoffMillis, formatTableName, messageOf } from '@inlet/paimon'
import { logCommit } from './commit-log.ts'
import type { TableContext } from './context.ts'
import { Outgrown, StopError, explainStop, isPassing } from './faults.ts'
import { Notices } from './notices.ts'
import { OffsetReporter } from './offset-reporter.ts'
import { SessionStarter } from './session-starter.ts'
import { Session, type SessionEnd } from './session.ts'
import { formatOffsets } from './start-point.ts'

const FIRST_RETRY_MS = 250
const LONGEST_RETRY_MS = 10_000
/** A run to the ends is a batch job, which must fail rather than wait for good. */
const BATCH_PATIENCE_MS = 30_000
const RESET_POLL_MS = 2000

/** Keeps one table tiering: runs sessions, retries after passing faults, and stops on the others. */
export class TableTiering {
  readonly #context: TableContext
  readonly #untilCaughtUp: boolean
  readonly #starter: SessionStarter
  readonly #reporter: OffsetReporter
  readonly #notices: Notices
  /** Since the last commit. */
  #setbacks: { count: number; since: number; last: unknown } | undefined

  constructor(context: TableContext, options: { untilCaughtUp: boolean }) {
    this.#context = context
    this.#untilCaughtUp = options.untilCaughtUp
    this.#starter = new SessionStarter(context, options)
    this.#reporter = new OffsetReporter(context)
    this.#notices = new Notices(context)
  }

  /** Resolves with the reason if the table stops, and with nothing when its work is done or the signal ends it. */
  async run(): Promise<string | undefined> {
    const { logger, definition, monitor, signal } = this.#context
    if (monitor) monitor.state = 'starting'
    try {
      await this.#runSessions()
      await this.#notices.finish()
      return undefined
    } catch (error) {
      const { epochId, firstStart, share } = this.#starter
      const diagnosis = explainStop(
        error,
        formatTableName(definition.name),
        epochId === undefined ? firstStart?.positions : []
      )
      // An interruption, or an outage that a batch job would not sit out, says nothing about the table.
      if (!signal.aborted && !isPassing(error, { log: false, store: false })) this.#notices.stopped(diagnosis, share)
      // First, so that whoever sees the stop here can find it from elsewhere.
      await this.#notices.finish()
      monitor?.stopped()
      logger.error(`stopped: ${diagnosis.reason}`)
      return diagnosis.reason
    } finally {
      await Promise.all([this.#starter.close(), this.#reporter.finish()])
    }
  }

  /** For a stopped table: resolves with true once `inlet reset` has begun a new epoch, or false on the signal. */
  async waitForReset(signal: AbortSignal): Promise<boolean> {
    for (;;) {
      await this.#context.runtime.sleep(RESET_POLL_MS, signal)
      if (signal.aborted) return false
      const progress = await this.#starter.ledger?.peek().catch(() => undefined)
      if (progress && progress.state.epoch.id !== this.#starter.epochId) return true
    }
  }

  async #runSessions(): Promise<void> {
    const { runtime, signal, monitor } = this.#context
    while (!signal.aborted) {
      let setback: unknown
      try {
        const end = await this.#runSession()
        if (end?.kind === 'finished' && end.isCaughtUp) return
        if (end?.kind !== 'refused') continue
        setback = `the table has moved on, since ${end.reason}`
      } catch (error) {
        if (error instanceof Outgrown) {
          this.#starter.outgrown = error.fields
          continue
        }
        const hasWaited =
          this.#untilCaughtUp && runtime.now() - (this.#setbacks?.since ?? Infinity) >= BATCH_PATIENCE_MS
        if (signal.aborted || hasWaited || !this.#isWorthRetrying(error)) throw error
        setback = error
      }
      const { count = 0, since = runtime.now() } = this.#setbacks ?? {}
      this.#setbacks = { count: count + 1, since, last: setback }
      const wait = backoffMillis(runtime, count, FIRST_RETRY_MS, LONGEST_RETRY_MS)
      this.#context.logger.warn(`trying again in ${wait} ms: ${messageOf(setback)}`)
      if (monitor) monitor.state = 'retrying'
      monitor?.meter.add('retries')
      this.#notices.retrying(messageOf(setback), this.#starter.share)
      await runtime.sleep(wait, signal)
    }
    if (this.#untilCaughtUp) throw new StopError('interrupted before it had caught up')
  }

  /** Undefined when the signal comes before the session starts. */
  async #runSession(): Promise<SessionEnd | undefined> {
    const { logger, log, signal } = this.#context
    const options = await this.#starter.next().catch((error: unknown) => {
      if (!signal.aborted) throw error
    })
    if (!options) return undefined

    logger.info({ offsets: formatOffsets(options.positions), epoch: options.epoch.number }, `tiering ${log.name}`)
    if (!options.isFirst) this.#reporter.report(options.positions)
    this.#context.monitor?.started(options)
    // After a setback, only a commit shows that it is over, unless there is nothing to commit.
    if (!this.#setbacks || !options.hasBacklog) this.#goOn()
    return new Session(this.#context, {
      ...options,
      onCommit: (snapshot, segment) => {
        this.#setbacks = undefined
        this.#goOn()
        this.#starter.epochId = options.epoch.id
        this.#reporter.report(segment.ends)
        this.#context.upkeep.committed()
        logCommit(this.#context, snapshot, segment)
      }
    }).run()
  }

  #goOn(): void {
    this.#notices.goingOn()
    if (this.#context.monitor) this.#context.monitor.state = 'running'
  }

  #isWorthRetrying(error: unknown): boolean {
    const { definition, openRoundQueue } = this.#context
    const { epochId, hasStarted } = this.#starter
    const isNew = messageOf(this.#setbacks?.last) !== messageOf(error)
    const code = error instanceof LogError ? error.code : undefined
    if (code === 'SOURCE_MISSING') return !this.#untilCaughtUp && epochId === undefined
    // The next start checks these against the table, which a frozen worker has fallen behind, and names all offsets.
    if (code === 'GAP' || code === 'SOURCE_REPLACED') return true
    // The network can damage a batch too.
    if (code === 'CORRUPT') return isNew
    // Bad records at the start stop only a table without rows, and another worker may have added some.
    if (error instanceof StopError && !error.resumeAt && openRoundQueue) return isNew
    return isPassing(error, { store: hasStarted, log: hasStarted && 'topic' in definition.source })
  }
}
