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

/** Rows are compressed in groups of this size, which bounds the encoder's memory. */
const ROW_GROUP_BYTES = 8 * 1024 * 1024
/** The objects around a file in the making, which would otherwise let very many partitions pass the budget. */
export const OVERHEAD_BYTES = 2048

export interface WriteContext {
  workers: Workers
  account: Account
  blobs: BlobStores
  /** Bounds the files being written at once. */
  limit: LimitFunction
  /** Hears of a failure as it happens, before anyone waits for the file. */
  onBlobFile?(bytes: number): void
  onError(error: unknown): void
}

/** One data file in the making: row groups that are compressed, then rows that are not yet. Its blobs go with it. */
export class BucketBuffer implements Spillable {
  readonly #table: Table
  readonly #place: Place
  readonly #context: WriteContext
  readonly #onSpill: (files: Promise<ManifestEntry[]>) => void
  readonly #blobs: BlobColumnBuffer[]
  readonly #groups: Promise<RowGroup>[] = []
  #pages = new Pages()
  #encodedBytes = 0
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
    // A file stays within part of the budget, so that the next one fills while it is written.
    if (this.#encodedBytes >= Math.min(targetFileBytes, total / 3)) this.spill()
    else if (this.#unencodedBytes >= Math.min(ROW_GROUP_BYTES, targetFileBytes, total / 8)) this.#encodePages()
  }

  /** Writes the file. The buffer takes no more rows. */
  spill(): void {
    const { account, limit } = this.#context
    account.buffers.delete(this)
    account.change('staying', -this.bytes)
    account.change((this.#state = 'leaving'), this.bytes)

    const file = limit(async () => {
      this.#encodePages()
      const groups = await Promise.all(this.#groups)
      const entry = await writeDataFile(this.#table, this.#place, groups)
      for (const group of groups) release(group.bytes)
      this.#resize(-this.bytes)
      return entry
    })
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
      return encoded
    })
    group.catch((error: unknown) => this.#context.onError(error))
    this.#groups.push(group)
  }

  #resize(change: number): void {
    this.bytes += change
    this.#context.account.change(this.#state, change)
  }
}
