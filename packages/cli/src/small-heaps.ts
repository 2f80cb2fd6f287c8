import { setFlagsFromString } from 'node:v8'

/**
 * For a process whose rows all live outside the heap. Scans pay dearly for these limits. Call it before much is loaded,
 * since a young generation that has grown stays large.
 */
export function keepHeapsSmall(): void {
  // V8 may let garbage grow to four times what is live.
  setFlagsFromString('--heap-growing-percent=150')
  const holdYoungGeneration = () => setFlagsFromString('--semi-space-growth-factor=1')
  holdYoungGeneration()
  // Each thread's start puts it back.
  process.on('worker', (worker) => worker.once('online', holdYoungGeneration))
}
