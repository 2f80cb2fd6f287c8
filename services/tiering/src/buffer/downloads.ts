import type { Table } from '@inlet/paimon'
import {
  type BlobAccess,
  BlobError,
  FRAME_BYTES,
  PAYLOAD_OFFSET,
  References,
  frameEntry,
  singleBlobFile
} from '@inlet/paimon/blobs'
import pLimit, { type LimitFunction } from 'p-limit'
import type { Reference } from '../work/tasks.ts'
import type { Fetched } from './blob-column-buffer.ts'
import type { BlobStores } from './blob-stores.ts'

const LARGEST_BUFFERED_BYTES = 8 * 1024 * 1024
/** How far downloads may run ahead of one that is slow. */
const MAX_AHEAD = 4096

/** A `BlobError` makes the record bad. */
export type Outcome = { reference: Reference; result: Fetched | BlobError }

/**
 * Follows a table's references. A small payload is read into memory, and then joins a shared file like any other.
 * A large one streams into a file of its own. Either way, one that fails halfway leaves nothing.
 */
export class Downloader {
  readonly concurrency: number
  /** For payloads that have arrived and wait for their turn. */
  readonly windowBytes: number
  readonly #references: References
  readonly #stores: BlobStores
  readonly #budgetBytes: number
  readonly #largestBuffered: number
  #streamLimit: LimitFunction | undefined

  constructor(table: Table, access: BlobAccess, stores: BlobStores, budgetBytes: number) {
    this.#references = new References(table, access)
    this.#stores = stores
    this.#budgetBytes = budgetBytes
    this.concurrency = this.#references.limits.concurrency
    this.windowBytes = budgetBytes / 8
    this.#largestBuffered = Math.min(LARGEST_BUFFERED_BYTES, budgetBytes / 4 / this.concurrency)
  }

  async fetch({ column: index, descriptor, partitionKey }: Reference): Promise<Fetched> {
    const column = this.#stores.columns[index]
    if (column.mode === 'descriptor')
      return { kind: 'descriptor', descriptor: await this.#references.measure(descriptor) }

    return this.#references.copy(descriptor, async (payload): Promise<Fetched> => {
      const head: Uint8Array[] = []
      let payloadBytes = 0
      while (Math.max(payloadBytes, descriptor.length) <= this.#largestBuffered) {
        const next = await payload.next()
        if (next.done) return { kind: 'entry', entry: entryOf(head, payloadBytes) }
        head.push(next.value)
        payloadBytes += next.value.length
      }

      let size = 0
      async function* whole(): AsyncGenerator<Uint8Array> {
        yield* head.splice(0)
        for await (const chunk of payload) {
          payloadBytes += chunk.length
          yield chunk
        }
      }
      async function* content(): AsyncGenerator<Uint8Array> {
        for await (const chunk of singleBlobFile(whole())) {
          size += chunk.length
          yield chunk
        }
      }
      const target = this.#stores.newTarget(column, { partition: Buffer.from(partitionKey, 'latin1'), bucket: 0 })
      await this.#limitStreams(() => this.#stores.write(target, content()))
      return { kind: 'file', target, size, payloadBytes }
    })
  }

  close(): void {
    this.#references.close()
  }

  /** Each upload holds parts in memory. */
  #limitStreams(write: () => Promise<void>): Promise<void> {
    const affordable = Math.floor(this.#budgetBytes / 2 / this.#stores.writeBufferBytes)
    return (this.#streamLimit ??= pLimit(Math.max(1, affordable)))(write)
  }
}

function entryOf(chunks: readonly Uint8Array[], payloadBytes: number): Uint8Array<ArrayBuffer> {
  const entry = Buffer.allocUnsafeSlow(payloadBytes + FRAME_BYTES)
  let at = PAYLOAD_OFFSET
  for (const chunk of chunks) {
    entry.set(chunk, at)
    at += chunk.length
  }
  frameEntry(entry)
  return entry
}

/** Follows the references of some records several at a time, and hands the records over in order. */
export class Downloads {
  /** Hears that `take` may have more. */
  onProgress = () => {}
  readonly #downloader: Downloader
  readonly #references: readonly Reference[]
  readonly #recordCount: number
  readonly #results = new Map<number, Outcome['result']>()
  #failure: { error: unknown } | undefined
  #started = 0
  #taken = 0
  #takenRecords = 0
  #running = 0
  #heldBytes = 0
  #isStopped = false

  constructor(downloader: Downloader, references: readonly Reference[], recordCount: number) {
    this.#downloader = downloader
    this.#references = references
    this.#recordCount = recordCount
    this.#startMore()
  }

  get isDone(): boolean {
    return this.#takenRecords === this.#recordCount
  }

  /** The next records whose references have all been followed, if any. Throws a failure that is no record's fault. */
  take(): { start: number; end: number; outcomes: Outcome[] } | undefined {
    let firstPending = this.#taken
    while (this.#results.has(firstPending)) firstPending++
    const [start, end] = [this.#takenRecords, this.#references.at(firstPending)?.record ?? this.#recordCount]
    if (end === start) {
      if (this.#failure) throw this.#failure.error
      return undefined
    }

    const outcomes: Outcome[] = []
    for (let result; (result = this.#results.get(this.#taken)) && this.#references[this.#taken].record < end;) {
      outcomes.push({ reference: this.#references[this.#taken], result })
      this.#results.delete(this.#taken++)
      this.#heldBytes -= bytesHeldBy(result)
    }
    this.#takenRecords = end
    this.#startMore()
    return { start, end, outcomes }
  }

  /** Starts no more. */
  stop(): void {
    this.#isStopped = true
  }

  #startMore(): void {
    const { concurrency, windowBytes } = this.#downloader
    while (!this.#isStopped && this.#running < concurrency && this.#started < this.#references.length) {
      const isFarAhead = this.#heldBytes >= windowBytes || this.#started - this.#taken >= MAX_AHEAD
      if (isFarAhead && this.#references[this.#started].record > this.#references[this.#taken].record) return
      void this.#follow(this.#started++)
    }
  }

  async #follow(index: number): Promise<void> {
    this.#running++
    try {
      const result = await this.#downloader.fetch(this.#references[index]).catch((error: unknown) => {
        if (error instanceof BlobError) return error
        throw error
      })
      this.#results.set(index, result)
      this.#heldBytes += bytesHeldBy(result)
    } catch (error) {
      this.#failure ??= { error }
      this.stop()
    }
    this.#running--
    this.#startMore()
    this.onProgress()
  }
}

function bytesHeldBy(result: Outcome['result']): number {
  return 'entry' in result ? result.entry.length : 0
}
