import {
  type Place,
  type S3Options,
  type Store,
  StorageError,
  Sources,
  holds,
  openStore,
  parsePlace
} from '@inlet/storage'
import type { Table } from '../catalog/table.ts'
import { EXTERNAL_PATH } from '../schema/blob-columns.ts'

/** Settings by URI scheme. OSS is reached through its S3 API. */
export interface BlobStores {
  s3?: S3Options
  oss?: S3Options
}

export interface BlobLimits {
  /** The most that one reference may hold. */
  maxBytes: number
  /** How long a source may go without sending a byte. */
  timeoutMs: number
  /** For a writer: how long a reference may keep it waiting, over all attempts. */
  deadlineMs: number
  /** For a writer: how many references are read at once. */
  concurrency: number
}

/** Where a table's descriptors may point, and how to get there. It holds secrets, so never log or store it. */
export interface BlobAccess extends Partial<BlobLimits> {
  /** Folders, `s3://` or `oss://` prefixes and HTTP addresses. */
  allow: string[]
  /** For the warehouse and the external storage path, and for any other place that `sourceStores` leaves out. */
  stores?: BlobStores
  /** From the `blob-descriptor.*` options. */
  sourceStores?: BlobStores
}

export const DEFAULT_BLOB_LIMITS: BlobLimits = {
  maxBytes: 16 * 2 ** 30,
  timeoutMs: 30_000,
  deadlineMs: 120_000,
  concurrency: 8
}

const AMBIENT_S3: S3Options = {}

/** Opens only what `access` allows, and what lies under the table's external storage path. */
export function sourcesOf(table: Table, access: BlobAccess): Sources {
  const external = externalPlace(table)
  return new Sources({
    allow: external ? [...access.allow, external.uri] : access.allow,
    timeoutMs: access.timeoutMs ?? DEFAULT_BLOB_LIMITS.timeoutMs,
    storeOf(place) {
      const scheme = place.kind === 'oss' ? 'oss' : 's3'
      const other = isOwnPlace(table, place) ? undefined : access.sourceStores?.[scheme]
      return other ?? access.stores?.[scheme] ?? (scheme === 's3' ? AMBIENT_S3 : undefined)
    }
  })
}

/** Whether a place is in the warehouse or under the external storage path. */
export function isOwnPlace(table: Table, place: Place): boolean {
  const roots = [placeOf(table.store.locate('')), externalPlace(table)]
  return roots.some((root) => root && holds(root, place))
}

/** The store at `blob-external-storage-path`, with the URI that descriptors give it. */
export async function openExternalStore(table: Table, access: BlobAccess): Promise<{ store: Store; uri: string }> {
  const place = externalPlace(table)
  if (!place || place.kind === 'http') throw new StorageError('BAD_PATH', `the table has no usable ${EXTERNAL_PATH}`)
  const uri = place.uri.replace(/\/$/, '')
  if (place.kind === 'file') return { store: await openStore(place.path), uri }
  const options = access.stores?.[place.kind]
  if (!options && place.kind === 'oss') throw new StorageError('REFUSED', `${uri} needs the option fs.oss.endpoint`)
  return { store: await openStore(`s3://${place.bucket}/${place.key}`, options), uri }
}

function externalPlace({ schema }: Table): Place | undefined {
  return placeOf(schema.options[EXTERNAL_PATH] ?? '')
}

/** Undefined for a kind of place that is never followed. */
function placeOf(uri: string): Place | undefined {
  try {
    return parsePlace(uri)
  } catch {
    return undefined
  }
}
