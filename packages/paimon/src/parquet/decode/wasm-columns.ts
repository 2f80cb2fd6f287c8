import { type RecordBatch, tableFromIPC } from 'apache-arrow'
import {
  CHUNK,
  ELEMENT,
  FILE,
  GROUP,
  MAGIC,
  META,
  PHYSICAL,
  type TopLevelColumn,
  chunkRanges,
  encodeFooter,
  relocateGroup,
  withGroups
} from '../footer.ts'
import type { Struct } from '../thrift.ts'
import type { ReadRange } from './flat-column.ts'
import { type WasmThread, wasmThread } from './wasm-thread.ts'

const UNCOMPRESSED_SIZE = 6
const FETCH_BYTES = 8 * 2 ** 20

let lastId = 0

/** Reads some columns of a row group with parquet-wasm, which needs their chunks whole. */
export class WasmColumns {
  readonly storedBytes: number
  readonly bytesPerRow: number
  readonly #chunks: Struct[]
  readonly #fileEnd: Uint8Array
  readonly #readRange: ReadRange
  #session: { thread: WasmThread; id: number } | undefined
  #row = 0

  constructor(footer: Struct, group: Struct, columns: readonly TopLevelColumn[], readRange: ReadRange) {
    const all = group.structs(GROUP.columns)
    this.#chunks = columns.flatMap((column) => column.leaves).map((leaf) => withoutInt96(all[leaf]))
    const total = (field: number) =>
      this.#chunks.reduce((sum, chunk) => sum + chunk.struct(CHUNK.meta).number(field), 0)
    this.storedBytes = total(META.size)
    this.bytesPerRow = total(UNCOMPRESSED_SIZE) / group.number(GROUP.rowCount) + 8 * this.#chunks.length
    const moved = relocateGroup(group, this.#chunks, MAGIC.length)
    this.#fileEnd = encodeFooter(withGroups(project(footer, columns), [moved]))
    this.#readRange = readRange
  }

  /** The chunks are held twice: in a Blob, and in WebAssembly's memory. */
  get heldBytes(): number {
    return this.#session ? 2 * this.storedBytes : 0
  }

  shed(): void {
    void this.#session?.thread.ask({ kind: 'close', id: this.#session.id })
    this.#session = undefined
  }

  /** `batchSize` takes effect at the start and after `shed`. */
  async read(batchSize: number): Promise<RecordBatch> {
    for (;;) {
      const open = this.#session ? undefined : { file: await this.#fetchFile(), offset: this.#row, batchSize }
      const { thread, id } = (this.#session ??= { thread: wasmThread(), id: ++lastId })
      const reply = await thread.ask({ kind: 'next', id, open })
      if (reply === 'lost') {
        this.#session = undefined
        continue
      }
      if ('problem' in reply) throw new Error(reply.problem)
      const batch = reply.ipc && tableFromIPC(reply.ipc).batches.at(0)
      if (!batch?.numRows) throw new Error('a column chunk has fewer rows than its row group')
      this.#row += batch.numRows
      return batch
    }
  }

  async #fetchFile(): Promise<Uint8Array<ArrayBuffer>> {
    const file = new Uint8Array(MAGIC.length + this.storedBytes + this.#fileEnd.length)
    file.set(MAGIC)
    let at = MAGIC.length
    for (const { offset, length } of chunkRanges(this.#chunks)) {
      for (let done = 0; done < length; done += FETCH_BYTES) {
        file.set(
          await this.#readRange({ offset: offset + done, length: Math.min(FETCH_BYTES, length - done) }),
          at + done
        )
      }
      at += length
    }
    file.set(this.#fileEnd, at)
    return file
  }
}

function project(footer: Struct, columns: readonly TopLevelColumn[]): Struct {
  const root = footer.structs(FILE.schema)[0].copy().setI32(ELEMENT.childCount, columns.length)
  const elements = columns
    .flatMap((column) => column.elements)
    .map((element) =>
      element.optionalNumber(ELEMENT.type) === PHYSICAL.int96
        ? element.copy().setI32(ELEMENT.type, PHYSICAL.fixed).setI32(ELEMENT.typeLength, 12)
        : element
    )
  return footer
    .copy()
    .remove(FILE.columnOrders)
    .setStructs(FILE.schema, [root, ...elements])
}

function withoutInt96(chunk: Struct): Struct {
  const meta = chunk.struct(CHUNK.meta)
  if (meta.number(META.type) !== PHYSICAL.int96) return chunk
  return chunk.copy().setStruct(CHUNK.meta, meta.copy().setI32(META.type, PHYSICAL.fixed).remove(META.stats))
}
