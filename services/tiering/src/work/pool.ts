import { availableParallelism } from 'node:os'
import { LogError } from '@inlet/log'
import type { RowGroup, SortedRun } from '@inlet/paimon'
import { Piscina } from 'piscina'
import { THREAD_FLAGS } from '../thread-flags.ts'
import type { EncodeTask, SortTask, Workers } from './tasks.ts'
import type { DecodeReply } from './worker.ts'

/** Each thread has its own heap and working memory, and one main thread cannot feed many more. */
const MAX_THREADS = 4

export function startWorkerThreads(): Workers {
  const size = Math.min(availableParallelism(), MAX_THREADS)
  const pool = new Piscina({
    filename: new URL('./bundle/worker.cjs', import.meta.url).href,
    // The others start when there is work for them, which a quiet table never has.
    minThreads: 1,
    idleTimeout: Infinity,
    execArgv: THREAD_FLAGS,
    maxThreads: size,
    recordTiming: false,
    // Rows live outside the heap, so the default of 48 MiB a thread would buy nothing, and hold dead buffers longer.
    resourceLimits: { maxYoungGenerationSizeMb: 3 },
    // A thread that waits on atomics never turns its event loop, and so never frees native buffers.
    atomics: 'disabled'
  })
  // A thread that dies fails its task, if it has one, and is replaced.
  pool.on('error', () => {})

  const runOnPages = <T>(name: string, task: EncodeTask | SortTask) =>
    pool.run(task, { name, transferList: task.pages.map((page) => page.buffer) }) as Promise<T>

  return {
    size,
    async decode(task) {
      const reply = (await pool.run(task, {
        name: 'decodeTask',
        transferList: [task.payload.bytes.buffer]
      })) as DecodeReply
      if ('logError' in reply) throw new LogError(reply.logError.code, reply.logError.message, reply.logError)
      return reply
    },
    encode: (task) => runOnPages<RowGroup>('encodeTask', task),
    sort: (task) => runOnPages<SortedRun>('sortTask', task),
    close: () => pool.destroy()
  }
}
