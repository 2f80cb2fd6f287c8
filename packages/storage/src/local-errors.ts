import { retrying } from './retry.ts'
import { StorageError, type StorageErrorCode } from './store.ts'

const kinds = new Map<string | undefined, StorageErrorCode>([
  ...['ENAMETOOLONG', 'EILSEQ', 'ELOOP', 'ENOTDIR', 'EISDIR', 'EEXIST'].map((code) => [code, 'BAD_PATH'] as const),
  ...['EACCES', 'EPERM', 'EROFS', 'EFBIG'].map((code) => [code, 'REFUSED'] as const)
])

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && codes.includes((error as NodeJS.ErrnoException).code ?? '')
}

export const isMissing = (error: unknown) => hasCode(error, 'ENOENT', 'ENOTDIR')

/** An I/O error is never retried: after a failed fsync, a second one can succeed without the data being on disk. */
export function retryingBusy<T>(work: () => Promise<T>): Promise<T> {
  return retrying(work, (error) => hasCode(error, 'EMFILE', 'ENFILE', 'EAGAIN', 'EBUSY', 'ESTALE'))
}

export function diskError(action: string, location: string, cause: unknown): StorageError {
  if (cause instanceof StorageError) return cause
  const { code, message } = cause as NodeJS.ErrnoException
  return new StorageError(kinds.get(code) ?? 'UNAVAILABLE', `Cannot ${action} ${location}: ${message}`, { cause })
}
