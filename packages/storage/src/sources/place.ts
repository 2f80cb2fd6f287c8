// URIs come from whoever can produce a record, so they are normalised before they are compared or followed.
import { posix } from 'node:path'
import { SourceError } from './source.ts'

export type Place = {
  /** Normalised, and otherwise spelled as it was given. */
  uri: string
  /** Places can hold one another only within one origin. */
  origin: string
  segments: string[]
} & ({ kind: 'file'; path: string } | { kind: 's3' | 'oss'; bucket: string; key: string } | { kind: 'http'; url: URL })

const MAX_URI_LENGTH = 8192

/** As in Paimon, only an HTTP URI is percent-encoded. Throws `FORBIDDEN` for one that is never followed. */
export function parsePlace(uri: string): Place {
  if (uri.length > MAX_URI_LENGTH) throw unusable(uri, `it is longer than ${MAX_URI_LENGTH} characters`)
  if (/[\p{Cc}\p{Cs}]/u.test(uri)) throw unusable(uri, 'it holds a control character')
  if (/^https?:\/\//i.test(uri)) return webPlace(uri)

  const file = /^(file:\/\/(?:localhost)?|file:(?!\/\/)|(?!\/\/))(\/.*)$/i.exec(uri)
  if (file) {
    const path = posix.resolve(file[2])
    return { kind: 'file', uri: file[1] + path, origin: 'file:', segments: segmentsOf(path), path }
  }
  const object = /^(s3a?|oss):\/\/(\w[\w.-]*)(\/.*)?$/i.exec(uri)
  if (object) {
    const [, scheme, bucket, path = '/'] = object
    const kind = scheme.toLowerCase() === 'oss' ? 'oss' : 's3'
    const segments = segmentsOf(posix.resolve(path))
    const key = segments.join('/')
    return { kind, uri: `${scheme}://${bucket}/${key}`, origin: `${kind}://${bucket}`, segments, bucket, key }
  }
  throw unusable(uri, 'it must be an absolute path, or start with file:///, s3://, oss://, http:// or https://')
}

function webPlace(uri: string): Place {
  if (!URL.canParse(uri)) throw unusable(uri, 'it is not a valid URL')
  const url = new URL(uri)
  if (url.username !== '' || url.password !== '') throw unusable(uri, 'it holds a user name or password')
  // Servers differ in how often they decode a path, and in what they take for a separator.
  let decoded = url.pathname
  for (let round = 0; round < 3; round++) decoded = percentDecoded(decoded)
  if (/(^|[/\\])\.\.([/\\;\0]|$)/.test(decoded)) throw unusable(uri, 'its path hides a .. segment')
  // Empty segments are sent, so they count: many servers take `//media/private` for `/private`.
  const segments = url.pathname.replace(/\/$/, '').split('/').slice(1).map(percentDecoded)
  return { kind: 'http', uri: url.href, origin: url.origin, segments, url }
}

export function percentDecoded(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
}

function segmentsOf(path: string): string[] {
  return path.split('/').filter(Boolean)
}

/** Whole segments count: `/media` does not hold `/media-private`. */
export function holds(root: Place, place: Place): boolean {
  return root.origin === place.origin && root.segments.every((segment, index) => place.segments[index] === segment)
}

/** For messages: without the parts of a URL that can hold a secret. */
export function showUri(uri: string): string {
  const isPath = /^(file:(\/\/(localhost)?)?)?\/(?!\/)/i.test(uri)
  const bare = isPath ? uri : withoutUser(uri).replace(/[?#].*$/s, '')
  return JSON.stringify(bare.length > 300 ? `${bare.slice(0, 300)}...` : bare)
}

function withoutUser(uri: string): string {
  const [start = '', authority = ''] = /^[^/]*\/\/(?=([^/?#]*))/.exec(uri) ?? []
  const host = authority.slice(authority.lastIndexOf('@') + 1)
  const isWebHost = /^https?:/i.test(uri) && /^([^:]*|\[.*\])(:\d+)?$/.test(host)
  // A colon that marks no port starts a password that runs past the authority, as an AWS key with a `/` in it does.
  const end = authority.includes(':') && !isWebHost ? uri.length : start.length + authority.length
  return start + uri.slice(Math.max(start.length, uri.lastIndexOf('@', end) + 1))
}

function unusable(uri: string, reason: string): SourceError {
  return new SourceError('FORBIDDEN', `${showUri(uri)} cannot be followed: ${reason}`)
}

export function notAllowed(uri: string, how = 'is'): SourceError {
  return new SourceError('FORBIDDEN', `${showUri(uri)} ${how} outside the places that blobs.allow lists`)
}
