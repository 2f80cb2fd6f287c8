import { openRedisJobs, type RedisTable } from '../rounds/redis-jobs.ts'
import type { JobSchedule } from './schedule.ts'

export function openRedisSchedule(table: RedisTable, job: () => Promise<void>): JobSchedule {
  const jobs = openRedisJobs(table, 'upkeep', job)
  return { ensure: (everyMs) => jobs.schedule(everyMs, { renew: false }), close: () => jobs.close() }
}
