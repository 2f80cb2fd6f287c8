import { type ManifestEntry, type Place, type Table, release, writeKeyedFile } from '@inlet/paimon'
import { OVERHEAD_BYTES, type WriteContext } from './bucket-buffer.ts'
import type { Spillable } from './memory-budget.ts'
import { Pages } from './pages.ts'

/** A thread holds this much about twice over while it sorts. */
const LONGEST_RUN_BYTES = 24 * 1024 * 1024

/** One sorted run in the making, with its changelog. Nothing can be compressed until all its changes are in. */
export class KeyedBuffer implements Spillable {
  readonly #table: Table
  readonly #place: Place
  readonly #context: WriteContext
  readonly #onSpill: (files: Promise<ManifestEntry[]>) => void
  readonly #pages = new Pages()
  readonly fileCount = 1

  constructor(table: Table, place: Place, context: WriteContext, onSpill: (files: Promise<ManifestEntry[]>) => void) {
    this.#table = table
    this.#place = place
    this.#context = context
    this.#onSpill = onSpill
    context.account.buffers.add(this)
    context.account.change('staying', this.bytes)
  }

  get bytes(): number {
    return OVERHEAD_BYTES + this.#pages.capacity
  }

  append(run: Uint8Array<ArrayBuffer>): void {
    const { account } = this.#context
    const before = this.bytes
    this.#pages.append(run)
    account.change('staying', this.bytes - before)
    const most = Math.min(LONGEST_RUN_BYTES, account.budget.total / 6, this.#table.writeOptions.targetFileBytes)
    if (this.#pages.capacity >= most) this.spill()
  }

  /** Writes the files. The buffer takes no more changes. */
  spill(): void {
    const { account, limit } = this.#context
    account.buffers.delete(this)
    account.change('staying', -this.bytes)
    account.change('leaving', this.bytes)
    const files = limit(() => this.#write())
    files.catch((error: unknown) => this.#context.onError(error))
    this.#onSpill(files)
  }

  async #write(): Promise<ManifestEntry[]> {
    const { workers, account } = this.#context
    const { compression, zstdLevel, writesChangelog } = this.#table.writeOptions
    const encoding = { spec: this.#table.schema, compression, zstdLevel, writesChangelog }
    const run = await workers.sort({ encoding, pages: this.#pages.finish() })
    const groups = [...new Set([...run.data, ...run.superseded, ...run.changelog])]
    const encodedBytes = groups.reduce((sum, { bytes }) => sum + bytes.length, 0)
    account.change('leaving', encodedBytes - this.bytes)

    const files = [run.data, run.superseded, run.changelog].filter((file) => file.length > 0)
    const entries = await Promise.all(
      files.map((file) => writeKeyedFile(this.#table, this.#place, file === run.data ? 'data' : 'changelog', file))
    )
    for (const { bytes } of groups) release(bytes)
    account.change('leaving', -encodedBytes)
    return entries
  }
}
