/** Wakes whoever waits for something to change. Unlike a raced promise, a wait that has ended leaves nothing behind. */
export class Bell {
  readonly #waiters = new Set<() => void>()

  /** Resolves when any of the bells rings, and rejects with the signal's reason. */
  static async wait(bells: readonly Bell[], signal: AbortSignal): Promise<void> {
    signal.throwIfAborted()
    await new Promise<void>((resolve) => {
      const wake = () => {
        for (const bell of bells) bell.#waiters.delete(wake)
        signal.removeEventListener('abort', wake)
        resolve()
      }
      for (const bell of bells) bell.#waiters.add(wake)
      signal.addEventListener('abort', wake)
    })
    signal.throwIfAborted()
  }

  ring(): void {
    for (const wake of this.#waiters) wake()
  }
}
