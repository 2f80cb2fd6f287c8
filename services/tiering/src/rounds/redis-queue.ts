import { createHash } from 'node:crypto'
import { Queue, Worker } from 'bullmq'
import { Redis, type RedisOptions } from 'ioredis'
import type { RoundListener, RoundQueue } from './round-queue.ts'

const SCHEDULER_ID = 'round'
/** Rounds run one at a time, so the job of a dead worker must not hold its place for long. */
const JOB_LOCK_MS = 10_000
const STALL_CHECK_MS = 2000
const FORGET = { removeOnComplete: true, removeOnFail: true }

export interface RedisTable {
  url: string
  namespace: string
  table: string
}

/** Two BullMQ queues per table, one of scheduled rounds and one of segments, and a channel to call for a cut. */
export function openRedisQueue({ url, namespace, table }: RedisTable, listener: RoundListener): RoundQueue {
  // Braces keep one table's keys in one cluster slot, and the hash keeps the user's text out of them.
  const prefix = `{inlet-${namespace}-${createHash('sha256').update(table).digest('hex').slice(0, 16)}}`
  const channel = `${prefix}:messages`
  // Each failure also rejects the call that met it, and is reported from there.
  const ignore = () => {}
  const connect = (options: RedisOptions) =>
    new Redis(url, { retryStrategy: (tries) => Math.min(100 * tries, 2000), ...options }).on('error', ignore)

  const calls = connect({ enableOfflineQueue: false, maxRetriesPerRequest: 0 })
  const jobs = connect({ maxRetriesPerRequest: null })
  const messages = connect({ enableOfflineQueue: false, autoResubscribe: false })
  messages.on('ready', () => void messages.subscribe(channel).catch(ignore))
  messages.on('message', (_, message) => listener.hear(message))

  const rounds = new Queue('rounds', { connection: calls, prefix }).on('error', ignore)
  const segments = new Queue<string>('segments', {
    connection: calls,
    prefix,
    streams: { events: { maxLen: 100 } }
  }).on('error', ignore)
  const worker = new Worker('rounds', () => listener.runRound(), {
    connection: jobs,
    prefix,
    lockDuration: JOB_LOCK_MS,
    stalledInterval: STALL_CHECK_MS
  }).on('error', ignore)

  return {
    async schedule(every, { renew }) {
      await rounds.setGlobalConcurrency(1)
      if (!renew && Number((await rounds.getJobScheduler(SCHEDULER_ID))?.every) === every) return
      await rounds.upsertJobScheduler(SCHEDULER_ID, { every }, { opts: FORGET })
    },
    broadcast: (message) => calls.publish(channel, message),
    async hand(segment) {
      await segments.add('segment', segment, FORGET)
    },
    async take() {
      const waiting = await segments.getJobs('waiting', 0, -1, true)
      await Promise.all(waiting.map((job) => job.remove()))
      return waiting.map((job) => job.data)
    },
    async close() {
      messages.disconnect()
      // A round under way gets a moment to finish, or its lock would keep the next one waiting.
      const hangUp = () => {
        void worker.disconnect().catch(ignore)
        for (const connection of [calls, jobs]) connection.disconnect()
      }
      const patience = setTimeout(hangUp, 1500)
      await Promise.allSettled([worker.close(jobs.status !== 'ready'), rounds.close(), segments.close()])
      clearTimeout(patience)
      hangUp()
    }
  }
}
