import { randomUUID } from 'node:crypto'
import { StorageError, type Store } from './store.ts'

const racers = 8

/**
 * Rejects with `REFUSED` when `createIfAbsent` can overwrite a file or, on disk, cannot work at all.
 * Passing is evidence and not proof: a store that loses a race only rarely can get through.
 */
export async function assertConditionalWrites(store: Store): Promise<void> {
  const [repeated, raced] = ['repeat', 'race'].map((probe) => `.inlet-probe-${probe}-${randomUUID()}`)
  try {
    // The first outcome says nothing: `exists` may be the call's own earlier attempt.
    await store.createIfAbsent(repeated, Uint8Array.of(0))
    const second = await store.createIfAbsent(repeated, Uint8Array.of(1))
    if (second === 'created' || (await store.read(repeated))[0] !== 0) {
      throw unsafe(store, 'ignores If-None-Match: a second conditional write of one file went through')
    }

    const winners = await race(store, raced)
    const [stored] = await store.read(raced)
    if (winners.some((winner) => winner !== stored)) {
      throw unsafe(store, 'does not apply If-None-Match atomically: racing writes of one file overwrote each other')
    }
  } finally {
    // A probe left behind is harmless, and must not hide the verdict.
    await Promise.allSettled([store.delete(repeated), store.delete(raced)])
  }
}

/** Each racer writes its own number. Waits for them all, so that none lands after the clean-up. */
async function race(store: Store, path: string): Promise<number[]> {
  const attempts = Array.from({ length: racers }, (_, racer) => store.createIfAbsent(path, Uint8Array.of(racer)))
  await Promise.allSettled(attempts)
  return (await Promise.all(attempts)).flatMap((outcome, racer) => (outcome === 'created' ? [racer] : []))
}

function unsafe(store: Store, finding: string): StorageError {
  const advice = "Writers could overwrite each other's commits there. Use a store with conditional writes"
  return new StorageError('REFUSED', `The store at ${store.locate('')} ${finding}. ${advice}`)
}
