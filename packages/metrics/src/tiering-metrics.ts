import { Counter, Gauge, Histogram } from 'prom-client'
import { DURATION_BUCKETS, type Metrics } from './metrics.ts'
import { type TableGauges, addTableGauges } from './table-gauges.ts'

/** Each is exposed as `inlet_NAME_total`. */
const COUNTERS = {
  records: 'Records committed: stored, bad or skipped.',
  rows: 'Rows committed, or changes with a primary key.',
  bad_records: 'Records committed to the errors table.',
  skipped_records: 'Records committed without a row, such as those with a null value.',
  late_rows: 'Rows committed with an event time below the watermark.',
  fetched_bytes: 'Bytes fetched from the log, as it stores them.',
  written_files: 'Data, changelog and blob files committed.',
  written_bytes: 'Bytes of the data, changelog and blob files committed.',
  blob_bytes: 'Bytes of the blob files committed.',
  commits: "This worker's segments that were committed.",
  commit_conflicts: 'Attempts at a commit that lost the race for a snapshot.',
  refused_segments: 'Segments that no longer followed what the table had on record.',
  retries: 'Times that tiering started again after a passing fault or a refused segment.',
  compacted_files: 'Files that compaction replaced.',
  compacted_bytes: 'Bytes of the files that compaction replaced.',
  expired_snapshots: 'Snapshots that expiry removed.',
  expired_files: 'Files that expiry removed.',
  orphan_files: 'Orphan files and abandoned uploads that were removed.'
}

/** Each is exposed as `inlet_NAME_duration_seconds`. */
const TIMERS = {
  flush: 'Time to write out what a segment still had in memory at its cut.',
  commit: 'Time from a flushed segment to its snapshot, the wait for a round included.',
  upkeep: 'Time of a pass of upkeep.'
}

const UPKEEP_JOBS = ['compaction', 'expiry', 'clean-up', 'pass'] as const

export type TableCounter = keyof typeof COUNTERS

export interface TableMeter {
  add(counter: TableCounter, amount?: number): void
  time(timer: keyof typeof TIMERS, seconds: number): void
  upkeepFailed(job: (typeof UPKEEP_JOBS)[number]): void
}

/** A tiering worker's metrics. */
export class TieringMetrics {
  readonly #tables = new Map<string, () => TableGauges>()
  readonly #counters: Record<TableCounter, Counter<'table'>>
  readonly #timers: Record<keyof typeof TIMERS, Histogram<'table'>>
  readonly #upkeepFailures: Counter<'table' | 'task'>
  readonly #bufferLimit: Gauge

  constructor({ registry }: Metrics) {
    const registers = [registry]
    const ofTable = { labelNames: ['table'] as const, registers }
    addTableGauges(registry, this.#tables)
    this.#counters = mapValues(COUNTERS, (name, help) => new Counter({ ...ofTable, name: `inlet_${name}_total`, help }))
    this.#timers = mapValues(
      TIMERS,
      (name, help) =>
        new Histogram({ ...ofTable, name: `inlet_${name}_duration_seconds`, help, buckets: DURATION_BUCKETS })
    )
    this.#upkeepFailures = new Counter({
      name: 'inlet_upkeep_failures_total',
      help: 'Upkeep jobs that failed.',
      // Prometheus keeps the label `job` for itself.
      labelNames: ['table', 'task'],
      registers
    })
    const help = 'The part of tiering.memory that buffers may fill.'
    this.#bufferLimit = new Gauge({ name: 'inlet_buffer_limit_bytes', help, registers })
  }

  setBufferLimit(bytes: number): void {
    this.#bufferLimit.set(bytes)
  }

  /** For a table of the config. `read` is called during scrapes. Counters start at 0, so that no first event is missed. */
  addTable(table: string, read: () => TableGauges): TableMeter {
    this.#tables.set(table, read)
    for (const counter of Object.values(this.#counters)) counter.inc({ table }, 0)
    for (const timer of Object.values(this.#timers)) timer.zero({ table })
    for (const task of UPKEEP_JOBS) this.#upkeepFailures.inc({ table, task }, 0)
    return {
      add: (counter, amount = 1) => this.#counters[counter].inc({ table }, amount),
      time: (timer, seconds) => this.#timers[timer].observe({ table }, Math.max(0, seconds)),
      upkeepFailed: (task) => this.#upkeepFailures.inc({ table, task })
    }
  }
}

function mapValues<Key extends string, T>(helps: Record<Key, string>, make: (name: string, help: string) => T) {
  const entries = Object.entries<string>(helps).map(([name, help]) => [name, make(name, help)])
  return Object.fromEntries(entries) as Record<Key, T>
}
