import type { TableDefinition } from '@inlet/config'
import type { SchemaRegistry } from '@inlet/decode'
import type { Group, Log } from '@inlet/log'
import type { Catalog, Runtime } from '@inlet/paimon'
import type { Logger } from 'pino'
import type { MemoryBudget } from './buffer/memory-budget.ts'
import type { TableMonitor } from './monitor/table-monitor.ts'
import type { OpenRoundQueue } from './rounds/round-queue.ts'
import type { UpkeepSchedule } from './upkeep/schedule.ts'
import type { Workers } from './work/tasks.ts'

/** All that tiering one table touches, so that a simulation can stand in for any of it. */
export interface TableContext {
  definition: TableDefinition
  log: Log
  /** Absent for files. */
  group?: Group
  /** With this, the table's log buckets are shared out by the group, and its workers commit in rounds. */
  openRoundQueue?: OpenRoundQueue
  /** Needed by the Avro formats. */
  registry?: SchemaRegistry
  catalog: Catalog
  runtime: Runtime
  workers: Workers
  budget: MemoryBudget
  logger: Logger
  upkeep: Pick<UpkeepSchedule, 'committed'>
  /** Absent when nobody collects metrics. */
  monitor?: TableMonitor
  /** In a run to the ends, hears how many offsets are still to be read. */
  onProgress?(left: number): void
  /** Asks for a last commit and an end. */
  signal: AbortSignal
}
