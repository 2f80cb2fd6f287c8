import type { TableDefinition } from '@inlet/config'
import type { Log, Position, Share } from '@inlet/log'
import type { TableGauges, TableMeter, TableState, TieringMetrics } from '@inlet/metrics'
import { type Catalog, type Runtime, type Snapshot, type Table, formatTableName } from '@inlet/paimon'
import { type Segment, progressAt } from '@inlet/progress'
import { within } from '../alarm.ts'
import type { Account } from '../buffer/memory-budget.ts'
import type { Rounds } from '../rounds/rounds.ts'
import type { SessionOptions } from '../session.ts'
import { CommitCounter } from './commit-counter.ts'
import { Freshness } from './freshness.ts'
import { countLiveFiles, lastCommitFromLog } from './table-facts.ts'

const LOOK_EVERY_MS = { least: 1000, most: 10_000 }
/** A source that takes longer is shown as down, until it answers. */
const ANSWER_WAIT_MS = 5000

/** What the metrics show of one table. Tiering tells it what happens, and never waits for it or asks it anything. */
export class TableMonitor {
  readonly meter: TableMeter
  readonly freshness: Freshness
  readonly commits: CommitCounter
  readonly queues: { threads: number; upkeep: number; segments?: number } = { threads: 0, upkeep: 0 }
  state: TableState
  /** Set while it is open. */
  log: Log | undefined
  account: Account | undefined
  readonly #definition: TableDefinition
  readonly #runtime: Runtime
  #share: Share | undefined
  #rounds: Rounds | undefined
  #lastCommitMs: number | undefined
  #watermarkMs: number | undefined
  #liveFiles: number | undefined
  /** Names the last snapshot that was read in full. */
  #lookedAt: string | undefined

  constructor(definition: TableDefinition, runtime: Runtime, metrics: TieringMetrics) {
    this.#definition = definition
    this.#runtime = runtime
    this.state = definition.enabled ? 'starting' : 'paused'
    this.meter = metrics.addTable(formatTableName(definition.name), () => this.#read())
    this.freshness = new Freshness(runtime)
    this.commits = new CommitCounter(this.meter)
  }

  started({ epoch, positions, share, rounds, state, head, tables }: Omit<SessionOptions, 'onCommit'>): void {
    this.#share = share
    this.#rounds = rounds
    this.freshness.sawTable(epoch, offsetsOf(state?.buckets.map(({ position }) => position) ?? positions))
    this.commits.resumed(tables.data, head, state)
  }

  committed(table: Table, snapshot: Snapshot, { epoch, ranges }: Segment, options: { isOwn: boolean }): void {
    this.freshness.sawTable(epoch, offsetsOf(new Map(ranges.map(({ bucket, to }) => [bucket, to]))))
    this.#sawSnapshots(snapshot, snapshot)
    void this.commits.committed(table, snapshot, options)
  }

  stopped(): void {
    this.state = 'stopped'
    this.#share = this.#rounds = undefined
  }

  /** Keeps the gauges true until the signal, whatever tiering does. A source that hangs does not hold up the rest. */
  watch(catalog: Catalog, signal: AbortSignal): void {
    const interval = Math.min(Math.max(this.#definition.freshnessMs / 2, LOOK_EVERY_MS.least), LOOK_EVERY_MS.most)
    const repeat = async (look: () => Promise<void>) => {
      while (!signal.aborted) {
        // Tiering meets the same faults, and reports them.
        await look().catch(() => {})
        await this.#runtime.sleep(interval, signal)
      }
    }
    void repeat(() => this.#askSource())
    void repeat(() => this.#readTable(catalog))
    void repeat(async () => void (this.queues.segments = await this.#rounds?.depth()))
  }

  async #askSource(): Promise<void> {
    const asking = this.log?.describe().catch(() => undefined)
    if (!asking) return
    if (!(await within(this.#runtime, ANSWER_WAIT_MS, asking))) this.freshness.sawSource(undefined)
    this.freshness.sawSource(await asking)
  }

  async #readTable(catalog: Catalog): Promise<void> {
    const table = await catalog.findTable(this.#definition.name)
    const head = await table?.snapshots.latest()
    if (!table || !head || head.deltaManifestList === this.#lookedAt) return
    const progress = await progressAt(table, head)
    if (progress) {
      const { epoch, buckets } = progress.state
      this.freshness.sawTable(epoch, offsetsOf(buckets.map(({ position }) => position)))
      this.#sawSnapshots(head, await lastCommitFromLog(table, progress))
    }
    this.#liveFiles = await countLiveFiles(table, head)
    this.#lookedAt = head.deltaManifestList
  }

  /** Neither a watermark nor a snapshot's time ever falls, so the greater is the newer. */
  #sawSnapshots({ watermark }: Snapshot, lastCommit: Snapshot): void {
    if (watermark !== undefined) this.#watermarkMs = Math.max(Number(watermark), this.#watermarkMs ?? -Infinity)
    if (lastCommit.commitKind === 'COMPACT' && this.#lastCommitMs !== undefined) return
    this.#lastCommitMs = Math.max(lastCommit.timeMillis, this.#lastCommitMs ?? 0)
  }

  #read(): TableGauges {
    const { state } = this
    const freshness = this.#definition.freshnessMs / 1000
    if (state === 'paused') return { state, freshness }
    const [now, commit, watermark] = [this.#runtime.now(), this.#lastCommitMs, this.#watermarkMs]
    const { lags, ...known } = this.freshness.read()
    const owned = this.#share?.revoked.aborted === false ? new Set(this.#share.buckets) : undefined
    // When workers fail, nobody may own a log bucket, and that is when its lag matters most.
    const isFailing = state === 'stopped' || state === 'retrying'
    return {
      ...known,
      state,
      freshness,
      lags: lags?.filter(({ bucket }) => owned?.has(bucket) ?? isFailing),
      lastCommit: commit === undefined ? undefined : { time: commit / 1000, age: Math.max(0, now - commit) / 1000 },
      watermark: watermark === undefined ? undefined : { time: watermark / 1000, lag: (now - watermark) / 1000 },
      bufferBytes: this.account?.used ?? 0,
      liveFiles: this.#liveFiles,
      queues: this.queues
    }
  }
}

function offsetsOf(positions: ReadonlyMap<number, Position> | readonly Position[]): [number, number][] {
  return [...positions.entries()].map(([bucket, { offset }]) => [bucket, offset])
}
