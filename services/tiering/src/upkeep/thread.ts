import { MessageChannel } from 'node:worker_threads'
import type { Config } from '@inlet/config'
import type { StoreRequest } from '@inlet/metrics'
import { Piscina } from 'piscina'
import { THREAD_FLAGS } from '../thread-flags.ts'
import { type Upkeep, type UpkeepReport, upkeepMemory } from './jobs.ts'
import type { ThreadSetup, ThreadTask } from './thread-main.ts'

/** Upkeep on a thread of its own, which starts with the first pass and is replaced if it dies. */
export function upkeepThread(
  config: Config,
  onStoreRequest: (request: StoreRequest) => void = () => {}
): { upkeep: Upkeep; close(): Promise<void> } {
  const pool = new Piscina({
    filename: new URL('./bundle/thread-main.cjs', import.meta.url).href,
    workerData: { warehouse: config.warehouse, s3: config.s3, memoryBytes: upkeepMemory(config) } satisfies ThreadSetup,
    execArgv: THREAD_FLAGS,
    minThreads: 0,
    maxThreads: 1,
    idleTimeout: 600_000,
    concurrentTasksPerWorker: 1024,
    recordTiming: false,
    resourceLimits: { maxYoungGenerationSizeMb: 12 },
    atomics: 'disabled'
  })
  pool.on('error', () => {})
  pool.on('message', onStoreRequest)

  return {
    async upkeep(request, signal) {
      // The pool's own way to abort would end the thread, and the other tables' passes with it.
      const { port1: stopper, port2: stop } = new MessageChannel()
      const close = () => stopper.close()
      signal.addEventListener('abort', close)
      try {
        return (await pool.run({ request, stop } satisfies ThreadTask, { transferList: [stop] })) as UpkeepReport[]
      } finally {
        signal.removeEventListener('abort', close)
        close()
      }
    },
    close: () => pool.destroy()
  }
}
