export { ResetError, type ResetPoint, reset } from './reset.ts'
export { tier } from './tier.ts'
export { startWorkerThreads } from './work/pool.ts'
