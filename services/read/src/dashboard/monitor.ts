import type { TableDefinition } from '@inlet/config'
import type { Log } from '@inlet/log'
import { type Runtime, formatTableName } from '@inlet/paimon'
import { type Entry, commitsOf, throughputOf, tieringCommits, watermarkLagOf } from './history.ts'
import type { Point, Summary } from './page/wire.ts'
import { type TableStatus, allowanceOf, bucketsOf, judge } from './verdict.ts'

const LAG_POINTS = 120
const LAG_SPAN_MS = 15 * 60_000

/** Never rejects, and waits only so long. */
export type StatusOf = (definition: TableDefinition, log: Log) => Promise<TableStatus>

export interface MonitorOptions {
  definition: TableDefinition
  log: Log
  statusOf: StatusOf
  history: () => Promise<Entry[]>
  runtime: Runtime
}

/** Sums up one tiered table, from the warehouse and the log alone. */
export class Monitor {
  readonly #options: MonitorOptions
  #lags: Point[] = []
  #caughtUpAt = -Infinity

  constructor(options: MonitorOptions) {
    this.#options = options
  }

  async summarize(): Promise<Summary> {
    const { definition, log, statusOf, runtime } = this.#options
    const status = await statusOf(definition, log)
    // A warehouse that the status gave up on is not waited for again, and a stop's cause matters more than charts.
    const history =
      status.state === 'unknown'
        ? []
        : await this.#options.history().catch((error: unknown) => {
            if (status.state === 'ok') throw error
            return []
          })
    const commits = commitsOf(history)
    const last = tieringCommits(commits).at(-1)
    const now = runtime.now()
    if (status.lag === 0) this.#caughtUpAt = now
    if (status.lag !== null) this.#lags.push([now, status.lag])
    this.#lags = this.#lags.filter(([time]) => time > now - LAG_SPAN_MS).slice(-LAG_POINTS)

    const waiting = {
      quietMs: now - Math.max(last?.time ?? -Infinity, this.#caughtUpAt),
      isOverdue: await this.#isOverdue(status, now),
      lastRecords: last?.records ?? 0
    }
    return {
      ...blankSummary(definition),
      ...judge(status, definition.freshnessMs, waiting),
      source: status.source,
      checkedAt: now,
      lag: status.lag,
      committedAt: last?.time ?? null,
      watermark: commits.at(-1)?.watermark ?? null,
      rows: status.rows,
      storedChanges: status.storedChanges,
      badRecords: status.badRecords,
      buckets: bucketsOf(status, history, definition.watermark.delayMs),
      throughput: throughputOf(commits),
      watermarkLag: watermarkLagOf(commits),
      recordLag: [...this.#lags]
    }
  }

  /** Tells a quiet table that has just had a record from one that nobody tiers. Only a topic's records have times. */
  async #isOverdue({ state, lag, buckets }: TableStatus, now: number): Promise<boolean | undefined> {
    const { definition, log } = this.#options
    if (state !== 'ok' || !lag || !('topic' in definition.source)) return undefined
    const due = await log.offsetsAt(Math.max(0, now - allowanceOf(definition.freshnessMs))).catch(() => undefined)
    return due && buckets.some(({ bucket, offset, end }) => offset < Math.min(due[bucket], end ?? 0))
  }
}

export function blankSummary({ name, freshnessMs }: TableDefinition): Summary {
  return {
    name: formatTableName(name),
    source: null,
    health: 'loading',
    reason: null,
    command: null,
    checkedAt: null,
    lag: null,
    committedAt: null,
    freshnessMs,
    watermark: null,
    rows: null,
    storedChanges: null,
    badRecords: null,
    buckets: [],
    throughput: [],
    watermarkLag: [],
    recordLag: []
  }
}
