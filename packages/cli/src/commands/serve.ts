import { systemRuntime } from '@inlet/paimon'
import { type ReadServer, ServerConfigError, startReadServer } from '@inlet/read/server'
import { tableStatus } from '@inlet/tiering'
import type { Logger } from 'pino'
import { createLogger } from '../logger.ts'
import { forReading } from '../output/read-warehouse.ts'
import { UsageError } from '../usage-error.ts'
import { type Warehouse, completed, withWarehouse } from '../warehouse.ts'

export function serveCommand(configFile: string): Promise<void> {
  return withWarehouse(configFile, async (warehouse) => {
    const logger = createLogger()
    const stopped = new Promise<string>((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve))
    const server = await startServer(warehouse, logger)
    logger.info(`${await stopped}: ending the streams, then exiting`)
    await server.close()
  })
}

/** Starts the read service at `server.listen`, and logs its address. */
export async function startServer(warehouse: Warehouse, logger: Logger): Promise<ReadServer> {
  try {
    const reading = forReading(warehouse)
    const { catalog, registry } = reading
    const server = await startReadServer({
      warehouse: reading,
      config: warehouse.config.server,
      logger,
      metrics: warehouse.metrics,
      async statusOf(listed, log) {
        // What keeps it from being completed also shows in its status.
        const definition = await completed(listed, catalog).catch(() => listed)
        return tableStatus({ definition, catalog, log, registry, runtime: systemRuntime })
      }
    })
    logger.info({ url: server.url }, `serving reads at ${server.url}, and the dashboard at ${server.url}/`)
    return server
  } catch (cause) {
    if (cause instanceof ServerConfigError)
      throw new UsageError(`${warehouse.config.file}: ${cause.message}`, { cause })
    if ((cause as NodeJS.ErrnoException).syscall !== 'listen') throw cause
    throw new Error(`${(cause as Error).message}. Choose another address with server.listen`, { cause })
  }
}
