import { SourceError, StorageError } from '@inlet/storage'

export type BlobErrorCode =
  /** Outside the allowed places, or refused by the store that holds it. */
  | 'FORBIDDEN'
  | 'MISSING'
  /** A wrong checksum, fewer bytes than the descriptor says, or no descriptor at all. */
  | 'CORRUPT'
  /** Over `blobs.max-size`, or too large to hold in memory. */
  | 'TOO_LARGE'
  /** May work later. */
  | 'UNAVAILABLE'

export class BlobError extends Error {
  override readonly name = 'BlobError'
  readonly code: BlobErrorCode

  constructor(code: BlobErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }
}

const STORAGE_CODES = {
  NOT_FOUND: 'MISSING',
  SHORT_READ: 'CORRUPT',
  BAD_PATH: 'FORBIDDEN',
  // The table's own store turning us away says nothing of the blob.
  REFUSED: 'UNAVAILABLE',
  UNAVAILABLE: 'UNAVAILABLE'
} as const

export function asBlobError(cause: unknown): unknown {
  if (cause instanceof SourceError)
    return new BlobError(cause.code === 'REFUSED' ? 'FORBIDDEN' : cause.code, cause.message, { cause })
  return cause instanceof StorageError ? new BlobError(STORAGE_CODES[cause.code], cause.message, { cause }) : cause
}
