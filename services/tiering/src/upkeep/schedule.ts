import type { TableDefinition } from '@inlet/config'
import { type Runtime, messageOf } from '@inlet/paimon'
import type { Logger } from 'pino'
import { Alarm, within } from '../alarm.ts'
import { type Upkeep, type UpkeepReport, type UpkeepRequest, orphanAgeOf } from './jobs.ts'

/** About ten commits apart, within these bounds. */
const INTERVAL_MS = { least: 5000, most: 60_000 }
/** Looking for orphans lists the whole table. */
const CLEAN_UP_MS = { first: 600_000, every: 6 * 3_600_000 }
const CALL_WAIT_MS = 2000
/** The last compaction can turn out to be that of a whole bucket, and must not hold up the exit. */
const FINISH_MS = 10_000

/** Has one of a table's workers run a job at an interval. It may fail, hang, lose jobs or double them. */
export interface JobSchedule {
  /** A schedule that exists is left alone. */
  ensure(everyMs: number): Promise<void>
  close(): Promise<void>
}

export interface ScheduleOptions {
  definition: TableDefinition
  upkeep: Upkeep
  runtime: Runtime
  logger: Logger
  openJobSchedule?: (job: () => Promise<void>) => JobSchedule
}

/** Decides when one table's upkeep runs. Tiering never waits for it. */
export class UpkeepSchedule {
  readonly #options: ScheduleOptions
  readonly #alarm: Alarm
  readonly #ended = new AbortController()
  #nextCleanUp: number
  #hasNewFiles = false
  #running = Promise.resolve(true)

  constructor(options: ScheduleOptions) {
    this.#options = options
    this.#alarm = new Alarm(options.runtime)
    this.#nextCleanUp = options.runtime.now() + CLEAN_UP_MS.first
  }

  /** With deletion vectors, other engines see a commit's rows only once they are compacted. */
  committed(): void {
    if (!this.#options.definition.upkeep.compactsEachCommit) return
    this.#hasNewFiles = true
    this.#alarm.ringWithin(0)
  }

  /** Resolves after `end`. */
  async run(): Promise<void> {
    const { definition, runtime, openJobSchedule } = this.#options
    const { compacts, expires } = definition.upkeep
    if (!compacts && !expires) return
    const interval = Math.min(Math.max(10 * definition.freshnessMs, INTERVAL_MS.least), INTERVAL_MS.most)
    const shared = openJobSchedule?.(() => this.#periodicPass())
    let due = runtime.now() + interval
    // The last process may have died between a commit and its compaction.
    this.committed()
    for (;;) {
      this.#alarm.ringWithin(due - runtime.now())
      await this.#alarm.wait()
      if (this.#ended.signal.aborted) break
      if (this.#hasNewFiles) {
        this.#hasNewFiles = false
        await this.#pass({ compaction: 'due', expires: false }, this.#ended.signal)
        if (runtime.now() < due) continue
      }
      const ensuring = shared?.ensure(interval).then(
        () => true,
        () => false
      )
      if (!(ensuring && (await within(runtime, CALL_WAIT_MS, ensuring)))) await this.#periodicPass()
      // From its end, so that passes which are slow or keep failing leave the machine some rest.
      due = runtime.now() + interval
    }
    await Promise.all([shared && within(runtime, CALL_WAIT_MS, shared.close()), this.#running])
  }

  /** Gives up what is under way. */
  end(): void {
    this.#ended.abort()
    this.#alarm.ringWithin(0)
  }

  /** For a run to the ends, which has no schedule. False when a job failed. */
  once(signal: AbortSignal): Promise<boolean> {
    const { compacts, expires } = this.#options.definition.upkeep
    return this.#pass({ compaction: compacts ? 'due' : 'none', expires }, signal)
  }

  /** For after the last commit of a process that is stopping. */
  async finish(): Promise<void> {
    const { definition, runtime, logger } = this.#options
    if (!definition.upkeep.compactsEachCommit) return
    const patience = new AbortController()
    const pass = this.#pass({ compaction: 'due', expires: false }, patience.signal)
    if ((await within(runtime, FINISH_MS, pass)) !== undefined) return
    logger.warn('stopping before the last rows are compacted, so other engines see them only after the next pass')
    patience.abort()
    await pass
  }

  async #periodicPass(): Promise<void> {
    const { definition, runtime } = this.#options
    const { compacts, expires } = definition.upkeep
    const cleansUp = expires && runtime.now() >= this.#nextCleanUp
    if (cleansUp) this.#nextCleanUp = runtime.now() + CLEAN_UP_MS.every
    const orphanAgeMs = cleansUp ? orphanAgeOf(definition) : undefined
    await this.#pass({ compaction: compacts ? 'due' : 'none', expires, orphanAgeMs }, this.#ended.signal)
  }

  /** One at a time. */
  #pass(request: Omit<UpkeepRequest, 'table'>, signal: AbortSignal): Promise<boolean> {
    const { definition, upkeep, logger } = this.#options
    return (this.#running = this.#running.then(async () => {
      try {
        const reports = signal.aborted ? [] : await upkeep({ ...request, table: definition.name }, signal)
        for (const report of reports) logReport(logger, report)
        return reports.every(({ failures }) => failures.length === 0)
      } catch (error) {
        logger.warn(`upkeep failed, and will be tried again: ${messageOf(error)}`)
        return false
      }
    }))
  }
}

function logReport(logger: Logger, { table, compacted, expired, orphans, failures }: UpkeepReport): void {
  for (const { job, message } of failures) logger.warn(`${job} of ${table} failed, and will be tried again: ${message}`)
  const counts = Object.entries({
    merged: compacted.from.files,
    into: compacted.to.files,
    expired: expired.snapshots,
    orphans: orphans.files + orphans.uploads
  }).filter(([, count]) => count > 0)
  if (counts.length > 0) logger.info(Object.fromEntries(counts), `upkeep of ${table}`)
}
