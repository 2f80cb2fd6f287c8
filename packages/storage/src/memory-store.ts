import { checkFilePath, checkRange, notFound } from './checks.ts'
import type { ByteRange, Content, FileStat, Store, StoreEntry } from './store.ts'

/** Files in a map, for tests and simulations. Bytes are copied in and out, as a real store's would be. */
export class MemoryStore implements Store {
  readonly #files = new Map<string, { bytes: Uint8Array; modifiedAt: number }>()
  readonly #now: () => number

  /** `now` is the store's own clock, which dates its files. */
  constructor(now: () => number = Date.now) {
    this.#now = now
  }

  locate(path: string): string {
    if (path !== '') checkFilePath(path)
    return `memory:/${path}`
  }

  async read(path: string, range?: ByteRange): Promise<Uint8Array> {
    checkFilePath(path)
    const bytes = this.#files.get(path)?.bytes
    if (!bytes) throw notFound(this.locate(path))
    if (!range) return bytes.slice()
    checkRange(this.locate(path), range, bytes.length)
    return bytes.slice(range.offset, range.offset + range.length)
  }

  async size(path: string): Promise<number | undefined> {
    checkFilePath(path)
    return this.#files.get(path)?.bytes.length
  }

  async stat(path: string): Promise<FileStat | undefined> {
    checkFilePath(path)
    const file = this.#files.get(path)
    return file && { size: file.bytes.length, modifiedAt: file.modifiedAt }
  }

  async list(directory: string): Promise<StoreEntry[]> {
    if (directory !== '') checkFilePath(directory)
    const prefix = directory === '' ? '' : `${directory}/`
    const entries = new Map<string, StoreEntry>()
    for (const path of this.#files.keys()) {
      if (!path.startsWith(prefix)) continue
      const [name, ...below] = path.slice(prefix.length).split('/')
      entries.set(name, { name, isDirectory: below.length > 0 })
    }
    return [...entries.values()]
  }

  async write(path: string, content: Content): Promise<void> {
    checkFilePath(path)
    const chunks: Uint8Array[] = []
    for await (const chunk of content instanceof Uint8Array ? [content] : content) chunks.push(new Uint8Array(chunk))
    this.#files.set(path, { bytes: new Uint8Array(Buffer.concat(chunks)), modifiedAt: this.#now() })
  }

  async createIfAbsent(path: string, bytes: Uint8Array): Promise<'created' | 'exists'> {
    checkFilePath(path)
    if (this.#files.has(path)) return 'exists'
    this.#files.set(path, { bytes: new Uint8Array(bytes), modifiedAt: this.#now() })
    return 'created'
  }

  async delete(path: string): Promise<void> {
    checkFilePath(path)
    this.#files.delete(path)
  }

  close(): void {}
}
