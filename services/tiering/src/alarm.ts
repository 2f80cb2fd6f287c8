import type { Runtime } from '@inlet/paimon'

/** A deadline that can be brought forward while someone waits for it. */
export class Alarm {
  readonly #runtime: Runtime
  #due = Infinity
  #sleep = new AbortController()

  constructor(runtime: Runtime) {
    this.#runtime = runtime
  }

  ringWithin(millis: number): void {
    const due = this.#runtime.now() + millis
    if (due >= this.#due) return
    this.#due = due
    this.#sleep.abort()
  }

  /** For when nobody is waiting. */
  ringNoSoonerThan(millis: number): void {
    this.#due = Math.max(this.#due, this.#runtime.now() + millis)
  }

  /** Resolves when it rings, and leaves it unset. */
  async wait(): Promise<void> {
    // A sleep that runs out rings whatever the clock says, since the clock may have been set back.
    do {
      this.#sleep = new AbortController()
      await this.#runtime.sleep(this.#due - this.#runtime.now(), this.#sleep.signal)
    } while (this.#sleep.signal.aborted)
    this.#due = Infinity
  }
}

/** The promise's value, or undefined if it takes longer. */
export async function within<T>(runtime: Runtime, millis: number, promise: Promise<T>): Promise<T | undefined> {
  const timer = new AbortController()
  try {
    return await Promise.race([promise, runtime.sleep(millis, timer.signal).then(() => undefined)])
  } finally {
    timer.abort()
  }
}
