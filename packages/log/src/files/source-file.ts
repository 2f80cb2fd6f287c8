import type { Stats } from 'node:fs'
import { constants, type FileHandle, open } from 'node:fs/promises'
import { LogError } from '../errors.ts'
import { detectEncoding, type Encoding, ENCODING_BYTES } from './encoding.ts'

export const BLOCK_BYTES = 1 << 20

export interface FileBucket {
  path: string
  bucket: number
}

/** A file, open for one step of reading. Each step opens the path afresh, and so sees a replaced file. */
export class SourceFile {
  readonly #source: FileBucket
  readonly #handle: FileHandle
  readonly #signal: AbortSignal

  static async use<T>(source: FileBucket, signal: AbortSignal, step: (file: SourceFile) => Promise<T>): Promise<T> {
    let handle: FileHandle | undefined
    try {
      // Without O_NONBLOCK, opening a pipe would wait for a writer.
      handle = await open(source.path, constants.O_RDONLY | constants.O_NONBLOCK)
      return await step(new SourceFile(source, handle, signal))
    } catch (error) {
      throw explain(error, source.path)
    } finally {
      await handle?.close()
    }
  }

  private constructor(source: FileBucket, handle: FileHandle, signal: AbortSignal) {
    this.#source = source
    this.#handle = handle
    this.#signal = signal
  }

  async stat(): Promise<Stats> {
    const stats = await this.#handle.stat()
    if (!stats.isFile()) throw this.error('REFUSED', 'is not a regular file')
    return stats
  }

  /** Fills `buffer`, or as much of it as the file allows. */
  async read(position: number, buffer: Buffer<ArrayBuffer>): Promise<Buffer<ArrayBuffer>> {
    let length = 0
    while (length < buffer.length) {
      this.#signal.throwIfAborted()
      const { bytesRead } = await this.#handle.read(buffer, length, buffer.length - length, position + length)
      if (bytesRead === 0) break
      length += bytesRead
    }
    return buffer.subarray(0, length)
  }

  async encoding(): Promise<Encoding> {
    const encoding = detectEncoding(await this.read(0, Buffer.alloc(ENCODING_BYTES)))
    if (encoding === 'utf-32') throw this.error('REFUSED', 'is UTF-32, which is not supported; convert it to UTF-8')
    return encoding
  }

  error(code: LogError['code'], fault: string, resumeOffset?: number): LogError {
    const { path, bucket } = this.#source
    const resumeAt = resumeOffset === undefined ? undefined : { bucket, offset: resumeOffset }
    return new LogError(code, `file "${path}" ${fault}`, { resumeAt })
  }
}

function explain(cause: unknown, path: string): unknown {
  const { code, syscall, message } = cause as NodeJS.ErrnoException
  if (syscall === undefined) return cause
  if (code === 'ENOENT' || code === 'ENOTDIR') {
    return new LogError('SOURCE_MISSING', `file "${path}" does not exist`, { cause })
  }
  const lasting = ['EACCES', 'EPERM', 'EISDIR', 'ELOOP', 'ENAMETOOLONG', 'ENXIO'].includes(code ?? '')
  return new LogError(lasting ? 'REFUSED' : 'UNAVAILABLE', `file "${path}" cannot be read: ${message}`, { cause })
}
