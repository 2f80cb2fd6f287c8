import { setFlagsFromString } from 'node:v8'
import type { Config, TableDefinition } from '@inlet/config'
import { createSchemaRegistry } from '@inlet/decode'
import { formatTableName, systemRuntime } from '@inlet/paimon'
import { assertConditionalWrites } from '@inlet/storage'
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
import { openGroup, openLog } from '../sources.ts'
import { stopSignal } from '../stop-signal.ts'
import { UsageError } from '../usage-error.ts'
import { type Warehouse, withWarehouse } from '../warehouse.ts'

export function tierCommand(configFile: string, { untilCaughtUp = false }): Promise<void> {
  return withWarehouse(configFile, async (warehouse) => {
    if (warehouse.config.tables.length === 0) throw new UsageError(`${warehouse.config.file} defines no tables`)
    // V8 may let garbage grow to four times what is live. Scans pay dearly for a limit, so only this command sets one.
    setFlagsFromString('--heap-growing-percent=80')
    const logger = createLogger()
    await tierTables(warehouse, { logger, signal: stopSignal(logger), untilCaughtUp })
  })
}

/** Sets the exit status to 1 if a table is stopped at the end. */
export async function tierTables(
  { config, store, catalog }: Warehouse,
  options: Pick<TierOptions, 'logger' | 'signal' | 'untilCaughtUp' | 'staysUp'>
): Promise<void> {
  await assertConditionalWrites(store)
  const connections = await connector(config, options)
  const workers = startWorkerThreads()
  // A run to the ends does its upkeep last, when a thread would only cost its start.
  const thread = options.untilCaughtUp ? undefined : upkeepThread(config)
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
