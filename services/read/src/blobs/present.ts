import { type Field, MAX_LENGTH, arrowSchema, buildColumn, datumReader, makeBatch } from '@inlet/paimon'
import { type BlobReader, parseDescriptor } from '@inlet/paimon/blobs'
import { sliceRows } from '@inlet/paimon/query'
import type { RecordBatch, Schema } from 'apache-arrow'
import { ReadError } from '../errors.ts'
import { columnOf, placesOf } from '../shared/batches.ts'
import { type BlobAddress, type BlobBytes, bytesOfCell } from './find.ts'

/** The most that one blob may have to be given inside a row. */
const MAX_INLINE_BLOB_BYTES = 64 << 20
/** Naming a blob may mean copying it, so rows are given in small batches. */
const NAMED_ROWS = 256

export type BlobMode = 'bytes' | 'descriptors' | 'names'

/** `row` counts the rows of this read from 0. */
export type BlobNamer = (blob: { row: number; address: BlobAddress; bytes: BlobBytes }) => string | Promise<string>

interface Surroundings {
  blobs(): BlobReader
  /** Set for rows from the log. */
  sourceId: string | undefined
  signal: AbortSignal
}

/** Gives a scan's rows the columns that were asked for, and their blobs the form. */
export class Presenter {
  readonly fields: Field[]
  readonly #stored: readonly Field[]
  readonly #mode: BlobMode
  readonly #name: BlobNamer | undefined
  readonly #schema: Schema
  #rowCount = 0

  constructor(stored: readonly Field[], mode: BlobMode, name: BlobNamer | undefined) {
    const kind = mode === 'names' ? 'VARCHAR' : 'VARBINARY'
    this.fields = stored.map((field) =>
      isBlob(field) && mode !== 'descriptors'
        ? { ...field, type: { kind, length: MAX_LENGTH, nullable: field.type.nullable } }
        : field
    )
    this.#stored = stored
    this.#mode = mode
    this.#name = name
    this.#schema = arrowSchema(this.fields)
  }

  /** For the rest of a read whose columns have changed. */
  withFields(stored: readonly Field[]): Presenter {
    const next = new Presenter(stored, this.#mode, this.#name)
    next.#rowCount = this.#rowCount
    return next
  }

  async *present(batch: RecordBatch, surroundings: Surroundings): AsyncGenerator<RecordBatch, void, void> {
    const columns = this.#stored.map(({ name }) => columnOf(batch, name))
    const projected = makeBatch(this.#schema, columns, batch.numRows)
    if (this.#mode === 'descriptors' || !this.#stored.some(isBlob)) return yield projected

    const { signal } = surroundings
    const blobs = surroundings.blobs()
    const close = () => blobs.close()
    signal.addEventListener('abort', close)
    try {
      if (!this.#name) return yield* this.#withBytes(projected, blobs)
      for (let start = 0; start < batch.numRows; start += NAMED_ROWS)
        yield await this.#withNames(sliceRows(batch, start, start + NAMED_ROWS), blobs, this.#name, surroundings)
    } finally {
      signal.removeEventListener('abort', close)
      close()
    }
  }

  /** Gives the rows before a blob that is too large, and then fails. */
  async *#withBytes(batch: RecordBatch, blobs: BlobReader): AsyncGenerator<RecordBatch, void, void> {
    let end = batch.numRows
    let refusal: ReadError | undefined
    for (const { name, type } of this.#stored.filter(isBlob)) {
      const read = datumReader(type, columnOf(batch, name))
      for (let row = 0; row < end; row++) {
        const value = read(row) as Uint8Array | null
        const size = value ? await bytesOfCell(blobs, value, name).size() : 0
        if (size > MAX_INLINE_BLOB_BYTES) [end, refusal] = [row, tooLarge(name, size)]
      }
    }
    if (end > 0) yield* blobs.resolve(sliceRows(batch, 0, end), this.#stored)
    if (refusal) throw refusal
  }

  async #withNames(batch: RecordBatch, blobs: BlobReader, nameOf: BlobNamer, { sourceId = '', signal }: Surroundings) {
    const columns = []
    for (const [index, field] of this.#stored.entries()) {
      const { name: column, type } = field
      if (!isBlob(field)) {
        columns.push(columnOf(batch, column))
        continue
      }
      const read = datumReader(type, columnOf(batch, column))
      const names: (Uint8Array | null)[] = []
      for (let row = 0; row < batch.numRows; row++) {
        signal.throwIfAborted()
        const value = read(row) as Uint8Array | null
        const blob = value && {
          row: this.#rowCount + row,
          address: addressOf(batch, row, column, value, sourceId),
          bytes: bytesOfCell(blobs, value, column)
        }
        names.push(blob && Buffer.from(await nameOf(blob)))
      }
      columns.push(buildColumn(this.fields[index].type, names))
    }
    this.#rowCount += batch.numRows
    return makeBatch(this.#schema, columns, batch.numRows)
  }
}

function isBlob({ type }: Field): boolean {
  return type.kind === 'BLOB'
}

function addressOf(batch: RecordBatch, row: number, column: string, value: Uint8Array, sourceId: string): BlobAddress {
  const descriptor = parseDescriptor(value)
  if (descriptor) return { column, descriptor }
  const { bucketAt, offsetAt } = placesOf(batch)
  return { column, record: { sourceId, bucket: bucketAt(row), offset: offsetAt(row) } }
}

function tooLarge(column: string, size: number): ReadError {
  const fault = `a blob of ${JSON.stringify(column)} has ${size} bytes, and a row may hold ${MAX_INLINE_BLOB_BYTES}`
  return new ReadError(
    'BLOB_TOO_LARGE',
    `${fault}. Ask for blob-links=true over HTTP, or give inlet read --blobs-to DIR`
  )
}
