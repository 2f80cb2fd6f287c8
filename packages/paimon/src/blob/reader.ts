import type { Sources } from '@inlet/storage'
import type { RecordBatch } from 'apache-arrow'
import type { Table } from '../catalog/table.ts'
import { buildColumn, makeBatch } from '../read/columns.ts'
import { sliceColumn } from '../read/slice-column.ts'
import { datumReader } from '../rows/datum.ts'
import { blobColumns } from '../schema/blob-columns.ts'
import type { Field } from '../schema/types.ts'
import { type BlobAccess, DEFAULT_BLOB_LIMITS, sourcesOf } from './access.ts'
import { type BlobDescriptor, parseDescriptor } from './descriptor.ts'
import { BlobError } from './errors.ts'
import { SharedReads, ownFile } from './own-files.ts'
import { type Origin, measurePayload, readPayload } from './payload.ts'

/** Nothing is read until a method is called. Each fails with a `BlobError`. */
export interface Blob {
  readonly descriptor: BlobDescriptor
  size(): Promise<number>
  bytes(): Promise<Uint8Array>
  /** A range counts from the blob's start and is cut at its end. Only a read of the whole blob checks the CRC. */
  stream(range?: { offset: number; length?: number }): AsyncIterable<Uint8Array>
}

export interface BlobReader {
  open(descriptor: BlobDescriptor, columnName: string): Blob
  /**
   * Puts the payloads in place of the descriptors in the batch, whose columns are `fields`. A value that is no
   * descriptor is a payload already. A batch holds about 16 MiB of payloads, or one row.
   */
  resolve(batch: RecordBatch, fields: readonly Field[]): AsyncIterable<RecordBatch>
  /** Ends the reads that are under way. */
  close(): void
}

const BATCH_BYTES = 16 * 2 ** 20
const READS_AT_ONCE = 8
/** Arrow's offsets are 32-bit. */
const MAX_VALUE_BYTES = 2 ** 31 - 1

/**
 * A column in the default mode may point into the table's own `.blob` files. Any other descriptor is followed only
 * under `access.allow` or the table's external storage path.
 */
export function openBlobs(table: Table, access: BlobAccess = { allow: [] }): BlobReader {
  return new TableBlobs(table, access)
}

class TableBlobs implements BlobReader {
  readonly #table: Table
  readonly #sources: Sources
  readonly #maxBytes: number
  readonly #defaultColumns: Set<string>
  readonly #ownPrefix: string
  #isClosed = false

  constructor(table: Table, access: BlobAccess) {
    this.#table = table
    this.#sources = sourcesOf(table, access)
    this.#maxBytes = access.maxBytes ?? DEFAULT_BLOB_LIMITS.maxBytes
    const defaults = blobColumns(table.schema).filter(({ mode }) => mode === 'default')
    this.#defaultColumns = new Set(defaults.map(({ field }) => field.name))
    this.#ownPrefix = `${table.store.locate(table.directory)}/`
  }

  open(descriptor: BlobDescriptor, columnName: string, shared?: SharedReads): Blob {
    const { uri } = descriptor
    const isOwn =
      this.#defaultColumns.has(columnName) &&
      descriptor.length >= 0 &&
      uri.startsWith(this.#ownPrefix) &&
      uri.endsWith('.blob')
    const origin = isOwn ? this.#ownFile(descriptor, shared) : this.#sources
    const maxBytes = isOwn ? Infinity : this.#maxBytes
    let measured = descriptor.length

    const size = async () =>
      measured >= 0 ? measured : (measured = (await measurePayload(origin, descriptor, maxBytes)).length)

    async function* stream({ offset, length = Infinity }: { offset: number; length?: number } = { offset: 0 }) {
      if (!Number.isSafeInteger(offset) || offset < 0 || !(length >= 0)) throw new RangeError('not a range of bytes')
      if (offset === 0 && length === Infinity) return yield* readPayload(origin, descriptor, { maxBytes })
      const total = await size()
      const start = Math.min(offset, total)
      const part = { uri, offset: descriptor.offset + start, length: Math.min(length, total - start) }
      yield* readPayload(origin, part, { maxBytes, isPart: part.length < total })
    }

    async function bytes(): Promise<Uint8Array> {
      const whole = Buffer.allocUnsafeSlow(assertFits(await size(), columnName))
      let at = 0
      for await (const chunk of stream({ offset: 0, length: whole.length })) {
        whole.set(chunk, at)
        at += chunk.length
      }
      return whole
    }

    return { descriptor, size, bytes, stream }
  }

  async *resolve(batch: RecordBatch, fields: readonly Field[]): AsyncGenerator<RecordBatch> {
    const columns = batch.data.children
    const blobIndexes = fields.flatMap(({ type }, index) => (type.kind === 'BLOB' ? [index] : []))
    if (blobIndexes.length === 0) {
      yield batch
      return
    }
    const readers = blobIndexes.map((index) => datumReader(fields[index].type, columns[index]))

    for (let start = 0, end = 0; start < batch.numRows; start = end) {
      const cells: (Blob | Uint8Array | null)[] = []
      const shared = new SharedReads(this.#table.store)
      for (let total = 0; end < batch.numRows; end++) {
        const row = readers.map((read, at) =>
          this.#cell(read(end) as Uint8Array | null, fields[blobIndexes[at]].name, shared)
        )
        for (const cell of row)
          total += cell === null || cell instanceof Uint8Array ? (cell?.length ?? 0) : await cell.size()
        if (total > BATCH_BYTES && end > start) break
        cells.push(...row)
      }

      const payloads = await readAll(cells)
      const resolved = columns.map((column, index) => {
        const at = blobIndexes.indexOf(index)
        if (at < 0) return sliceColumn(column, start, end)
        return buildColumn(
          fields[index].type,
          payloads.filter((_, cell) => cell % blobIndexes.length === at)
        )
      })
      yield makeBatch(batch.schema, resolved, end - start)
    }
  }

  close(): void {
    this.#isClosed = true
    this.#sources.close()
  }

  #cell(value: Uint8Array | null, columnName: string, shared: SharedReads): Blob | Uint8Array | null {
    const descriptor = value && parseDescriptor(value)
    return descriptor ? this.open(descriptor, columnName, shared) : value
  }

  #ownFile(descriptor: BlobDescriptor, shared: SharedReads | undefined): Origin {
    const { store, directory } = this.#table
    const path = `${directory}/${descriptor.uri.slice(this.#ownPrefix.length)}`
    return ownFile(store, path, () => this.#isClosed, shared?.add(path, descriptor))
  }
}

async function readAll(cells: readonly (Blob | Uint8Array | null)[]): Promise<(Uint8Array | null)[]> {
  const payloads: (Uint8Array | null)[] = []
  const queue = cells.entries()
  let hasFailed = false
  async function drain(): Promise<void> {
    for (const [index, cell] of queue) {
      if (hasFailed) return
      payloads[index] = cell === null || cell instanceof Uint8Array ? cell : await cell.bytes()
    }
  }
  await Promise.all(Array.from({ length: READS_AT_ONCE }, drain)).finally(() => (hasFailed = true))
  return payloads
}

function assertFits(size: number, columnName: string): number {
  if (size <= MAX_VALUE_BYTES) return size
  const advice = 'read it as a descriptor or as a stream'
  throw new BlobError(
    'TOO_LARGE',
    `a blob of ${JSON.stringify(columnName)} has ${size} bytes, too many for one value; ${advice}`
  )
}
