import { StorageError, type StorageErrorCode, type Store } from '@inlet/storage'

/** Plain data, so that it can come from another thread. */
export interface StoreRequest {
  /** The store's method, in snake case. */
  operation: string
  seconds: number
  /** Unset for a success. A missing file is an answer, not a failure. */
  failure?: Exclude<StorageErrorCode, 'NOT_FOUND'>
}

/** The same store, which reports each asynchronous call as it ends. A proxy passes on whatever methods it has. */
export function observeStore(store: Store, report: (request: StoreRequest) => void): Store {
  function begin(method: string, waited = { millis: 0 }): (error?: unknown) => void {
    const startedAt = performance.now()
    return (error) =>
      report({
        operation: method.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
        seconds: (performance.now() - startedAt - waited.millis) / 1000,
        // Any other error is the caller's own, thrown by the content that it was writing.
        failure: error instanceof StorageError && error.code !== 'NOT_FOUND' ? error.code : undefined
      })
  }

  async function* observeItems(method: string, items: AsyncIterable<unknown>): AsyncGenerator {
    const end = begin(method)
    let failure: unknown
    try {
      yield* items
    } catch (error) {
      throw (failure = error)
    } finally {
      end(failure)
    }
  }

  return new Proxy(store, {
    get(target, key) {
      const member: unknown = Reflect.get(target, key)
      if (typeof member !== 'function' || typeof key !== 'string' || key === 'constructor') return member
      return (...parameters: unknown[]) => {
        const waited = { millis: 0 }
        const end = begin(key, waited)
        const timed = parameters.map((value) => (isAsyncIterable(value) ? timeWaits(value, waited) : value))
        const result: unknown = Reflect.apply(member, target, timed)
        if (result instanceof Promise) void result.then(() => end(), end)
        return isAsyncIterable(result) ? observeItems(key, result) : result
      }
    }
  })
}

/** A file that is written as it grows waits for its content most of the time, which says nothing about the store. */
async function* timeWaits(content: AsyncIterable<unknown>, waited: { millis: number }): AsyncGenerator {
  let askedAt: number | undefined = performance.now()
  const answered = () => {
    if (askedAt !== undefined) waited.millis += performance.now() - askedAt
    askedAt = undefined
  }
  try {
    for await (const chunk of content) {
      answered()
      yield chunk
      askedAt = performance.now()
    }
  } finally {
    answered()
  }
}

function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value
}
