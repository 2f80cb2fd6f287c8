import {
  type ManifestEntry,
  type Place,
  type RowGroup,
  type Table,
  blobColumns,
  inlineFields,
  writeDataFile,
  release
} from '@inlet/paimon'
import type { LimitFunction } from 'p-limit'
import type { Workers } from '../work/tasks.ts'
import { BlobColumnBuffer, type BlobRun } from './blob-column-buffer.ts'
import type { BlobStores } from './blob-stores.ts'
import type { Account, Spillable } from './memory-budget.ts'
import { Pages } from './pages.ts'
import type { StreamSlots } from './stream-slots.ts'

/** Rows are compressed in groups of this size, which bounds the encoder's memory. */
const ROW_GROUP_BYTES = 8 * 1024 * 1024
/** A file is opened once it has this much more than the store would hold of it, and then grows without taking memory. */
const STREAM_FROM_BYTES = 2 * 1024 * 1024
/** The objects around a file in the making, which would otherwise let very many partitions pass the budget. */
export const OVERHEAD_BYTES = 2048

export interface WriteContext {
  workers: Workers
  account: Account
  blobs: BlobStores
  /** For data files. */
  streams: StreamSlots
  /** Bounds the other files being written at once. */
  limit: LimitFunction
  onBlobFile?(bytes: number): void
  /** Hears of a failure as it happens, before anyone waits for the file. */
  onError(error: unknown): void
}

/** One data file in the making: row groups that are compressed, then rows that are not yet. Its blobs go with it. */
export class BucketBuffer implements Spillable {
  readonly #table: Table
  readonly #place: Place
  readonly #context: WriteContext
  readonly #onSpill: (files: Promise<ManifestEntry[]>) => void
  readonly #blobs: BlobColumnBuffer[]
  /** Those that the store has not been handed. */
  readonly #groups: Promise<RowGroup>[] = []
  #pages = new Pages()
  #encodedBytes = 0
  #handedBytes = 0
  /** Set when the file is written while it still takes rows. */
  #stream: Promise<ManifestEntry> | undefined
  #wake = () => {}
  #state: 'staying' | 'leaving' = 'staying'
  bytes = 0

  constructor(table: Table, place: Place, context: WriteContext, onSpill: (files: Promise<ManifestEntry[]>) => void) {
    this.#table = table
    this.#place = place
    this.#context = context
    this.#onSpill = onSpill
    this.#blobs = blobColumns(table.schema).map((column) => new BlobColumnBuffer(table, column, place, context))
    context.account.buffers.add(this)
    this.#resize(OVERHEAD_BYTES)
  }

  get fileCount(): number {
    return this.#blobs.reduce((count, column) => count + column.fileCount, 1)
  }

  get #unencodedBytes(): number {
    return this.#blobs.reduce((bytes, column) => bytes + column.descriptorBytes, this.#pages.capacity)
  }

  append(run: Uint8Array<ArrayBuffer>, blobs: readonly BlobRun[]): void {
    const before = this.#unencodedBytes
    this.#pages.append(run)
    this.#blobs.forEach((column, index) => column.append(blobs[index]))
    this.#resize(this.#unencodedBytes - before)

    const { total } = this.#context.account.budget
    const { targetFileBytes } = this.#table.writeOptions
    // What a file holds stays within part of the budget, so that the next one fills while it is written.
    if (this.#encodedBytes >= targetFileBytes || this.#encodedBytes - this.#handedBytes >= total / 3) this.spill()
    else if (this.#unencodedBytes >= Math.min(ROW_GROUP_BYTES, targetFileBytes, total / 8)) this.#encodePages()
  }

  /** Writes the file. The buffer takes no more rows. */
  spill(): void {
    const { account, limit, streams } = this.#context
    account.buffers.delete(this)
    account.change('staying', -this.bytes)
    account.change((this.#state = 'leaving'), this.bytes)

    if (this.#stream) streams.giveBack()
    this.#wake()
    const file = this.#stream ?? limit(() => this.#write())
    const files = Promise.all([file, ...this.#blobs.map((column) => column.finish())]).then((entries) => entries.flat())
    files.catch((error: unknown) => this.#context.onError(error))
    this.#onSpill(files)
  }

  #encodePages(): void {
    const pages = this.#pages
    if (pages.capacity === 0) return
    const unencodedBytes = this.#unencodedBytes
    this.#pages = new Pages()
    const { compression, zstdLevel } = this.#table.writeOptions
    const task = {
      encoding: { fields: inlineFields(this.#table.schema), compression, zstdLevel },
      pages: pages.finish(),
      descriptors: this.#blobs.filter(({ column }) => column.mode !== 'default').map((blob) => blob.takeDescriptors())
    }
    const group = this.#context.workers.encode(task).then((encoded) => {
      this.#encodedBytes += encoded.bytes.length
      this.#resize(encoded.bytes.length - unencodedBytes)
      this.#streamIfLarge()
      return encoded
    })
    group.catch((error: unknown) => this.#context.onError(error))
    this.#groups.push(group)
    this.#wake()
  }

  #streamIfLarge(): void {
    const { account, streams } = this.#context
    const least = Math.min(STREAM_FROM_BYTES, account.budget.total / 16) + (this.#table.store.writeBufferBytes ?? 0)
    if (this.#stream || this.#state === 'leaving' || this.#encodedBytes < least || !streams.take()) return
    this.#stream = this.#write()
    this.#stream.catch((error: unknown) => this.#context.onError(error))
  }

  async #write(): Promise<ManifestEntry> {
    const { signal } = this.#context.blobs
    const wake = () => this.#wake()
    signal.addEventListener('abort', wake)
    try {
      const entry = await writeDataFile(this.#table, this.#place, this.#takeGroups(signal))
      this.#resize(-this.bytes)
      return entry
    } finally {
      signal.removeEventListener('abort', wake)
    }
  }

  async *#takeGroups(signal: AbortSignal): AsyncGenerator<RowGroup> {
    const inStore = () => Math.min(this.#handedBytes, this.#table.store.writeBufferBytes ?? 0)
    for (;;) {
      signal.throwIfAborted()
      if (this.#state === 'leaving') this.#encodePages()
      const next = this.#groups.shift()
      if (!next && this.#state === 'leaving') return
      if (!next) {
        await new Promise<void>((resolve) => (this.#wake = resolve))
        continue
      }
      const group = await next
      const [{ length }, before] = [group.bytes, inStore()]
      yield group
      release(group.bytes)
      this.#handedBytes += length
      this.#resize(inStore() - before - length)
    }
  }

  #resize(change: number): void {
    this.bytes += change
    this.#context.account.change(this.#state, change)
  }
}
