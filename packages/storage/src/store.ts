export interface ByteRange {
  offset: number
  length: number
}

export interface StoreEntry {
  name: string
  isDirectory: boolean
}

export interface FileStat {
  size: number
  /** Epoch milliseconds by the store's own clock, which may count whole seconds. Not before the write began. */
  modifiedAt: number
}

/** A multipart upload that is neither complete nor aborted. */
export interface Upload {
  path: string
  id: string
  /** When it began or last got a part, by the store's own clock. */
  modifiedAt: number
}

export type Content = Uint8Array | Iterable<Uint8Array> | AsyncIterable<Uint8Array>

/**
 * Files under one root. A path is relative, with `/` between its segments; a segment that is empty, `.` or `..`
 * is refused. Passing faults are retried a few times before a call rejects.
 */
export interface Store {
  /** The most memory that one streamed `write` holds of its own. Unset means none. */
  readonly writeBufferBytes?: number

  /** The absolute `file:` or `s3:` location of a path, as Paimon spells it (no percent-encoding). Holds no secret. */
  locate(path: string): string

  /** Rejects with `NOT_FOUND` for a missing file, and with `SHORT_READ` rather than return part of a range. */
  read(path: string, range?: ByteRange): Promise<Uint8Array>

  /**
   * As `read`, in chunks, for a range that is not empty of a file that never changes. Only a store whose requests are
   * dear has this.
   */
  stream?(path: string, range: ByteRange): AsyncIterable<Uint8Array>

  /** Undefined for a missing file. */
  size(path: string): Promise<number | undefined>

  /** The direct children of a directory (`''` is the root), in no order. A missing directory has none. */
  list(directory: string): Promise<StoreEntry[]>

  /** As `list`, a bounded number at a time. A file that comes or goes meanwhile may be left out. */
  listPages?(directory: string): AsyncIterable<StoreEntry[]>

  /** Undefined for a missing file. Without this, nothing can be removed for its age. */
  stat?(path: string): Promise<FileStat | undefined>

  /** The unfinished uploads at any depth below a directory. Only a store that keeps them out of sight has this. */
  listUploads?(directory: string): Promise<Upload[]>

  /** One that has ended is no error. */
  abortUpload?(path: string, id: string): Promise<void>

  /** Creates or replaces a file. Readers see all of it or none, and it is durable once this resolves. */
  write(path: string, content: Content): Promise<void>

  /**
   * Creates a file unless one exists; of any number of racers, one wins. The file is durable once this resolves.
   * `exists` may be this call's own earlier attempt, and after a rejection the file may still appear:
   * only reading it back says whose it is.
   */
  createIfAbsent(path: string, bytes: Uint8Array): Promise<'created' | 'exists'>

  /** A missing file is no error. */
  delete(path: string): Promise<void>

  /** Frees connections. */
  close(): void
}

export type StorageErrorCode =
  | 'NOT_FOUND'
  | 'SHORT_READ'
  /** The path cannot exist here: it leaves the root, or is too long. */
  | 'BAD_PATH'
  /** The store said no and will again: credentials, permissions, a missing bucket, no conditional writes. */
  | 'REFUSED'
  /** The store may answer later: network, timeout, 5xx, full disk. */
  | 'UNAVAILABLE'

export class StorageError extends Error {
  override readonly name = 'StorageError'
  readonly code: StorageErrorCode

  constructor(code: StorageErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }
}

export async function readIfExists(store: Store, path: string): Promise<Uint8Array | undefined> {
  try {
    return await store.read(path)
  } catch (error) {
    if (error instanceof StorageError && error.code === 'NOT_FOUND') return undefined
    throw error
  }
}
