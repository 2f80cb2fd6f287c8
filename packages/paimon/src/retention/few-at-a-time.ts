const AT_ONCE = 8

/** Gives the results in order. After a failure or an abort it starts no more, and rejects once none is running. */
export async function fewAtATime<T, R>(
  items: readonly T[],
  signal: AbortSignal,
  work: (item: T) => Promise<R>
): Promise<R[]> {
  const results: R[] = []
  const failures: unknown[] = []
  let next = 0
  async function run(): Promise<void> {
    while (next < items.length && failures.length === 0) {
      signal.throwIfAborted()
      const index = next++
      results[index] = await work(items[index])
    }
  }
  await Promise.all(Array.from({ length: AT_ONCE }, () => run().catch((error: unknown) => failures.push(error))))
  if (failures.length > 0) throw failures[0]
  return results
}
