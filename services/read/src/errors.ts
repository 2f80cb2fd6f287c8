import { RegistryError } from '@inlet/decode'
import { LogError, type LogErrorCode } from '@inlet/log'
import { PaimonError, type PaimonErrorCode, messageOf } from '@inlet/paimon'
import { BlobError, type BlobErrorCode } from '@inlet/paimon/blobs'
import { ProgressError } from '@inlet/progress'
import { StorageError } from '@inlet/storage'

/** Every `code` that a client can see, with its HTTP status. Only 429 and 503 are worth a retry. */
export const STATUS_OF = {
  INVALID_REQUEST: 400,
  INVALID_NAME: 400,
  INVALID_OPTION: 400,
  INVALID_FILTER: 400,
  INVALID_CURSOR: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  HOST_NOT_ALLOWED: 403,
  INVALID_LINK: 403,
  NOT_FOUND: 404,
  TABLE_NOT_FOUND: 404,
  SNAPSHOT_NOT_FOUND: 404,
  TAG_NOT_FOUND: 404,
  BLOB_NOT_FOUND: 404,
  NOT_ACCEPTABLE: 406,
  BAD_RECORD: 409,
  LOG_CHANGED: 409,
  TABLE_CHANGED: 409,
  SCHEMA_CHANGED: 409,
  LOG_GAP: 410,
  POSITION_EXPIRED: 410,
  RANGE_NOT_SATISFIABLE: 416,
  BLOB_TOO_LARGE: 422,
  TAIL_TOO_LARGE: 422,
  TOO_MANY_STREAMS: 429,
  CORRUPT: 500,
  INTERNAL: 500,
  UNSUPPORTED: 501,
  REFUSED: 502,
  UNAVAILABLE: 503
} as const

export type ReadErrorCode = keyof typeof STATUS_OF

export class ReadError extends Error {
  override readonly name = 'ReadError'
  readonly code: ReadErrorCode

  constructor(code: ReadErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }

  get status(): number {
    return STATUS_OF[this.code]
  }
}

/** The log holds a record that the table may be able to take once tiering has changed its schema. */
export class AwaitsSchema extends ReadError {
  constructor(message: string) {
    super('UNAVAILABLE', message)
  }
}

const LOG_CODES: Record<LogErrorCode, ReadErrorCode> = {
  UNAVAILABLE: 'UNAVAILABLE',
  REFUSED: 'REFUSED',
  GAP: 'LOG_GAP',
  SOURCE_MISSING: 'LOG_CHANGED',
  SOURCE_REPLACED: 'LOG_CHANGED',
  TRUNCATED: 'LOG_CHANGED',
  CORRUPT: 'CORRUPT',
  TOO_LARGE: 'BAD_RECORD'
}

const PAIMON_CODES: Partial<Record<PaimonErrorCode, ReadErrorCode>> = {
  TABLE_NOT_FOUND: 'TABLE_NOT_FOUND',
  UNSUPPORTED: 'UNSUPPORTED',
  INCOMPATIBLE: 'TABLE_CHANGED'
}

const BLOB_CODES: Record<BlobErrorCode, ReadErrorCode> = {
  FORBIDDEN: 'FORBIDDEN',
  MISSING: 'BLOB_NOT_FOUND',
  CORRUPT: 'CORRUPT',
  TOO_LARGE: 'BLOB_TOO_LARGE',
  UNAVAILABLE: 'UNAVAILABLE'
}

export function asReadError(error: unknown): ReadError {
  if (error instanceof ReadError) return error
  const advice =
    error instanceof LogError || error instanceof RegistryError
      ? '. A name that ends in $lake is read without the log'
      : ''
  return new ReadError(codeOf(error), messageOf(error) + advice, { cause: error })
}

function codeOf(error: unknown): ReadErrorCode {
  if (error instanceof LogError) return LOG_CODES[error.code]
  if (error instanceof PaimonError) return PAIMON_CODES[error.code] ?? 'CORRUPT'
  if (error instanceof BlobError) return BLOB_CODES[error.code]
  if (error instanceof RegistryError) return 'UNAVAILABLE'
  if (error instanceof ProgressError) return 'CORRUPT'
  if (error instanceof StorageError)
    return error.code === 'UNAVAILABLE' || error.code === 'REFUSED' ? error.code : 'CORRUPT'
  return 'INTERNAL'
}

/** Runs a parser on what the client sent, and blames the client when it fails. */
export function parseInput<T>(code: ReadErrorCode, parse: () => T): T {
  try {
    return parse()
  } catch (cause) {
    throw new ReadError(code, messageOf(cause), { cause })
  }
}

export function invalidOption(message: string): ReadError {
  return new ReadError('INVALID_OPTION', message)
}
