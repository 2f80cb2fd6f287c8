/** Lets only so many reads hold a large buffer at once. They are served in the order that they ask. */
export class Slots {
  readonly #queue = new Set<() => void>()
  #free: number

  constructor(count: number) {
    this.#free = count
  }

  get isWanted(): boolean {
    return this.#queue.size > 0
  }

  /** Holds a slot until `items` ends or is closed. */
  async *hold<T>(signal: AbortSignal, items: AsyncIterable<T>): AsyncGenerator<T, void, void> {
    signal.throwIfAborted()
    if (this.#free > 0) this.#free--
    else await this.#turn(signal)
    try {
      yield* items
    } finally {
      const [next] = this.#queue
      if (next) next()
      else this.#free++
    }
  }

  #turn(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const leave = () => {
        this.#queue.delete(enter)
        reject(signal.reason)
      }
      const enter = () => {
        this.#queue.delete(enter)
        signal.removeEventListener('abort', leave)
        resolve()
      }
      this.#queue.add(enter)
      signal.addEventListener('abort', leave, { once: true })
    })
  }
}
