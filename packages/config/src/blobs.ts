import { type BlobAccess, type BlobStores, DEFAULT_BLOB_LIMITS } from '@inlet/paimon/blobs'
import { type TableSpec, blobColumns } from '@inlet/paimon/schema'
import { SourceError, holds, parsePlace } from '@inlet/storage'
import { localPath } from './connections.ts'
import type { Entry } from './entry.ts'
import type { Surroundings } from './source.ts'
import { readStores } from './store-options.ts'
import type { TableOptions } from './table-options.ts'
import { duration, refuse, size, text } from './values.ts'

export const EXTERNAL_PATH = 'blob-external-storage-path'

const concurrency = text.regex(/^([1-9]|[12]\d|3[0-2])$/, 'must be a whole number from 1 to 32').transform(Number)

/** A folder or prefix as a normalised URI. A relative path starts at `directory`. */
export function blobPlace(directory: string) {
  return text.transform((value, context) => {
    const isUri = /^[a-z][a-z\d+.-]+:\//i.test(value)
    if (value.includes('*')) return refuse(context, 'patterns are not expanded; a folder or prefix covers all below it')
    if (isUri && !/^file:/i.test(value) && /[?#]/.test(value)) return refuse(context, 'cannot hold a query')
    const local = isUri ? undefined : localPath(directory).safeParse(value)
    if (local?.success === false) return refuse(context, local.error.issues[0].message)
    try {
      return parsePlace(local ? `file://${local.data}` : value).uri
    } catch (error) {
      if (error instanceof SourceError) return refuse(context, error.message.replace(/^.*cannot be followed: /s, ''))
      throw error
    }
  })
}

/** The table's `blobs` block, with all else that following a reference needs. */
export function readBlobs(
  entry: Entry | undefined,
  spec: TableSpec,
  options: TableOptions,
  { directory, warehouse, s3 }: Surroundings
): BlobAccess {
  const block = entry?.block(['allow', 'max-size', 'timeout', 'deadline', 'concurrency'])
  const columns = blobColumns(spec)

  const own = readStores(options.storeEntries, '')
  const stores: BlobStores = { ...(s3 && { s3 }), ...own }
  const sourceStores = readStores(options.storeEntries, 'blob-descriptor.', stores)

  const allow = (block?.get('allow')?.items() ?? []).flatMap((item) => {
    const uri = item.read(blobPlace(directory))
    if (uri !== undefined && parsePlace(uri).kind === 'oss' && !sourceStores.oss && !stores.oss) {
      item.report('oss:// needs the option fs.oss.endpoint or blob-descriptor.fs.oss.endpoint')
    }
    return uri ?? []
  })
  if (allow.length === 0 && !Object.hasOwn(spec.options, EXTERNAL_PATH) && !block?.get('allow')?.items().length) {
    const inline = columns.find(({ mode }) => mode === 'descriptor')
    const reason = `${JSON.stringify(inline?.field.name)} takes only references, so list where they may point in blobs.allow`
    if (inline) options.entries.get('blob-descriptor-field')?.report(reason)
  }
  const external = options.stored.get(EXTERNAL_PATH)
  if (external !== undefined) checkExternalPath(external, warehouse, stores, options.entries.get(EXTERNAL_PATH))

  return {
    allow,
    maxBytes: block?.get('max-size')?.read(size('1b', '64gb')) ?? DEFAULT_BLOB_LIMITS.maxBytes,
    timeoutMs: block?.get('timeout')?.read(duration('1ms', '30min')) ?? DEFAULT_BLOB_LIMITS.timeoutMs,
    deadlineMs: block?.get('deadline')?.read(duration('1ms', '24d')) ?? DEFAULT_BLOB_LIMITS.deadlineMs,
    concurrency: block?.get('concurrency')?.read(concurrency) ?? DEFAULT_BLOB_LIMITS.concurrency,
    stores,
    sourceStores
  }
}

function checkExternalPath(uri: string, warehouse: string, stores: BlobStores, entry: Entry | undefined): void {
  const place = parsePlace(uri)
  if (place.kind === 'oss' && !stores.oss) entry?.report('oss:// needs the option fs.oss.endpoint')
  if (warehouse === '') return
  const root = parsePlace(warehouse)
  if (holds(place, root)) {
    entry?.report('cannot hold the warehouse, since references may point anywhere below it; use a folder of its own')
  } else if (holds(root, place) && place.segments[root.segments.length].endsWith('.db')) {
    entry?.report("lies among the warehouse's tables, where clean-up could delete its files; use a folder of its own")
  }
}
