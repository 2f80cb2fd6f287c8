import { CLICK_COLUMNS, WIDE_COLUMNS, messyClicks, plainClicks, repeatedUsers, wideRecords } from './records.ts'
import { type Columns, spelled, sqlType } from './types.ts'

export const TABLE = 'bench.events'
/** Inlet's freshness, Flink's checkpoint interval and the Python pipeline's time between commits. */
export const COMMIT_SECONDS = 5
export const BLOB_BYTES = 256 * 1024

export interface Workload {
  /** Its number of records, for each one of the clickstream. */
  share: number
  /** Those of a record. */
  columns: Columns
  /** Without it, a record is a name as its key and a blob as its value. */
  lines?: (count: number) => (index: number) => string
  /** The table is partitioned by `day`, a further column that holds the date of `ts`. */
  byDay?: boolean
  primaryKey?: string
  /** Paimon's options, the same for every writer. */
  options?: Record<string, string>
  /** Room for Flink's write buffers at their default sizes. */
  flinkHeapMiB: number
}

export const WORKLOADS: Record<string, Workload> = {
  clickstream: { share: 1, columns: CLICK_COLUMNS, lines: () => plainClicks(), flinkHeapMiB: 512 },
  messy: { share: 0.5, columns: CLICK_COLUMNS, lines: messyClicks, flinkHeapMiB: 512 },
  wide: { share: 0.05, columns: WIDE_COLUMNS, lines: wideRecords, flinkHeapMiB: 768 },
  bucketed: {
    share: 0.4,
    columns: CLICK_COLUMNS,
    lines: () => plainClicks(4),
    byDay: true,
    options: { bucket: '4', 'bucket-key': 'user_id' },
    flinkHeapMiB: 1024
  },
  upserts: {
    share: 0.4,
    columns: CLICK_COLUMNS,
    lines: repeatedUsers,
    primaryKey: 'user_id',
    options: { bucket: '4', 'changelog-producer': 'input' },
    flinkHeapMiB: 1280
  },
  blobs: {
    // With fewer, Flink commits only twice and has no warm stretch worth the name.
    share: 32_768 / 5e6,
    columns: { id: 'STRING', content: 'BLOB' },
    options: { 'row-tracking.enabled': 'true', 'data-evolution.enabled': 'true' },
    flinkHeapMiB: 512
  }
}

export const tableOptions = (workload: Workload) => ({
  'file.compression': 'zstd',
  'file.compression.zstd-level': '1',
  ...workload.options
})

/** The workload's entry under `tables` in Inlet's config. */
export function inletTable(workload: Workload, source: { topic: string } | { files: string[] }) {
  const options = { ...tableOptions(workload), 'table.datalake.freshness': `${COMMIT_SECONDS}s` }
  if (!workload.lines) {
    const columns = { id: { type: 'STRING', from: '$key' }, content: { type: 'BLOB', from: '$value' } }
    return { source: { ...source, format: 'raw' }, columns, options }
  }
  const columns = spelled(workload.columns, sqlType)
  return {
    source,
    columns,
    watermark: { column: 'ts' },
    options,
    ...(workload.byDay && {
      columns: { ...columns, day: { type: 'DATE', from: 'date(ts)' } },
      'partitioned-by': ['day']
    }),
    ...(workload.primaryKey && { 'primary-key': [workload.primaryKey] })
  }
}

/** The entries that a flag such as `--workloads a,b` names, or all of them. */
export function chosen<T>(known: Record<string, T>, list: string | undefined): [string, T][] {
  return (list?.split(',') ?? Object.keys(known)).map((name) => {
    if (!Object.hasOwn(known, name))
      throw new Error(`There is no ${name}. Choose from: ${Object.keys(known).join(', ')}`)
    return [name, known[name]]
  })
}
