import { Field, type RecordBatch, Schema } from 'apache-arrow'
import { makeBatch } from '../../read/columns.ts'
import { GROUP, type TopLevelColumn, chunkRanges } from '../footer.ts'
import type { Struct } from '../thrift.ts'
import { FlatColumn, type Pace, type ReadRange } from './flat-column.ts'
import { flatFormat } from './flat-types.ts'
import { type Allowance, withRoomFor } from './reader-memory.ts'
import { WasmColumns } from './wasm-columns.ts'

const MAX_BATCH_ROWS = 16_384
const MIN_WINDOW_BYTES = 16 * 1024
/** About what a step allocates for each stored byte, up to a page of each column. */
const EXPANSION = 4
const PAGE_BYTES = 2 ** 20

/** Reads a row group in batches: unnested columns page by page, and the others through WebAssembly. */
export class RowGroupReader {
  rowsLeft: number
  readonly #names: string[]
  readonly #flat = new Map<string, FlatColumn>()
  readonly #flatChunks: Struct[] = []
  readonly #flatBytes: number
  readonly #others: WasmColumns | undefined
  readonly #readRange: ReadRange
  #starting: Promise<void> | undefined
  #schema: Schema | undefined

  constructor(footer: Struct, group: Struct, columns: readonly TopLevelColumn[], readRange: ReadRange) {
    this.rowsLeft = group.number(GROUP.rowCount)
    this.#names = columns.map(({ name }) => name)
    this.#readRange = readRange
    const chunks = group.structs(GROUP.columns)
    if (columns.some(({ leaves }) => leaves.length === 0 || leaves.some((leaf) => leaf >= chunks.length))) {
      throw new Error('a row group lacks a column')
    }
    for (const column of columns) {
      const chunk = chunks[column.leaves[0]]
      const format = flatFormat(column, chunk)
      if (!format) continue
      this.#flat.set(column.name, new FlatColumn(format, chunkRanges([chunk])[0], this.rowsLeft, readRange))
      this.#flatChunks.push(chunk)
    }
    this.#flatBytes = sum([...this.#flat.values()].map(({ range }) => range.length))
    const others = columns.filter(({ name }) => !this.#flat.has(name))
    if (others.length > 0) this.#others = new WasmColumns(footer, group, others, readRange)
  }

  get heldBytes(): number {
    return sum([...this.#flat.values()].map((column) => column.heldBytes)) + (this.#others?.heldBytes ?? 0)
  }

  /** Frees all that it holds. It can still go on. */
  shed(): void {
    for (const column of this.#flat.values()) column.shed()
    this.#others?.shed()
  }

  /** Fetches a small group's flat columns in as few requests as can be, and decodes their first pages. */
  start(allowed: Allowance): Promise<void> {
    return (this.#starting ??= this.#flatBytes > allowed.windowBytes ? Promise.resolve() : this.#fetchWhole(allowed))
  }

  next(allowed: Allowance, onAdmitted?: () => void): Promise<RecordBatch> {
    const flatBytes = Math.min(EXPANSION * this.#flatBytes, this.#flat.size * PAGE_BYTES)
    return withRoomFor(flatBytes + EXPANSION * (this.#others?.storedBytes ?? 0), () => {
      onAdmitted?.()
      return this.#decode(allowed)
    })
  }

  async #decode(allowed: Allowance): Promise<RecordBatch> {
    await this.start(allowed)
    const bytesPerRow = (await this.#prepare(allowed)) + (this.#others?.bytesPerRow ?? 0)
    const wanted = Math.min(this.rowsLeft, MAX_BATCH_ROWS, Math.ceil(allowed.batchBytes / Math.max(bytesPerRow, 1)))
    const others = await this.#others?.read(wanted)
    const length = others?.numRows ?? wanted | 0
    if (length > this.rowsLeft) throw new Error('a column chunk has more rows than its row group')

    const columns = await Promise.all(
      this.#names.map(async (name) => {
        const flat = this.#flat.get(name)
        if (flat) return flat.read(length, this.#pace(flat, allowed))
        const column = others?.data.children[others.schema.fields.findIndex((field) => field.name === name)]
        if (!column) throw new Error(`the decoder gave no column ${JSON.stringify(name)}`)
        return column
      })
    )
    this.rowsLeft -= length
    this.#schema ??= new Schema(this.#names.map((name, index) => new Field(name, columns[index].type, true)))
    return makeBatch(this.#schema, columns, length)
  }

  async #fetchWhole(allowed: Allowance): Promise<void> {
    const fetches = chunkRanges(this.#flatChunks).map(async (fetched) => {
      const bytes = await this.#readRange(fetched)
      for (const column of this.#flat.values()) {
        const start = column.range.offset - fetched.offset
        const end = start + column.range.length
        if (start >= 0 && end <= bytes.length) column.supply(bytes.subarray(start, end))
      }
    })
    await Promise.all(fetches)
    await this.#prepare(allowed)
  }

  async #prepare(allowed: Allowance): Promise<number> {
    return sum(await Promise.all([...this.#flat.values()].map((column) => column.prepare(this.#pace(column, allowed)))))
  }

  #pace({ range }: FlatColumn, { windowBytes, readsAhead }: Allowance): Pace {
    const share = Math.ceil((windowBytes * range.length) / this.#flatBytes)
    return { readsAhead, windowBytes: Math.max(MIN_WINDOW_BYTES, share) }
  }
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0)
}
