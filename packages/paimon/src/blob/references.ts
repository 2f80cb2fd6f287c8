import { setMaxListeners } from 'node:events'
import { type Download, SourceError, type Sources, StorageError, parsePlace, showUri } from '@inlet/storage'
import type { Table } from '../catalog/table.ts'
import { backoffMillis } from '../runtime.ts'
import { type BlobAccess, type BlobLimits, DEFAULT_BLOB_LIMITS, isOwnPlace, sourcesOf } from './access.ts'
import type { BlobDescriptor } from './descriptor.ts'
import { BlobError } from './errors.ts'
import { type Origin, measurePayload, readPayload } from './payload.ts'

const FIRST_RETRY_MS = 100
const LONGEST_RETRY_MS = 10_000
/** A transfer may outlast the deadline for as long as it averages this, which is about 128 KiB a second. */
const SLOWEST_BYTES_PER_MS = 128

/**
 * Follows references for a writer. A `BlobError` means that the reference is bad. Any other failure, such as one of
 * the table's own stores, says nothing of it.
 */
export class References {
  readonly limits: BlobLimits
  readonly #table: Table
  readonly #sources: Sources
  readonly #closed = new AbortController()

  constructor(table: Table, access: BlobAccess) {
    const { maxBytes, timeoutMs, deadlineMs, concurrency } = { ...DEFAULT_BLOB_LIMITS, ...access }
    this.limits = { maxBytes, timeoutMs: Math.min(timeoutMs, deadlineMs), deadlineMs, concurrency }
    this.#table = table
    setMaxListeners(0, this.#closed.signal)
    this.#sources = sourcesOf(table, { ...access, ...this.limits })
  }

  /** Checks that the bytes are there, and gives the descriptor to store. */
  measure(descriptor: BlobDescriptor): Promise<BlobDescriptor> {
    return this.#retrying(descriptor, (origin) => measurePayload(origin, descriptor, this.limits.maxBytes))
  }

  /** `store` gets the payload from its start on each attempt, and must keep nothing of one that fails. */
  copy<T>(descriptor: BlobDescriptor, store: (payload: AsyncIterableIterator<Uint8Array>) => Promise<T>): Promise<T> {
    return this.#retrying(descriptor, async (origin) => {
      const payload = readPayload(origin, descriptor, this.limits)
      return store(payload).finally(() => payload.return())
    })
  }

  /** Ends the transfers that are under way. */
  close(): void {
    this.#closed.abort(new Error('references are no longer followed'))
    this.#sources.close()
  }

  async #retrying<T>({ uri }: BlobDescriptor, attempt: (origin: Origin) => Promise<T>): Promise<T> {
    const { runtime } = this.#table
    const { deadlineMs } = this.limits
    const { signal } = this.#closed
    let spentMs = 0
    for (let attempts = 1; ; attempts++) {
      const clock = { waitedMs: 0 }
      try {
        return await attempt(this.#timed(clock))
      } catch (error) {
        signal.throwIfAborted()
        if (!(error instanceof BlobError)) throw error
        const cause = error.cause instanceof SourceError ? error.cause.code : undefined
        if ((cause === 'UNAVAILABLE' || cause === 'REFUSED') && isOwnPlace(this.#table, parsePlace(uri))) {
          throw new StorageError(cause, error.message)
        }
        if (cause !== 'UNAVAILABLE') throw error

        // The first attempt may have been a long, sound transfer, so the deadline runs from its failure.
        if (attempts > 1) spentMs += clock.waitedMs
        if (spentMs >= deadlineMs) {
          throw new BlobError('UNAVAILABLE', `${error.message}; gave up after ${attempts} attempts, at blobs.deadline`)
        }
        const waitMs = Math.min(
          backoffMillis(runtime, attempts - 1, FIRST_RETRY_MS, LONGEST_RETRY_MS),
          deadlineMs - spentMs
        )
        spentMs += waitMs
        await runtime.sleep(waitMs, signal)
      }
    }
  }

  /** Counts only the time spent waiting for the source, so that a slow warehouse never makes a reference bad. */
  #timed(clock: { waitedMs: number }): Origin {
    const { runtime } = this.#table
    const { deadlineMs } = this.limits
    const timed = <T>(step: Promise<T>) => {
      const start = runtime.now()
      return step.finally(() => (clock.waitedMs += runtime.now() - start))
    }

    async function* watched({ uri, body }: Download): AsyncGenerator<Uint8Array> {
      const chunks = body[Symbol.asyncIterator]()
      let bytes = 0
      for (let next = await timed(chunks.next()); !next.done; next = await timed(chunks.next())) {
        bytes += next.value.length
        if (clock.waitedMs > deadlineMs + bytes / SLOWEST_BYTES_PER_MS) {
          throw new BlobError('UNAVAILABLE', `${showUri(uri)} sent only ${bytes} bytes by blobs.deadline`)
        }
        yield next.value
      }
    }

    return {
      open: async (uri, range) => {
        const download = await timed(this.#sources.open(uri, range))
        return { ...download, body: watched(download) }
      }
    }
  }
}
