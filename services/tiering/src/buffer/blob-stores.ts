import { setMaxListeners } from 'node:events'
import { type Place, type Table, blobColumns, dataFilePath } from '@inlet/paimon'
import { type BlobAccess, openExternalStore } from '@inlet/paimon/blobs'
import type { BlobColumn } from '@inlet/paimon/schema'
import type { Store } from '@inlet/storage'
import { StreamSlots } from './stream-slots.ts'

/** Where one new `.blob` file goes. */
export interface BlobTarget {
  store: Store
  path: string
  name: string
  /** For descriptors. */
  uri: string
}

/** The places where one intake writes payloads: the table's buckets, and its external storage path. */
export class BlobStores {
  readonly columns: BlobColumn[]
  /** Nothing may be written before this. */
  readonly opened: Promise<void>
  readonly streams = new StreamSlots()
  readonly #table: Table
  readonly #closed = new AbortController()
  readonly #writes = new Set<Promise<void>>()
  #external: { store: Store; uri: string } | undefined

  constructor(table: Table, access: BlobAccess) {
    this.#table = table
    setMaxListeners(0, this.#closed.signal)
    this.columns = blobColumns(table.schema)
    this.opened = this.#open(access)
    this.opened.catch(() => {})
  }

  /** Aborts once nothing more is to be written. */
  get signal(): AbortSignal {
    return this.#closed.signal
  }

  get writeBufferBytes(): number {
    return Math.max(this.#table.store.writeBufferBytes ?? 0, this.#external?.store.writeBufferBytes ?? 0)
  }

  newTarget({ mode }: BlobColumn, place: Place): BlobTarget {
    const name = `data-${this.#table.runtime.uuid()}-0.blob`
    if (mode === 'default') {
      const { store } = this.#table
      const path = dataFilePath(this.#table, place, name)
      return { store, path, name, uri: store.locate(path) }
    }
    if (!this.#external) throw new Error('the external storage path is not open')
    return { store: this.#external.store, path: name, name, uri: `${this.#external.uri}/${name}` }
  }

  /** Stores all of the content or none. */
  write({ store, path }: BlobTarget, content: AsyncIterable<Uint8Array>): Promise<void> {
    const write = store.write(path, content).finally(() => this.#writes.delete(write))
    this.#writes.add(write)
    return write
  }

  close(): void {
    this.#closed.abort(new Error('the intake is closed'))
    // A write that is given up still needs its connection, to take back its parts.
    void Promise.allSettled([this.opened, ...this.#writes]).then(() => this.#external?.store.close())
  }

  async #open(access: BlobAccess): Promise<void> {
    if (this.columns.some(({ mode }) => mode === 'external'))
      this.#external = await openExternalStore(this.#table, access)
  }
}
