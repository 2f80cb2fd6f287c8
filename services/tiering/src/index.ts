export { ResetError, type ResetPoint, planReset } from './reset.ts'
export { tier } from './tier.ts'
export { startWorkerThreads } from './work/pool.ts'
