import { setMaxListeners } from 'node:events'
import type { TableDefinition } from '@inlet/config'
import type { TieringMetrics } from '@inlet/metrics'
import { type Catalog, type Runtime, formatTableName } from '@inlet/paimon'
import type { Logger } from 'pino'
import { MemoryBudget } from './buffer/memory-budget.ts'
import type { TableContext } from './context.ts'
import { holdProgress } from './hold-progress.ts'
import { meterCatalog, meterUpkeep, meterWorkers } from './monitor/metered.ts'
import { TableMonitor } from './monitor/table-monitor.ts'
import { TableTiering } from './table-tiering.ts'
import type { Upkeep } from './upkeep/jobs.ts'
import { type JobSchedule, UpkeepSchedule } from './upkeep/schedule.ts'
import type { Workers } from './work/tasks.ts'

/** The part of `tiering.memory` that buffers may fill. The rest is for fetches and for the threads' working copies. */
const BUFFER_SHARE = 1 / 2

export interface TierOptions {
  tables: readonly TableDefinition[]
  /** Called again each time that a stopped table goes on. */
  connect(table: TableDefinition): Pick<TableContext, 'log' | 'group' | 'openRoundQueue' | 'registry'>
  catalog: Catalog
  runtime: Runtime
  workers: Workers
  /** Without it, tables get none. */
  upkeep?: Upkeep
  /** With this, one worker at a time is chosen for a table's upkeep. */
  openJobSchedule?(table: TableDefinition, job: () => Promise<void>): JobSchedule
  memoryBytes: number
  logger: Logger
  /** With this, each table's log and newest snapshot are also looked at on a timer. */
  metrics?: TieringMetrics
  /** In a run to the ends, hears how many of a table's offsets are still to be read. */
  onProgress?(table: string, left: number): void
  /** Tier up to the ends seen at the start, commit, and return. */
  untilCaughtUp: boolean
  /** Waits for a reset even when no table is left running. */
  staysUp?: boolean
  /** Asks every table for a last commit. */
  signal: AbortSignal
}

/**
 * Tiers every table until the signal, or until none is left running. A stopped table goes on by itself after
 * `inlet reset`. Resolves with the tables that were stopped at the end, and why.
 */
export async function tier(options: TierOptions): Promise<Map<string, string>> {
  const { catalog, runtime, workers, signal, untilCaughtUp, metrics } = options
  const enabledCount = options.tables.filter((table) => table.enabled).length
  const budget = new MemoryBudget(options.memoryBytes * BUFFER_SHARE, enabledCount)
  metrics?.setBufferLimit(budget.total)
  const stopped = new Map<string, string>()
  const noneRunning = new AbortController()
  setMaxListeners(0, signal, noneRunning.signal)
  let running = enabledCount
  const endIfIdle = () => {
    if (running === 0 && (signal.aborted || !options.staysUp)) noneRunning.abort()
  }

  async function supervise(definition: TableDefinition): Promise<void> {
    const logger = options.logger.child({ table: formatTableName(definition.name) })
    const holding = holdProgress({ definition, catalog, runtime, logger, signal: noneRunning.signal })
    const monitor = metrics && new TableMonitor(definition, runtime, metrics)
    if (definition.enabled) await tierWithUpkeep(definition, logger, monitor)
    else logger.info('paused by table.datalake.enabled')
    await holding
  }

  async function tierWithUpkeep(definition: TableDefinition, logger: Logger, monitor?: TableMonitor): Promise<void> {
    const name = formatTableName(definition.name)
    const pass = options.upkeep ?? (() => Promise.resolve([]))
    const openJobSchedule = options.openJobSchedule?.bind(undefined, definition)
    const upkeep = new UpkeepSchedule({
      definition,
      upkeep: monitor ? meterUpkeep(pass, monitor.meter, monitor.queues, runtime) : pass,
      runtime,
      logger,
      openJobSchedule
    })
    const keeping = untilCaughtUp ? undefined : upkeep.run()
    // The last commit has the machine to itself.
    signal.addEventListener('abort', () => upkeep.end())
    const metered = monitor && {
      monitor,
      catalog: meterCatalog(catalog, monitor.meter),
      workers: meterWorkers(workers, monitor.queues)
    }
    const onProgress = options.onProgress?.bind(undefined, name)
    monitor?.watch(catalog, noneRunning.signal)
    await tierUntilEnd({
      definition,
      catalog,
      runtime,
      workers,
      budget,
      logger,
      upkeep,
      signal,
      onProgress,
      ...metered
    }).finally(() => upkeep.end())
    await keeping
    if (!untilCaughtUp || signal.aborted) return upkeep.finish()

    const isHidden = !(await upkeep.once(signal)) && definition.upkeep.compactsEachCommit
    if (isHidden && !stopped.has(name)) stopped.set(name, 'its new rows are committed, but could not be compacted')
  }

  async function tierUntilEnd(shared: Omit<TableContext, 'log'>): Promise<void> {
    for (const name = formatTableName(shared.definition.name); ; running++) {
      const context = { ...options.connect(shared.definition), ...shared }
      const table = new TableTiering(context, { untilCaughtUp })
      // The log stays open while the table is stopped, for its lag.
      if (shared.monitor) shared.monitor.log = context.log
      try {
        const reason = await table.run().finally(() => context.group?.close())
        if (reason !== undefined) stopped.set(name, reason)
        running--
        endIfIdle()
        if (reason === undefined || untilCaughtUp || !(await table.waitForReset(noneRunning.signal))) return
        stopped.delete(name)
      } finally {
        if (shared.monitor) shared.monitor.log = undefined
        await context.log.close()
      }
    }
  }

  signal.addEventListener('abort', endIfIdle)
  endIfIdle()
  await Promise.all(options.tables.map(supervise)).finally(() => noneRunning.abort())
  return stopped
}
