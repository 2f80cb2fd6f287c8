import type { Config, TableDefinition } from '@inlet/config'
import { createSchemaRegistry } from '@inlet/decode'
import { TieringMetrics } from '@inlet/metrics'
import { backoffMillis, formatTableName, systemRuntime } from '@inlet/paimon'
import { StorageError, type Store, assertConditionalWrites } from '@inlet/storage'
import {
  type TierOptions,
  loadRedis,
  localUpkeep,
  startWorkerThreads,
  tier,
  upkeepMemory,
  upkeepThread
} from '@inlet/tiering'
import { createLogger } from '../logger.ts'
import { CatchUp, showProgress } from '../progress.ts'
import { openGroup, openLog } from '../sources.ts'
import { stopSignal } from '../stop-signal.ts'
import { UsageError } from '../usage-error.ts'
import { type Warehouse, withWarehouse } from '../warehouse.ts'
import { startWorkerServer } from '../worker-server.ts'

const STORE_RETRY_MS = { first: 250, longest: 10_000 }

export function tierCommand(configFile: string, { untilCaughtUp = false }): Promise<void> {
  return withWarehouse(configFile, async (warehouse) => {
    if (warehouse.config.tables.length === 0) throw new UsageError(`${warehouse.config.file} defines no tables`)
    const logger = createLogger()
    await tierTables(warehouse, { logger, signal: stopSignal(logger), untilCaughtUp })
  })
}

type RunOptions = Pick<TierOptions, 'logger' | 'signal' | 'untilCaughtUp' | 'staysUp' | 'metrics' | 'onProgress'>

/** Sets the exit status to 1 if a table is stopped at the end. With `isServed`, another server shows the metrics. */
export async function tierTables(
  warehouse: Warehouse,
  { isServed = false, ...options }: Pick<RunOptions, 'logger' | 'signal' | 'untilCaughtUp'> & { isServed?: boolean }
): Promise<void> {
  const { config, store, metrics } = warehouse
  const { logger, signal, untilCaughtUp } = options
  const listen = untilCaughtUp ? undefined : config.tiering.listen
  let hasStarted = false
  const isReady = () => hasStarted && !signal.aborted
  const closeServer = listen && (await startWorkerServer({ listen, metrics, logger, isReady }))
  // A process that answers probes must not end by itself, or it would only be restarted.
  const staysUp = isServed || listen !== undefined
  const catchUp = new CatchUp()
  const endProgress = untilCaughtUp ? showProgress(logger, () => catchUp.read()) : undefined
  try {
    await (staysUp ? waitForStore(store, options) : assertConditionalWrites(store))
    if (staysUp && signal.aborted) return
    hasStarted = true
    await runTables(warehouse, {
      ...options,
      staysUp,
      metrics: staysUp ? new TieringMetrics(metrics) : undefined,
      onProgress: (table, left) => catchUp.hear(table, left)
    })
  } finally {
    endProgress?.()
    closeServer?.()
  }
}

async function waitForStore(store: Store, { logger, signal }: Pick<RunOptions, 'logger' | 'signal'>): Promise<void> {
  for (let attempt = 0; !signal.aborted; attempt++) {
    try {
      return await assertConditionalWrites(store)
    } catch (error) {
      if (!(error instanceof StorageError && error.code === 'UNAVAILABLE')) throw error
      const wait = backoffMillis(systemRuntime, attempt, STORE_RETRY_MS.first, STORE_RETRY_MS.longest)
      logger.warn(`trying the warehouse again in ${wait} ms: ${error.message}`)
      await systemRuntime.sleep(wait, signal)
    }
  }
}

async function runTables({ config, catalog, metrics }: Warehouse, options: RunOptions): Promise<void> {
  const connections = await connector(config, options)
  const workers = startWorkerThreads()
  // A run to the ends does its upkeep last, when a thread would only cost its start.
  const thread = options.untilCaughtUp ? undefined : upkeepThread(config, (request) => metrics.storeRequested(request))
  try {
    const stopped = await tier({
      ...options,
      ...connections,
      tables: config.tables,
      memoryBytes: config.tiering.memoryBytes,
      catalog,
      workers,
      upkeep: thread?.upkeep ?? localUpkeep({ catalog, memoryBytes: upkeepMemory(config) }),
      runtime: systemRuntime
    })
    if (stopped.size > 0) process.exitCode = 1
  } finally {
    await Promise.all([workers.close(), thread?.close()])
  }
}

async function connector(
  config: Config,
  { untilCaughtUp }: Pick<TierOptions, 'untilCaughtUp'>
): Promise<Pick<TierOptions, 'connect' | 'openJobSchedule'>> {
  const { redis: url, namespace } = config
  const registry = config.schemaRegistry && createSchemaRegistry(config.schemaRegistry)
  const connectAlone = (table: TableDefinition) => ({
    registry,
    log: openLog(config, table, { takeUnfinishedLine: untilCaughtUp }),
    group: openGroup(config, table)
  })
  // A run to the ends needs every log bucket, so it works alone.
  if (url === undefined || untilCaughtUp) return { connect: connectAlone }

  const { openQueue, openSchedule } = await loadRedis()
  const placeOf = ({ name }: TableDefinition) => ({ url, namespace, table: formatTableName(name) })
  return {
    connect(table) {
      const connections = connectAlone(table)
      if (!connections.group) return connections
      return { ...connections, openRoundQueue: (listener) => openQueue(placeOf(table), listener) }
    },
    openJobSchedule: (table, job) => openSchedule(placeOf(table), job)
  }
}
