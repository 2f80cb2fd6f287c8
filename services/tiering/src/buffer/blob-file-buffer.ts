import { release } from '@inlet/paimon'
import { blobFileEnd } from '@inlet/paimon/blobs'
import type { BlobTarget } from './blob-stores.ts'
import type { WriteContext } from './bucket-buffer.ts'
import type { Spillable } from './memory-budget.ts'

/** A file is opened once it has this much, so that it can grow to its target size without being held in memory. */
const STREAM_FROM_BYTES = 2 * 1024 * 1024
const PIECE_OVERHEAD_BYTES = 256
const INDEX_BYTES_PER_ROW = 8

/** One `.blob` file in the making. */
export class BlobFileBuffer implements Spillable {
  readonly target: BlobTarget
  /** Resolves with the file's size once it is durable. */
  readonly written: Promise<number>
  /** Where the next entry starts. */
  size = 0
  readonly #context: WriteContext
  readonly #lengths: number[] = []
  #queue: Uint8Array<ArrayBuffer>[] = []
  #queuedBytes = 0
  #handedBytes = 0
  #state: 'buffering' | 'streaming' | 'ended' | 'written' = 'buffering'
  #charged = { staying: 0, leaving: 0 }
  #startWriting: (writing: Promise<number>) => void = () => {}
  #wake = () => {}

  constructor(target: BlobTarget, context: WriteContext) {
    this.target = target
    this.#context = context
    this.written = new Promise((resolve) => (this.#startWriting = resolve))
    this.written.catch((error: unknown) => context.onError(error))
    context.account.buffers.add(this)
  }

  get bytes(): number {
    return this.#charged.staying
  }

  get rowCount(): number {
    return this.#lengths.length
  }

  get isOpen(): boolean {
    return this.#state === 'buffering' || this.#state === 'streaming'
  }

  /** Takes over `entries` and its whole buffer. */
  append(entries: Uint8Array<ArrayBuffer>, lengths: Iterable<number>): void {
    for (const length of lengths) this.#lengths.push(length)
    if (entries.length > 0) {
      this.size += entries.length
      this.#queuedBytes += entries.length + PIECE_OVERHEAD_BYTES
      this.#queue.push(entries)
    }

    const { blobs } = this.#context
    if (this.#state === 'buffering' && this.size >= STREAM_FROM_BYTES && blobs.streams.take()) {
      this.#state = 'streaming'
      this.#startWriting(this.#write())
    }
    this.#wake()
    this.#charge()
  }

  /** Ends the file. It takes no more rows. */
  spill(): void {
    if (!this.isOpen) return
    const { account, blobs, limit } = this.#context
    account.buffers.delete(this)
    const wasStreaming = this.#state === 'streaming'
    this.#state = 'ended'
    if (wasStreaming) blobs.streams.giveBack()
    else this.#startWriting(limit(() => this.#write()))
    this.#wake()
    this.#charge()
  }

  async #write(): Promise<number> {
    const { blobs } = this.#context
    const wake = () => this.#wake()
    blobs.signal.addEventListener('abort', wake)
    await blobs.write(this.target, this.#content()).finally(() => blobs.signal.removeEventListener('abort', wake))
    this.#state = 'written'
    this.#context.onBlobFile?.(this.#handedBytes)
    this.#charge()
    return this.#handedBytes
  }

  async *#content(): AsyncGenerator<Uint8Array> {
    const { signal } = this.#context.blobs
    while (this.isOpen || this.#queue.length > 0) {
      signal.throwIfAborted()
      if (this.#queue.length === 0) await new Promise<void>((resolve) => (this.#wake = resolve))
      const pieces = this.#queue
      this.#queue = []
      for (const piece of pieces) {
        const { length } = piece
        this.#handedBytes += length
        yield piece
        release(piece)
        this.#queuedBytes -= length + PIECE_OVERHEAD_BYTES
        this.#charge()
      }
    }
    const end = blobFileEnd(this.#lengths)
    this.#handedBytes += end.length
    yield end
  }

  /** What a store holds of an open file is freed only by ending the file. */
  #charge(): void {
    const inStore = Math.min(this.#handedBytes, this.target.store.writeBufferBytes ?? 0)
    const fixed = inStore + this.rowCount * INDEX_BYTES_PER_ROW
    const queued = this.#queuedBytes
    const next = {
      buffering: { staying: fixed + queued, leaving: 0 },
      streaming: { staying: fixed, leaving: queued },
      ended: { staying: 0, leaving: fixed + queued },
      written: { staying: 0, leaving: 0 }
    }[this.#state]
    for (const kind of ['staying', 'leaving'] as const)
      this.#context.account.change(kind, next[kind] - this.#charged[kind])
    this.#charged = next
  }
}
