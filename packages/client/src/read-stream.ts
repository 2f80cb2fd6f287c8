import type { Decoded } from './decoders.ts'

/** Iterate it once. It connects when the loop begins, and disconnects when the loop ends. */
export interface ReadStream<T> extends AsyncIterable<T> {
  /** After the last batch that has been handed out whole. Give it as `cursor` to go on from there. */
  readonly cursor: string | undefined
  /** Stores `cursor` under the read's `consumer-id`. Call it once all that was handed out has been dealt with. */
  acknowledge(): Promise<void>
}

/** `partsOf` splits an item into what the loop gets. */
export function readStream<Item, T>(
  source: AsyncIterable<Decoded<Item>>,
  partsOf: (item: Item) => readonly T[],
  store: ((cursor: string) => Promise<void>) | undefined
): ReadStream<T> {
  let cursor: string | undefined
  let stored: string | undefined
  let storing: Promise<unknown> = Promise.resolve()
  let hasBegun = false

  return {
    get cursor() {
      return cursor
    },

    async *[Symbol.asyncIterator]() {
      if (hasBegun) throw new TypeError('a read can be iterated only once. Begin another with its cursor')
      hasBegun = true
      for await (const decoded of source) {
        const parts = decoded.item === undefined ? [] : partsOf(decoded.item)
        for (let at = 0; at < parts.length - 1; at++) yield parts[at]
        cursor = decoded.cursor ?? cursor
        if (parts.length > 0) yield parts[parts.length - 1]
      }
    },

    async acknowledge() {
      if (!store) throw new TypeError('only a read with a consumer-id can be acknowledged')
      const reached = cursor
      // In turn, so that an older cursor cannot land after a newer one.
      const done = storing.then(async () => {
        if (reached !== undefined && reached !== stored) await store(reached)
        stored = reached
      })
      storing = done.catch(() => {})
      await done
    }
  }
}
