import { createHash } from 'node:crypto'
import { Queue, Worker } from 'bullmq'
import { Redis, type RedisOptions } from 'ioredis'

/** Jobs run one at a time, so that of a dead worker must not hold its place for long. */
const JOB_LOCK_MS = 10_000
const STALL_CHECK_MS = 2000
/** A job under way gets a moment to finish, or its lock would keep the next one waiting. */
const CLOSE_WAIT_MS = 1500
export const FORGET = { removeOnComplete: true, removeOnFail: true }

export interface RedisTable {
  url: string
  namespace: string
  table: string
}

export interface RedisJobs {
  prefix: string
  /** A connection whose calls fail at once while Redis is away. */
  calls: Redis
  schedule(everyMs: number, options: { renew: boolean }): Promise<void>
  close(): Promise<void>
}

/** Each failure also rejects the call that met it, and is reported from there. */
export const ignore = (): void => {}

export function connect(url: string, options: RedisOptions): Redis {
  return new Redis(url, { retryStrategy: (tries) => Math.min(100 * tries, 2000), ...options }).on('error', ignore)
}

/** A BullMQ queue whose scheduled job one of the table's workers runs. */
export function openRedisJobs(
  { url, namespace, table }: RedisTable,
  kind: 'round' | 'upkeep',
  job: () => Promise<void>
): RedisJobs {
  // Braces keep one table's keys in one cluster slot, and the hash keeps the user's text out of them.
  const prefix = `{inlet-${namespace}-${createHash('sha256').update(table).digest('hex').slice(0, 16)}}`
  const calls = connect(url, { enableOfflineQueue: false, maxRetriesPerRequest: 0 })
  const jobs = connect(url, { maxRetriesPerRequest: null })
  const queue = new Queue(`${kind}s`, { connection: calls, prefix }).on('error', ignore)
  const worker = new Worker(queue.name, job, {
    connection: jobs,
    prefix,
    lockDuration: JOB_LOCK_MS,
    stalledInterval: STALL_CHECK_MS
  }).on('error', ignore)

  return {
    prefix,
    calls,
    async schedule(every, { renew }) {
      await queue.setGlobalConcurrency(1)
      if (!renew && Number((await queue.getJobScheduler(kind))?.every) === every) return
      await queue.upsertJobScheduler(kind, { every }, { opts: FORGET })
    },
    async close() {
      const hangUp = () => {
        void worker.disconnect().catch(ignore)
        for (const connection of [calls, jobs]) connection.disconnect()
      }
      const patience = setTimeout(hangUp, CLOSE_WAIT_MS)
      await Promise.allSettled([worker.close(jobs.status !== 'ready'), queue.close()])
      clearTimeout(patience)
      hangUp()
    }
  }
}
