import { setFlagsFromString } from 'node:v8'
import { formatTableName, systemRuntime } from '@inlet/paimon'
import { assertConditionalWrites } from '@inlet/storage'
import { loadRedisQueue, startWorkerThreads, tier } from '@inlet/tiering'
import { createLogger } from '../logger.ts'
import { openGroup, openLog } from '../sources.ts'
import { UsageError } from '../usage-error.ts'
import { withWarehouse } from '../warehouse.ts'

export function tierCommand(configFile: string, { untilCaughtUp = false }): Promise<void> {
  return withWarehouse(configFile, async ({ config, store, catalog }) => {
    if (config.tables.length === 0) throw new UsageError(`${config.file} defines no tables`)
    // On a machine with much memory, V8 lets garbage grow to four times what is live.
    setFlagsFromString('--heap-growing-percent=80')
    const logger = createLogger()
    const stopping = new AbortController()
    for (const signal of ['SIGTERM', 'SIGINT'] as const) {
      process.on(signal, () => {
        // Safe at any moment: what is not committed is read again.
        if (stopping.signal.aborted) process.exit(1)
        logger.info(`${signal}: committing, then exiting. Send it again to exit now`)
        stopping.abort()
      })
    }

    await assertConditionalWrites(store)
    // A run to the ends needs every log bucket, so it works alone.
    const redis = config.redis && !untilCaughtUp ? { url: config.redis, open: await loadRedisQueue() } : undefined
    const workers = startWorkerThreads()
    try {
      const stopped = await tier({
        tables: config.tables,
        connect: (table) => ({
          log: openLog(config, table, { takeUnfinishedLine: untilCaughtUp }),
          group: openGroup(config, table),
          openRoundQueue:
            redis && 'topic' in table.source
              ? (listener) =>
                  redis.open(
                    { url: redis.url, namespace: config.namespace, table: formatTableName(table.name) },
                    listener
                  )
              : undefined
        }),
        memoryBytes: config.tiering.memoryBytes,
        runtime: systemRuntime,
        signal: stopping.signal,
        catalog,
        workers,
        logger,
        untilCaughtUp
      })
      if (stopped.size > 0) process.exitCode = 1
    } finally {
      await workers.close()
    }
  })
}
