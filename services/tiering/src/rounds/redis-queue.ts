import { Queue } from 'bullmq'
import { FORGET, type RedisTable, connect, ignore, openRedisJobs } from './redis-jobs.ts'
import type { RoundListener, RoundQueue } from './round-queue.ts'

/** Two BullMQ queues per table, one of scheduled rounds and one of segments, and a channel to call for a cut. */
export function openRedisQueue(table: RedisTable, listener: RoundListener): RoundQueue {
  const rounds = openRedisJobs(table, 'round', () => listener.runRound())
  const { prefix, calls } = rounds
  const channel = `${prefix}:messages`
  const messages = connect(table.url, { enableOfflineQueue: false, autoResubscribe: false })
  messages.on('ready', () => void messages.subscribe(channel).catch(ignore))
  messages.on('message', (_, message) => listener.hear(message))
  const segments = new Queue<string>('segments', {
    connection: calls,
    prefix,
    streams: { events: { maxLen: 100 } }
  }).on('error', ignore)

  return {
    schedule: (everyMs, options) => rounds.schedule(everyMs, options),
    broadcast: (message) => calls.publish(channel, message),
    async hand(segment) {
      await segments.add('segment', segment, FORGET)
    },
    async take() {
      const waiting = await segments.getJobs('waiting', 0, -1, true)
      await Promise.all(waiting.map((job) => job.remove()))
      return waiting.map((job) => job.data)
    },
    depth: () => segments.getWaitingCount(),
    async close() {
      messages.disconnect()
      await Promise.allSettled([rounds.close(), segments.close()])
    }
  }
}
