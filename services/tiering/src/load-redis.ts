import type { openRedisQueue } from './rounds/redis-queue.ts'
import type { openRedisSchedule } from './upkeep/redis-schedule.ts'

/** BullMQ is slow to load, and a single process has no use for it. */
export async function loadRedis(): Promise<{
  openQueue: typeof openRedisQueue
  openSchedule: typeof openRedisSchedule
}> {
  const [rounds, upkeep] = await Promise.all([import('./rounds/redis-queue.ts'), import('./upkeep/redis-schedule.ts')])
  return { openQueue: rounds.openRedisQueue, openSchedule: upkeep.openRedisSchedule }
}
