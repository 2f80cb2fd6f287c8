// What every store checks in the same way.
import { type ByteRange, StorageError } from './store.ts'

const longestFileName = 255

export function checkPath(path: string): void {
  if (path.split('/').some((segment) => segment === '' || segment === '.' || segment === '..')) {
    throw badPath(path, 'a segment is empty, "." or ".."')
  }
  // Half a surrogate pair has no UTF-8 form, so two different paths would name one file.
  if (path.includes('\0') || /\p{Surrogate}/u.test(path)) throw badPath(path, 'it holds a NUL or broken Unicode')
}

/** As `checkPath`, with the limit that common file systems put on one name. */
export function checkFilePath(path: string): void {
  checkPath(path)
  if (path.split('/').some((segment) => Buffer.byteLength(segment) > longestFileName)) {
    throw badPath(path, `a name in it is longer than ${longestFileName} bytes`)
  }
}

export function badPath(path: string, reason: string): StorageError {
  return new StorageError('BAD_PATH', `Cannot use the path ${JSON.stringify(path)}: ${reason}`)
}

export function notFound(location: string): StorageError {
  return new StorageError('NOT_FOUND', `${location} does not exist`)
}

export function shortRead(location: string, { offset, length }: ByteRange): StorageError {
  return new StorageError('SHORT_READ', `${location} does not hold ${length} bytes at offset ${offset}`)
}

/** Ranges come out of footers and manifests, so a senseless one means a damaged file, as one past the end does. */
export function checkRange(location: string, range: ByteRange, size = Number.MAX_SAFE_INTEGER): void {
  const { offset, length } = range
  const isSound = Number.isInteger(offset) && Number.isInteger(length) && offset >= 0 && length >= 0
  if (!isSound || offset + length > size) throw shortRead(location, range)
}
