// With data evolution, each column of a run of rows comes from the newest file that holds it.
import type { Data, DataType as ArrowType, RecordBatch } from 'apache-arrow'
import type { Table } from '../catalog/table.ts'
import { PaimonError } from '../errors.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { compareDatums } from '../rows/datum.ts'
import { arrowSchema } from '../schema/arrow-types.ts'
import { ROW_ID_FIELD } from '../schema/blob-columns.ts'
import type { Field } from '../schema/types.ts'
import { isBlobFile } from '../write/data-file.ts'
import { BlobColumnReader } from './blob-column.ts'
import { buildColumn, makeBatch, makeColumn } from './columns.ts'
import { fieldsIn, readDataFile } from './read-file.ts'
import { rowRange } from './row-ranges.ts'
import { sliceColumn } from './slice-column.ts'
import type { Split } from './split.ts'

const BATCH_ROWS = 16_384

/** Gives a column for the `length` rows from the row id `first`, which follow those of the last call. */
type ColumnSource = (first: number, length: number) => Data | Promise<Data>

export async function* readEvolved(table: Table, split: Split, fields: readonly Field[]): AsyncGenerator<RecordBatch> {
  const { start, end } = rangeOf(split)
  const schema = arrowSchema(fields)
  const newestFirst = split.files.toSorted((left, right) =>
    compareDatums(right.file.maxSequence, left.file.maxSequence)
  )
  const held = await Promise.all(newestFirst.map((entry) => fieldsIn(table, entry)))
  const cursors = new Map<ManifestEntry, FileCursor>()

  const sources = fields.map((field, index): ColumnSource => {
    if (field.id === ROW_ID_FIELD.id)
      return (first, length) => rowIds(schema.fields[index].type as ArrowType, first, length)
    const holders = newestFirst.filter((_, at) => held[at].some(({ id }) => id === field.id))
    const holder = holders.find((entry) => !isBlobFile(entry))
    if (!holder && holders.length > 0) {
      const blobs = new BlobColumnReader(table, holders)
      return async (first, length) => buildColumn(field.type, await blobs.descriptors(first, length))
    }
    // Any file gives nulls for a column that it lacks.
    const entry = holder ?? split.main
    const cursor = cursors.get(entry) ?? new FileCursor(table, entry)
    cursors.set(entry, cursor)
    return cursor.select(field)
  })

  const files = [...cursors.values()]
  try {
    for (let first = start; ;) {
      // Also asked once more at the end, which is when a file checks its row count.
      const ready = await Promise.all(files.map((cursor) => cursor.fill()))
      if (first === end) return
      const length = Math.min(end - first, BATCH_ROWS, ...ready.map((rows) => rows || Infinity))
      yield makeBatch(schema, await Promise.all(sources.map(async (source) => source(first, length))), length)
      for (const cursor of files) cursor.advance(length)
      first += length
    }
  } finally {
    await Promise.all(files.map((cursor) => cursor.close()))
  }
}

function rangeOf({ main, files }: Split): { start: number; end: number } {
  if (isBlobFile(main)) throw new PaimonError('CORRUPT', `no data file holds the rows of ${main.file.name}`)
  const range = rowRange(main)
  for (const entry of files) {
    const { start, end } = rowRange(entry)
    const fits = isBlobFile(entry)
      ? start >= range.start && end <= range.end
      : start === range.start && end === range.end
    if (!fits)
      throw new PaimonError('CORRUPT', `the row ids of ${entry.file.name} do not line up with ${main.file.name}`)
  }
  return range
}

function rowIds(type: ArrowType, first: number, length: number): Data {
  const data = new BigInt64Array(length)
  for (let row = 0; row < length; row++) data[row] = BigInt(first + row)
  return makeColumn(type, { length, data })
}

/** Reads some columns of one Parquet file, in steps that need not match its batches. */
class FileCursor {
  readonly #fields: Field[] = []
  readonly #batches: AsyncGenerator<RecordBatch>
  #columns: Data[] = []
  #length = 0
  #at = 0

  constructor(table: Table, entry: ManifestEntry) {
    this.#batches = readDataFile(table, entry, this.#fields)
  }

  /** Only before the first `fill`. */
  select(field: Field): ColumnSource {
    const index = this.#fields.push(field) - 1
    return (_, length) =>
      length === this.#length ? this.#columns[index] : sliceColumn(this.#columns[index], this.#at, this.#at + length)
  }

  /** How many rows are at hand: none only at the end. */
  async fill(): Promise<number> {
    while (this.#at === this.#length) {
      const next = await this.#batches.next()
      if (next.done) return 0
      this.#columns = next.value.data.children
      this.#length = next.value.numRows
      this.#at = 0
    }
    return this.#length - this.#at
  }

  advance(rows: number): void {
    this.#at += rows
  }

  async close(): Promise<void> {
    await this.#batches.return(undefined)
  }
}
