import { setTimeout as sleep } from 'node:timers/promises'

const attempts = 5
const firstDelayMs = 100

/** Gives up within about a second and a half of waiting: longer outages are the caller's to sit out. */
export async function retrying<T>(work: () => Promise<T>, isPassing: (error: unknown) => boolean): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work()
    } catch (error) {
      if (attempt === attempts || !isPassing(error)) throw error
    }
    // The jitter keeps racing writers from colliding again.
    await sleep(firstDelayMs * 2 ** (attempt - 1) * (0.5 + Math.random() / 2))
  }
}
