import { once } from 'node:events'
import { createLogger } from '../logger.ts'
import { stopSignal } from '../stop-signal.ts'
import { withWarehouse } from '../warehouse.ts'
import { startServer } from './serve.ts'
import { tierTables } from './tier.ts'

export function runCommand(configFile: string): Promise<void> {
  return withWarehouse(configFile, async (warehouse) => {
    const logger = createLogger()
    const signal = stopSignal(logger)
    const stopped = once(signal, 'abort')
    const server = await startServer(warehouse, logger)
    try {
      await tierTables(warehouse, { logger, signal, untilCaughtUp: false, isServed: true })
      await stopped
    } finally {
      await server.close()
    }
  })
}
