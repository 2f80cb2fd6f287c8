import { setTimeout as sleep } from 'node:timers/promises'

const PAUSE_MS = 250

/** Stores the newest cursor in the background, a few times a second at most. */
export class Acknowledger {
  readonly #store: (cursor: string) => Promise<void>
  readonly #onError: (error: unknown) => void
  readonly #finishing = new AbortController()
  #newest: string | undefined
  #running: Promise<void> | undefined

  constructor(store: (cursor: string) => Promise<void>, onError: (error: unknown) => void) {
    this.#store = store
    this.#onError = onError
  }

  /** All rows before this cursor have been written out. */
  note(cursor: string | undefined): void {
    if (cursor === undefined) return
    this.#newest = cursor
    this.#running ??= this.#run().catch(this.#onError)
  }

  async finish(): Promise<void> {
    this.#finishing.abort()
    await this.#running
  }

  async #run(): Promise<void> {
    for (let cursor = this.#newest; cursor !== undefined; cursor = this.#newest) {
      this.#newest = undefined
      await this.#store(cursor)
      await sleep(PAUSE_MS, undefined, { signal: this.#finishing.signal }).catch(() => {})
    }
    this.#running = undefined
  }
}
