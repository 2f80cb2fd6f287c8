import { setFlagsFromString } from 'node:v8'
import type { Config } from '@inlet/config'
import { createSchemaRegistry } from '@inlet/decode'
import { formatTableName, systemRuntime } from '@inlet/paimon'
import { assertConditionalWrites } from '@inlet/storage'
import { type TierOptions, loadRedisQueue, startWorkerThreads, tier } from '@inlet/tiering'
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
  const connect = await connector(config, options)
  const workers = startWorkerThreads()
  try {
    const {
      tables,
      tiering: { memoryBytes }
    } = config
    const stopped = await tier({ ...options, tables, memoryBytes, connect, catalog, workers, runtime: systemRuntime })
    if (stopped.size > 0) process.exitCode = 1
  } finally {
    await workers.close()
  }
}

async function connector(
  config: Config,
  { untilCaughtUp }: Pick<TierOptions, 'untilCaughtUp'>
): Promise<TierOptions['connect']> {
  const { redis: url, namespace } = config
  // A run to the ends needs every log bucket, so it works alone.
  const openQueue = url !== undefined && !untilCaughtUp ? await loadRedisQueue() : undefined
  const registry = config.schemaRegistry && createSchemaRegistry(config.schemaRegistry)
  return (table) => {
    const connections = {
      registry,
      log: openLog(config, table, { takeUnfinishedLine: untilCaughtUp }),
      group: openGroup(config, table)
    }
    if (!url || !openQueue || !connections.group) return connections
    const place = { url, namespace, table: formatTableName(table.name) }
    return { ...connections, openRoundQueue: (listener) => openQueue(place, listener) }
  }
}
