import type { Runtime } from '@inlet/paimon'
import type { Outcome } from './page/wire.ts'

/** How long a request waits for a load before it makes do with the one before. */
const PATIENCE_MS = 1000
/** A load that is slow is repeated less often, so that it takes only a part of the time. */
const REST_PER_LOAD = 4
const LONGEST_REST_MS = 30_000

export interface Surroundings {
  runtime: Runtime
  /** Words a failure for the page. */
  explain: (error: unknown) => string
}

/** A value that changes, loaded only when asked for, and no more often however many ask. */
export class Recent<T> {
  readonly #load: () => Promise<T>
  readonly #restMs: number
  readonly #surroundings: Surroundings
  #last: Outcome<T> | null = null
  #dueAt = -Infinity
  #loading: Promise<void> | undefined

  constructor(surroundings: Surroundings, restMs: number, load: () => Promise<T>) {
    this.#surroundings = surroundings
    this.#restMs = restMs
    this.#load = load
  }

  /** Null while the first load is under way. */
  async get(): Promise<Outcome<T> | null> {
    const { runtime } = this.#surroundings
    if (!this.#loading && runtime.now() >= this.#dueAt) {
      // What is long out of date would pass for the present.
      if (runtime.now() > this.#dueAt + LONGEST_REST_MS) this.#last = null
      const loaded = new AbortController()
      this.#loading = runtime.sleep(PATIENCE_MS, loaded.signal)
      void this.#refresh().finally(() => {
        this.#loading = undefined
        loaded.abort()
      })
    }
    await this.#loading
    return this.#last
  }

  async #refresh(): Promise<void> {
    const { runtime, explain } = this.#surroundings
    const began = runtime.now()
    try {
      this.#last = { value: await this.#load() }
    } catch (error) {
      this.#last = { error: explain(error) }
    }
    const now = runtime.now()
    this.#dueAt = now + Math.max(this.#restMs, Math.min(REST_PER_LOAD * (now - began), LONGEST_REST_MS))
  }
}
