import { setTimeout as sleep } from 'node:timers/promises'

/** Waits for a check to give something, and gives that. */
export async function until<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + 120_000; Date.now() < deadline; await sleep(25)) {
    const result = await check()
    if (result) return result
  }
  throw new Error(`Gave up waiting until ${what}`)
}
