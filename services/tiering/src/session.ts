import type { LogDescription, LogReader, Position, Share } from '@inlet/log'
import type { Snapshot } from '@inlet/paimon'
import type { Epoch, Ledger, Segment } from '@inlet/progress'
import { Alarm, within } from './alarm.ts'
import type { OpenSegment } from './buffer/open-segment.ts'
import type { TableContext } from './context.ts'
import { Intake, type IntakeOptions } from './intake.ts'
import type { Rounds } from './rounds/rounds.ts'

const POLL = { maxBytes: 4 * 1024 * 1024, maxWaitMs: 500 }
const SMALL_FETCH_BYTES = 512 * 1024
const LONGEST_GATHER_MS = 40
/** A commit waits this long to learn which log buckets are idle. Without an answer, none is. */
const DESCRIBE_WAIT_MS = 1000
const LAST_DESCRIBE_WAIT_MS = 10_000
const LONGEST_WATCH_MS = 10_000
/** A slow round delays the next. Workers that did not wait for it would race each other just when the store is slow. */
const NEXT_ROUND_WAIT_MS = 500

export interface SessionOptions extends Pick<IntakeOptions, 'tables' | 'state' | 'leadingBadRecords'> {
  ledger: Ledger
  rounds: Rounds | undefined
  epoch: Epoch
  share: Share
  /** Where each log bucket of the share starts. */
  positions: ReadonlyMap<number, Position>
  /** Set when the table has no progress yet. */
  isFirst: boolean
  /** The table's newest snapshot. */
  head: Snapshot | undefined
  /** Whether the log held anything beyond `positions`. */
  hasBacklog: boolean
  /** Per log bucket, the offset at which the work is done. Without it, the work never is. */
  ends?: number[]
  /** Per log bucket, the end of what an earlier session may have dropped. That is committed as soon as it is read. */
  overdue?: number[]
  onCommit(snapshot: Snapshot, segment: OpenSegment): void
}

interface Committed {
  /** One that has the segment's records. Undefined if the segment moved nothing. */
  snapshot: Snapshot | undefined
  /** Whether this session made it. */
  isOwn: boolean
}

export type SessionEnd = { kind: 'finished'; isCaughtUp: boolean } | { kind: 'refused'; reason: string }

/**
 * Tiers one share of a log from one resume point, until it is told to end, the log grows or anything goes wrong.
 * Nothing is mended in place: the next session starts from what the table has on record.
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
  readonly #fetched = new Map<number, { offset: number; time: number }>()
  #bucketCount: number
  #isFirst: boolean
  #isFetching = true
  #fetchFault: unknown
  /** The round that has called for the next cut. */
  #round: string | undefined
  #resumeFetching = () => {}

  constructor(context: TableContext, options: SessionOptions) {
    const { epoch, positions, ends } = options
    this.#context = context
    this.#options = options
    this.#bucketCount = options.share.bucketCount
    this.#isFirst = options.isFirst
    this.#cutAlarm = new Alarm(context.runtime)

    let onError: IntakeOptions['onError'] = () => {}
    this.#writeFailure = new Promise((_, reject) => (onError = reject))
    this.#intake = new Intake(context, { ...options, epoch: epoch.number, onError })
    this.#intake.watermark = Number(options.head?.watermark ?? -Infinity)
    this.#reader = context.log.read({ sourceId: epoch.sourceId, positions, until: ends && new Map(ends.entries()) })
    for (const [bucket, { offset }] of positions) this.#fetched.set(bucket, { offset, time: context.runtime.now() })
  }

  async run(): Promise<SessionEnd> {
    const { rounds, share, ends } = this.#options
    const signals = [this.#context.signal, share.revoked]
    const stopFetching = () => this.#stopFetching()
    for (const signal of signals) signal.addEventListener('abort', stopFetching)
    if (signals.some((signal) => signal.aborted)) stopFetching()
    if (rounds) rounds.onCut = (round) => this.#takeRound(round)
    try {
      void this.#fetchLoop()
      if (!ends) void this.#watchLoop()
      return await Promise.race([this.#commitLoop(), this.#writeFailure])
    } finally {
      for (const signal of signals) signal.removeEventListener('abort', stopFetching)
      this.#takeRound(undefined)
      if (rounds) rounds.onCut = undefined
      this.#ended.abort()
      this.#intake.close()
      this.#stopFetching()
      await this.#reader.close()
    }
  }

  /** A round that is still waiting for this worker is told not to. */
  #takeRound(round: string | undefined): void {
    if (this.#round !== undefined) this.#options.rounds?.pass(this.#round)
    this.#round = round
    this.#cutAlarm.ringWithin(0)
  }

  #stopFetching(): void {
    this.#isFetching = false
    this.#cutAlarm.ringWithin(0)
    this.#resumeFetching()
  }

  async #fetchLoop(): Promise<void> {
    const intake = this.#intake
    let { overdue } = this.#options
    try {
      this.#reportProgress()
      // Polls once even with nothing to read, since that is when a reader checks its positions.
      do {
        const chunks = await this.#reader.poll(this.#isCaughtUp() ? { ...POLL, maxWaitMs: 0 } : POLL)
        // Counted first, since the buffers move to other threads.
        const bytes = chunks.reduce((sum, { payload }) => sum + (payload?.bytes.length ?? 0), 0)
        for (const chunk of chunks) {
          await intake.ready()
          if (intake.segment.isFull && this.#isFetching) {
            this.#cutAlarm.ringWithin(0)
            await new Promise<void>((resolve) => (this.#resumeFetching = resolve))
          }
          if (!this.#isFetching) return
          intake.add(chunk)
          this.#fetched.set(chunk.bucket, { offset: chunk.next.offset, time: this.#context.runtime.now() })
        }
        this.#reportProgress()
        if (overdue && this.#hasFetched(overdue)) {
          overdue = undefined
          this.#cutAlarm.ringWithin(0)
        }
        await this.#letRecordsGather(bytes)
      } while (this.#isFetching && intake.fault === undefined && !this.#isCaughtUp())
    } catch (error) {
      this.#fetchFault = error
    } finally {
      this.#stopFetching()
    }
  }

  /** Near the log's end, fetches would bring a few records each, and each costs about as much as a full one. */
  async #letRecordsGather(bytes: number): Promise<void> {
    const { runtime, definition } = this.#context
    if (bytes === 0 || bytes >= SMALL_FETCH_BYTES || this.#options.ends) return
    await runtime.sleep(Math.min(definition.freshnessMs / 25, LONGEST_GATHER_MS), this.#ended.signal)
  }

  #reportProgress(): void {
    const { ends } = this.#options
    if (!ends) return
    const left = [...this.#fetched].map(([bucket, { offset }]) => Math.max(0, (ends.at(bucket) ?? 0) - offset))
    this.#context.onProgress?.(left.reduce((sum, count) => sum + count, 0))
  }

  #isCaughtUp(): boolean {
    return this.#options.ends !== undefined && this.#hasFetched(this.#options.ends)
  }

  #hasFetched(offsets: readonly number[]): boolean {
    return [...this.#fetched].every(([bucket, { offset }]) => offset >= (offsets.at(bucket) ?? 0))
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
    if (found?.sourceId !== this.#options.epoch.sourceId) return undefined
    if (found.buckets.length > this.#bucketCount) {
      this.#bucketCount = found.buckets.length
      if (!this.#options.ends) this.#stopFetching()
    }
    return found
  }

  async #commitLoop(): Promise<SessionEnd> {
    const { runtime, definition, monitor } = this.#context
    const { rounds } = this.#options
    // A little early, since a record also spends time on its way here.
    const interval = definition.freshnessMs - Math.min(definition.freshnessMs / 10, 1000)
    let lastCut = runtime.now()
    this.#cutAlarm.ringWithin(interval)

    for (;;) {
      await this.#cutAlarm.wait()
      this.#cutAlarm.ringWithin(this.#isFetching ? interval : 0)
      const [wasFetching, round] = [this.#isFetching, this.#round]
      this.#round = undefined
      if (round === undefined && runtime.now() - lastCut >= interval * 0.99) rounds?.missed()
      lastCut = runtime.now()
      const open = await this.#intake.cut()
      this.#resumeFetching()

      // What was read before a fault is committed first: the log may no longer hold it.
      const fault = this.#intake.fault ?? (wasFetching ? undefined : this.#fetchFault)
      if (!this.#intake.isSound) throw fault
      const segment = await this.#seal(open, !wasFetching && fault === undefined && this.#isCaughtUp())
      if (this.#ended.signal.aborted) throw new Error('the session has ended')
      const sealedAt = runtime.now()
      monitor?.commits.sealed(segment, open)
      const outcome = await this.#commit(segment, round)
      if (typeof outcome === 'string') {
        monitor?.commits.forget()
        monitor?.meter.add('refused_segments')
        return { kind: 'refused', reason: outcome }
      }
      if (outcome.snapshot) {
        this.#isFirst = false
        this.#intake.watermark = Number(outcome.snapshot.watermark ?? -Infinity)
        monitor?.meter.time('commit', (runtime.now() - sealedAt) / 1000)
        monitor?.committed(this.#options.tables.data, outcome.snapshot, segment, outcome)
        this.#options.onCommit(outcome.snapshot, open)
      }
      if (fault !== undefined) throw fault
      if (!wasFetching) return { kind: 'finished', isCaughtUp: this.#isCaughtUp() }
      const awaitsRound = round !== undefined && this.#round === undefined && this.#isFetching
      if (awaitsRound) this.#cutAlarm.ringNoSoonerThan(NEXT_ROUND_WAIT_MS)
    }
  }

  async #seal(open: OpenSegment, isAtEnds: boolean): Promise<Segment> {
    const { runtime, definition, monitor } = this.#context
    const cutAt = runtime.now()
    const files = await open.flush()
    if (open.recordCount > 0) monitor?.meter.time('flush', (runtime.now() - cutAt) / 1000)
    // Asked after the flush, which can be long, so that the answer is fresh at the commit.
    const found = await within(runtime, isAtEnds ? LAST_DESCRIBE_WAIT_MS : DESCRIBE_WAIT_MS, this.#describe())
    const quietSince = runtime.now() - definition.watermark.idleTimeoutMs
    const ranges = [...open.ranges.values()].map((range) => {
      const isDrained = range.to.offset >= (found?.buckets.at(range.bucket)?.highWatermark ?? Infinity)
      const isQuiet = isAtEnds || (this.#fetched.get(range.bucket)?.time ?? Infinity) <= quietSince
      return { ...range, idle: isDrained && isQuiet }
    })
    return { ...files, ranges, epoch: this.#options.epoch, isFirst: this.#isFirst, bucketCount: this.#bucketCount }
  }

  /** Gives the reason if the segment is refused. */
  async #commit(segment: Segment, round: string | undefined): Promise<Committed | string> {
    const { ledger, rounds } = this.#options
    const hasMoved = segment.ranges.some(({ from, to }) => to.offset !== from)
    if (rounds && round !== undefined) {
      await rounds.hand(round, segment)
      const progress = await ledger.reached(segment)
      if (progress) return { snapshot: hasMoved ? progress.snapshot : undefined, isOwn: false }
    }

    const options = { watermarkDelayMs: this.#context.definition.watermark.delayMs }
    const { snapshot, refused } = await ledger.commit([segment], options)
    const refusal = refused.get(segment)
    if (refusal === undefined) return { snapshot, isOwn: true }
    // A slow round may have committed it after all.
    const progress = await ledger.reached(segment)
    return progress ? { snapshot: progress.snapshot, isOwn: false } : refusal
  }
}
