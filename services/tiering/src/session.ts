import type { LogDescription, LogReader } from '@inlet/log'
import type { Snapshot } from '@inlet/paimon'
import type { Ledger, Range } from '@inlet/progress'
import { Alarm, within } from './alarm.ts'
import type { OpenSegment } from './buffer/open-segment.ts'
import type { TableContext } from './context.ts'
import { Intake, type IntakeOptions } from './intake.ts'
import type { StartPoint } from './start-point.ts'

const POLL = { maxBytes: 4 * 1024 * 1024, maxWaitMs: 500 }
/** A commit waits this long to learn which log buckets are idle. Without an answer, none is. */
const DESCRIBE_WAIT_MS = 1000
const LAST_DESCRIBE_WAIT_MS = 10_000
const LONGEST_WATCH_MS = 10_000

export interface SessionOptions extends Omit<IntakeOptions, 'onError' | 'epoch' | 'positions'> {
  start: StartPoint
  ledger: Ledger
  /** Set when the table has no progress yet. */
  isFirst: boolean
  watermark: bigint | undefined
  bucketCount: number
  /** Per log bucket, the offset at which the work is done. Without it, the work never is. */
  ends?: number[]
  /** Per log bucket, the end of what an earlier session may have dropped. That is committed as soon as it is read. */
  overdue?: number[]
  onCommit(snapshot: Snapshot, segment: OpenSegment): void
}

export type SessionEnd = { kind: 'finished'; isCaughtUp: boolean } | { kind: 'refused'; reason: string }

/**
 * Tiers one table from one resume point, until it is told to end or anything goes wrong. Nothing is mended in place:
 * the next session starts from what the table has on record.
 */
export class Session {
  readonly #context: TableContext
  readonly #options: SessionOptions
  readonly #intake: Intake
  readonly #reader: LogReader
  readonly #cutAlarm: Alarm
  readonly #ended = new AbortController()
  readonly #writeFailure: Promise<never>
  /** Per log bucket: how far it has been fetched, and when that last moved. */
  readonly #fetched: { offset: number; time: number }[] = []
  #isFirst: boolean
  #isFetching = true
  #fetchFault: unknown
  #resumeFetching = () => {}

  constructor(context: TableContext, options: SessionOptions) {
    const { start, ends } = options
    this.#context = context
    this.#options = options
    this.#isFirst = options.isFirst
    this.#cutAlarm = new Alarm(context.runtime)

    let onError: IntakeOptions['onError'] = () => {}
    this.#writeFailure = new Promise((_, reject) => (onError = reject))
    const positions = new Map(start.positions.entries())
    this.#intake = new Intake(context, { ...options, epoch: start.epoch.number, positions, onError })
    this.#intake.watermark = Number(options.watermark ?? -Infinity)

    this.#reader = context.log.read({
      sourceId: start.epoch.sourceId,
      positions,
      until: ends && new Map(ends.entries())
    })
    for (const { offset } of start.positions) this.#fetched.push({ offset, time: context.runtime.now() })
    this.#addBuckets(options.bucketCount)
  }

  async run(): Promise<SessionEnd> {
    const { signal } = this.#context
    const stopFetching = () => this.#stopFetching()
    signal.addEventListener('abort', stopFetching)
    try {
      void this.#fetchLoop()
      if (!this.#options.ends) void this.#watchLoop()
      return await Promise.race([this.#commitLoop(), this.#writeFailure])
    } finally {
      signal.removeEventListener('abort', stopFetching)
      this.#ended.abort()
      this.#intake.close()
      this.#stopFetching()
      await this.#reader.close()
    }
  }

  #stopFetching(): void {
    this.#isFetching = false
    this.#cutAlarm.ringWithin(0)
    this.#resumeFetching()
  }

  async #fetchLoop(): Promise<void> {
    const { runtime, signal } = this.#context
    const intake = this.#intake
    let { overdue } = this.#options
    try {
      // Polls once even with nothing to read, since that is when a reader checks its positions.
      do {
        const chunks = await this.#reader.poll(this.#isCaughtUp() ? { ...POLL, maxWaitMs: 0 } : POLL)
        for (const chunk of chunks) {
          await intake.ready()
          if (intake.segment.isFull && this.#isFetching) {
            this.#cutAlarm.ringWithin(0)
            await new Promise<void>((resolve) => (this.#resumeFetching = resolve))
          }
          if (!this.#isFetching) return
          intake.add(chunk)
          this.#fetched[chunk.bucket] = { offset: chunk.next.offset, time: runtime.now() }
        }
        if (overdue && this.#hasFetched(overdue)) {
          overdue = undefined
          this.#cutAlarm.ringWithin(0)
        }
      } while (this.#isFetching && !signal.aborted && intake.fault === undefined && !this.#isCaughtUp())
    } catch (error) {
      this.#fetchFault = error
    } finally {
      this.#stopFetching()
    }
  }

  #isCaughtUp(): boolean {
    return this.#options.ends !== undefined && this.#hasFetched(this.#options.ends)
  }

  #hasFetched(offsets: readonly number[]): boolean {
    return this.#fetched.every(({ offset }, bucket) => offset >= (offsets.at(bucket) ?? 0))
  }

  /** Looks for added log buckets often enough that their first records, too, are committed within the freshness. */
  async #watchLoop(): Promise<void> {
    const { runtime, definition } = this.#context
    for (;;) {
      await runtime.sleep(Math.min(definition.freshnessMs / 2, LONGEST_WATCH_MS), this.#ended.signal)
      if (this.#ended.signal.aborted) return
      await this.#describe()
    }
  }

  /** Undefined when the log gives no answer about our source. The reader is the one to report that. */
  async #describe(): Promise<LogDescription | undefined> {
    const found = await this.#context.log.describe().catch(() => undefined)
    if (found?.sourceId !== this.#options.start.epoch.sourceId) return undefined
    if (found.buckets.length > this.#fetched.length && this.#isFetching && !this.#options.ends) {
      this.#addBuckets(found.buckets.length)
      this.#cutAlarm.ringWithin(this.#context.definition.freshnessMs / 3)
    }
    return found
  }

  #addBuckets(count: number): void {
    for (let bucket = this.#fetched.length; bucket < count; bucket++) {
      const position = { offset: 0 }
      this.#fetched.push({ ...position, time: this.#context.runtime.now() })
      this.#intake.segment.addBucket(bucket, position)
      this.#reader.assign(bucket, position)
    }
  }

  async #commitLoop(): Promise<SessionEnd> {
    const { freshnessMs } = this.#context.definition
    // A little early, since a record also spends time on its way here.
    const interval = freshnessMs - Math.min(freshnessMs / 10, 1000)
    this.#cutAlarm.ringWithin(interval)

    for (;;) {
      await this.#cutAlarm.wait()
      this.#cutAlarm.ringWithin(this.#isFetching ? interval : 0)
      const wasFetching = this.#isFetching
      const segment = await this.#intake.cut()
      this.#resumeFetching()

      // What was read before a fault is committed first: the log may no longer hold it.
      const fault = this.#intake.fault ?? (wasFetching ? undefined : this.#fetchFault)
      if (!this.#intake.isSound) throw fault
      const refusal = await this.#commit(segment, !wasFetching && fault === undefined && this.#isCaughtUp())
      if (refusal !== undefined) return { kind: 'refused', reason: refusal }
      if (fault !== undefined) throw fault
      if (!wasFetching) return { kind: 'finished', isCaughtUp: this.#isCaughtUp() }
    }
  }

  /** Gives the reason if the segment is refused. */
  async #commit(segment: OpenSegment, isAtEnds: boolean): Promise<string | undefined> {
    const { runtime, definition } = this.#context
    const { ledger, start } = this.#options
    const describing = within(runtime, isAtEnds ? LAST_DESCRIBE_WAIT_MS : DESCRIBE_WAIT_MS, this.#describe())
    const [files, found] = await Promise.all([segment.flush(), describing])
    if (this.#ended.signal.aborted) return 'the session has ended'

    const ranges = this.#markIdle([...segment.ranges.values()], found, isAtEnds)
    const outcome = await ledger.commit(
      { ...files, ranges, epoch: start.epoch, isFirst: this.#isFirst },
      { watermarkDelayMs: definition.watermark.delayMs }
    )
    if (outcome.kind === 'refused') return outcome.reason
    if (outcome.kind === 'committed') {
      this.#isFirst = false
      this.#intake.watermark = Number(outcome.snapshot.watermark ?? -Infinity)
      this.#options.onCommit(outcome.snapshot, segment)
    }
    return undefined
  }

  #markIdle(ranges: readonly Range[], found: LogDescription | undefined, isAtEnds: boolean): Range[] {
    const { runtime, definition } = this.#context
    const quietSince = runtime.now() - definition.watermark.idleTimeoutMs
    // A log bucket that has only just appeared holds the watermark back like any other.
    return Array.from({ length: Math.max(ranges.length, found?.buckets.length ?? 0) }, (_, bucket) => {
      const range = ranges.at(bucket)
      if (!range) return { bucket, from: 0, to: { offset: 0 } }
      const isDrained = range.to.offset >= (found?.buckets.at(bucket)?.highWatermark ?? Infinity)
      return { ...range, idle: isDrained && (isAtEnds || this.#fetched[bucket].time <= quietSince) }
    })
  }
}
