export { ResetError, type ResetPoint, planReset } from './reset.ts'
export { tier } from './tier.ts'
export { startWorkerThreads } from './work/pool.ts'
export { loadRedisQueue } from './rounds/load-redis-queue.ts'
