import { LRUCache } from 'lru-cache'

/** Values that never change, loaded once for all who ask at about the same time. Failures and absences are not kept. */
export class SharedLoads<T extends object | undefined> {
  readonly #loading = new Map<string, Promise<T>>()
  readonly #loaded: LRUCache<string, NonNullable<T>>

  constructor(maxSize: number, sizeOf: (value: NonNullable<T>) => number = () => 0) {
    this.#loaded = new LRUCache({ maxSize, sizeCalculation: (value) => 1 + sizeOf(value) })
  }

  async get(key: string, load: () => Promise<T>): Promise<T> {
    const known = this.#loaded.get(key) ?? this.#loading.get(key)
    if (known) return known
    const loading = load()
    this.#loading.set(key, loading)
    try {
      const value = await loading
      if (value) this.#loaded.set(key, value)
      return value
    } finally {
      this.#loading.delete(key)
    }
  }
}

/** Gives each caller the result of a run that began after its call. Those who call during one run share the next. */
export function coalesce<T>(run: () => Promise<T>): () => Promise<T> {
  let current: Promise<unknown> = Promise.resolve()
  let next: Promise<T> | undefined
  return () =>
    (next ??= current.then(() => {
      next = undefined
      const result = run()
      current = result.catch(() => {})
      return result
    }))
}
