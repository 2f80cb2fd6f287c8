import { Gauge, type Registry } from 'prom-client'

const STATES = ['starting', 'running', 'retrying', 'stopped', 'paused'] as const
export type TableState = (typeof STATES)[number]

/** One table as a worker knows it now. What is undefined has no series. Times are in seconds. */
export interface TableGauges {
  state: TableState
  freshness: number
  staleness?: number
  isSourceUp?: boolean
  lastCommit?: { time: number; age: number }
  watermark?: { time: number; lag: number }
  /** The log buckets that this worker answers for. */
  lags?: { bucket: number; records: number; seconds: number }[]
  bufferBytes?: number
  liveFiles?: number
  queues?: Partial<Record<'threads' | 'segments' | 'upkeep', number>>
}

type Sample = [value: number | undefined, label?: string | number]

/** Each scrape reads the tables afresh, so a series is gone as soon as its subject is. */
export function addTableGauges(registry: Registry, tables: ReadonlyMap<string, () => TableGauges>): void {
  function labelled(name: string, label: string | undefined, help: string, samples: (of: TableGauges) => Sample[]) {
    const collect = () => {
      gauge.reset()
      for (const [table, read] of tables)
        for (const [value, text] of samples(read()))
          if (value !== undefined) gauge.set(label ? { table, [label]: text } : { table }, value)
    }
    const labelNames = label ? ['table', label] : ['table']
    const gauge: Gauge = new Gauge({ name, help, labelNames, registers: [registry], collect })
  }
  const plain = (name: string, help: string, value: (of: TableGauges) => number | undefined) =>
    labelled(name, undefined, help, (of) => [[value(of)]])

  labelled('inlet_table_state', 'state', "1 for the table's state in this worker, and 0 for the others.", (of) =>
    STATES.map((state) => [Number(state === of.state), state])
  )
  labelled('inlet_lag_records', 'bucket', 'Offsets in the log that are not yet committed.', ({ lags = [] }) =>
    lags.map(({ records, bucket }) => [records, bucket])
  )
  labelled('inlet_lag_seconds', 'bucket', 'How long the oldest uncommitted record has waited.', ({ lags = [] }) =>
    lags.map(({ seconds, bucket }) => [seconds, bucket])
  )
  labelled('inlet_queue_depth', 'queue', 'Work that is waiting or under way.', ({ queues = {} }) =>
    Object.entries(queues).map(([queue, depth]) => [depth, queue])
  )
  plain('inlet_freshness_target_seconds', "The table's table.datalake.freshness.", (of) => of.freshness)
  plain('inlet_staleness_seconds', 'How far the table may be behind its log. 0 when idle.', (of) => of.staleness)
  plain('inlet_source_up', 'Whether the source answered when it was last asked.', ({ isSourceUp }) =>
    isSourceUp === undefined ? undefined : Number(isSourceUp)
  )
  plain('inlet_last_commit_timestamp_seconds', 'Time of the last commit from the log.', (of) => of.lastCommit?.time)
  plain('inlet_last_commit_age_seconds', 'Time since the last commit from the log.', (of) => of.lastCommit?.age)
  plain('inlet_watermark_timestamp_seconds', 'The committed watermark.', (of) => of.watermark?.time)
  plain('inlet_watermark_lag_seconds', 'The clock minus the committed watermark.', (of) => of.watermark?.lag)
  plain('inlet_buffer_bytes', 'Memory held by rows that are not yet in files.', (of) => of.bufferBytes)
  plain('inlet_live_files', 'Data and blob files in the newest snapshot.', (of) => of.liveFiles)
}
