/** BullMQ and ioredis are loaded only by a process that has `redis` set. */
export async function loadRedisQueue() {
  return (await import('./redis-queue.ts')).openRedisQueue
}
