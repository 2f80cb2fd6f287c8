import { randomUUID } from 'node:crypto'
import type { Dirent } from 'node:fs'
import fs, { type FileHandle } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { checkFilePath, checkRange, notFound, shortRead } from './checks.ts'
import { DurableDirectories } from './durable-directories.ts'
import { diskError, hasCode, isMissing, retryingBusy } from './local-errors.ts'
import { type ByteRange, type Content, type FileStat, StorageError, type Store, type StoreEntry } from './store.ts'

const largestTransfer = 1 << 30
const pageEntries = 1000

/**
 * A file is written and synced under a temporary name beside its own, then renamed or linked into place.
 * Those names start with a dot. One that a crash left behind is listed, so that orphan clean-up can find it.
 */
export class LocalStore implements Store {
  readonly #root: string
  readonly #directories: DurableDirectories

  constructor(root: string) {
    this.#root = resolve(root)
    this.#directories = new DurableDirectories(this.#root)
  }

  locate(path: string): string {
    return `file:${path === '' ? this.#root : this.#resolve(path)}`
  }

  async read(path: string, range?: ByteRange): Promise<Uint8Array> {
    const file = this.#resolve(path)
    try {
      return await retryingBusy(() => readFile(file, this.locate(path), range))
    } catch (error) {
      throw isMissing(error) ? notFound(this.locate(path)) : diskError('read', this.locate(path), error)
    }
  }

  async size(path: string): Promise<number | undefined> {
    return (await this.stat(path))?.size
  }

  async stat(path: string): Promise<FileStat | undefined> {
    const file = this.#resolve(path)
    try {
      const stats = await retryingBusy(() => fs.stat(file))
      return stats.isDirectory() ? undefined : { size: stats.size, modifiedAt: stats.mtimeMs }
    } catch (error) {
      if (isMissing(error)) return undefined
      throw diskError('find', this.locate(path), error)
    }
  }

  async list(directory: string): Promise<StoreEntry[]> {
    const parent = directory === '' ? this.#root : this.#resolve(directory)
    try {
      const entries = await retryingBusy(() => fs.readdir(parent, { withFileTypes: true }))
      return await Promise.all(
        entries.map(async (entry) => ({ name: entry.name, isDirectory: await leadsToDirectory(parent, entry) }))
      )
    } catch (error) {
      if (isMissing(error)) return []
      throw diskError('list', this.locate(directory), error)
    }
  }

  async *listPages(directory: string): AsyncGenerator<StoreEntry[]> {
    const parent = directory === '' ? this.#root : this.#resolve(directory)
    const page: StoreEntry[] = []
    try {
      for await (const entry of await retryingBusy(() => fs.opendir(parent, { bufferSize: pageEntries }))) {
        page.push({ name: entry.name, isDirectory: await leadsToDirectory(parent, entry) })
        if (page.length === pageEntries) yield page.splice(0)
      }
    } catch (error) {
      if (!isMissing(error)) throw diskError('list', this.locate(directory), error)
    }
    yield page
  }

  write(path: string, content: Content): Promise<void> {
    return this.#publish(path, content, (temporary, file) => fs.rename(temporary, file))
  }

  createIfAbsent(path: string, bytes: Uint8Array): Promise<'created' | 'exists'> {
    return this.#publish(path, bytes, async (temporary, file) => {
      const outcome = await this.#link(temporary, file)
      await discard(temporary)
      return outcome
    })
  }

  async delete(path: string): Promise<void> {
    const file = this.#resolve(path)
    try {
      await retryingBusy(() => fs.unlink(file))
    } catch (error) {
      if (!isMissing(error) && !hasCode(error, 'EISDIR')) throw diskError('delete', this.locate(path), error)
    }
  }

  close(): void {}

  #resolve(path: string): string {
    checkFilePath(path)
    return join(this.#root, path)
  }

  async #publish<T>(path: string, content: Content, place: (temporary: string, file: string) => Promise<T>) {
    const file = this.#resolve(path)
    const temporary = join(dirname(file), `.${randomUUID()}.tmp`)
    // Only the disk's errors are translated. What the content throws reaches the caller as it is.
    const fail = (error: unknown): never => {
      throw diskError('write', this.locate(path), error)
    }

    const handle = await this.#create(temporary).catch(fail)
    try {
      for await (const chunk of content instanceof Uint8Array ? [content] : content) {
        await writeAll(handle, chunk).catch(fail)
      }
      await handle.datasync().catch(fail)
      await handle.close().catch(fail)
      const outcome = await place(temporary, file).catch(fail)
      await this.#directories.sync(dirname(file)).catch(fail)
      return outcome
    } catch (error) {
      await Promise.allSettled([handle.close(), discard(temporary)])
      throw error
    }
  }

  async #create(file: string): Promise<FileHandle> {
    const create = async () => {
      await this.#directories.ensure(dirname(file))
      return retryingBusy(() => fs.open(file, 'wx'))
    }
    try {
      return await create()
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) throw error
      this.#directories.forget()
      return create()
    }
  }

  async #link(temporary: string, file: string): Promise<'created' | 'exists'> {
    try {
      await fs.link(temporary, file)
      return 'created'
    } catch (cause) {
      if (hasCode(cause, 'EEXIST')) return 'exists'
      if (!hasCode(cause, 'EPERM', 'ENOTSUP', 'ENOSYS', 'EXDEV', 'EMLINK')) throw cause
      const reason = `The file system of ${this.locate('')} does not support hard links, which commits need`
      throw new StorageError('REFUSED', `${reason}. Use a local disk, NFS or S3`, { cause })
    }
  }
}

async function readFile(file: string, location: string, range: ByteRange | undefined): Promise<Uint8Array> {
  const handle = await fs.open(file, 'r')
  try {
    const stats = await handle.stat()
    if (stats.isDirectory()) throw notFound(location)
    const wanted = range ?? { offset: 0, length: stats.size }
    checkRange(location, wanted, stats.size)
    const bytes = new Uint8Array(wanted.length)
    for (let filled = 0; filled < bytes.length;) {
      const length = Math.min(bytes.length - filled, largestTransfer)
      const { bytesRead } = await handle.read(bytes, filled, length, wanted.offset + filled)
      if (bytesRead === 0) throw shortRead(location, wanted)
      filled += bytesRead
    }
    return bytes
  } finally {
    await handle.close()
  }
}

async function writeAll(handle: FileHandle, bytes: Uint8Array): Promise<void> {
  for (let written = 0; written < bytes.length;) {
    written += (await handle.write(bytes, written, Math.min(bytes.length - written, largestTransfer))).bytesWritten
  }
}

async function leadsToDirectory(parent: string, entry: Dirent): Promise<boolean> {
  if (!entry.isSymbolicLink()) return entry.isDirectory()
  try {
    return (await fs.stat(join(parent, entry.name))).isDirectory()
  } catch (error) {
    if (isMissing(error)) return false
    throw error
  }
}

/** A temporary file that cannot be removed is only litter, and must not change the outcome of its write. */
async function discard(temporary: string): Promise<void> {
  await fs.unlink(temporary).catch(() => {})
}
