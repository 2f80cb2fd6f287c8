import type { Table } from '@inlet/paimon'
import type { BlobStores } from './buffer/blob-stores.ts'
import { Downloader, Downloads } from './buffer/downloads.ts'
import { type FetchedAt, fetchedRows } from './buffer/fetched-rows.ts'
import type { TableContext } from './context.ts'
import type { DecodeResult, RecordsTask } from './work/tasks.ts'

export interface Receiver {
  task(): RecordsTask
  /** Takes the rows of the next records, which end before the offset `reached`. */
  add(result: DecodeResult, fetchedAt: FetchedAt, reached: number): Promise<void>
  /** Makes the open segment end after the rows added so far, for a cut. */
  pause(): Promise<void>
}

/** Follows a table's blob references, and hands on their records in order as the downloads end. */
export class Follower {
  readonly #signal: AbortSignal
  readonly #downloader: Downloader
  /** Cuts that need not wait for downloads. */
  readonly #urgentCuts = new Set<() => void>()
  #wake = () => {}
  readonly #endDownloads = () => this.#downloader.close()

  constructor({ definition, budget, signal }: TableContext, table: Table, blobs: BlobStores) {
    this.#signal = signal
    this.#downloader = new Downloader(table, definition.blobs, blobs, budget.total)
    signal.addEventListener('abort', this.#endDownloads)
  }

  /** Calls `cut` before the next record whose download is still under way, unless it is withdrawn first. */
  hurry(cut: () => void): void {
    this.#urgentCuts.add(cut)
    this.#wake()
  }

  withdraw(cut: () => void): void {
    this.#urgentCuts.delete(cut)
  }

  async follow(unfollowed: NonNullable<DecodeResult['unfollowed']>, receiver: Receiver): Promise<void> {
    const { records, references, schemas } = unfollowed
    if (this.#signal.aborted) this.#endDownloads()
    const downloads = new Downloads(this.#downloader, references, records.count)
    downloads.onProgress = () => this.#wake()
    try {
      while (!downloads.isDone) {
        const next = downloads.take()
        if (next) {
          const { result, fetchedAt } = await fetchedRows({ ...receiver.task(), schemas }, records, next)
          await receiver.add(result, fetchedAt, records.offsets[next.end - 1] + 1)
        } else if (this.#urgentCuts.size === 0) await new Promise<void>((resolve) => (this.#wake = resolve))

        if (this.#urgentCuts.size > 0 && !downloads.isDone) {
          await receiver.pause()
          for (const cut of this.#urgentCuts) cut()
        }
      }
    } finally {
      downloads.stop()
    }
  }

  close(): void {
    this.#signal.removeEventListener('abort', this.#endDownloads)
    this.#endDownloads()
  }
}
