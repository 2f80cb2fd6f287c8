import { isAbsolute } from 'node:path'
import { LocalStore } from './local-store.ts'
import type { S3Options } from './s3-options.ts'
import { StorageError, type Store } from './store.ts'

const expected = 'use an absolute path, file:///path or s3://bucket/prefix'

/**
 * Opens an absolute path, a `file:` location or `s3://bucket/prefix`, without touching it yet.
 * As in Paimon, a location is taken literally: `%20` in one is three characters.
 */
export async function openStore(location: string, s3: S3Options = {}): Promise<Store> {
  if (isAbsolute(location)) return new LocalStore(location)

  const match = /^([a-z][a-z0-9+.-]*):(?:\/\/([^/]*))?(.*)$/is.exec(location)
  if (!match) throw new StorageError('BAD_PATH', `${JSON.stringify(location)} is not absolute: ${expected}`)
  // From here on the location is never quoted, since people put credentials into URLs.
  const [, scheme, authority = '', path] = match
  switch (scheme.toLowerCase()) {
    case 'file':
      if ((authority !== '' && authority !== 'localhost') || !path.startsWith('/')) {
        throw new StorageError('BAD_PATH', 'A file: location needs an absolute path and no host, as in file:///data')
      }
      return new LocalStore(path)
    case 's3': {
      if (!/^[\w.-]+$/.test(authority)) {
        const hint = 'write s3://bucket/prefix, and give the endpoint and credentials apart'
        throw new StorageError('BAD_PATH', `An s3: location must start with a bucket name: ${hint}`)
      }
      // The SDK is slow to load, and a local warehouse has no use for it.
      const { S3Store } = await import('./s3-store.ts')
      return new S3Store(authority, path.slice(1).replace(/\/+$/, ''), s3)
    }
    default:
      throw new StorageError('REFUSED', `The storage scheme "${scheme}" is not supported: ${expected}`)
  }
}
