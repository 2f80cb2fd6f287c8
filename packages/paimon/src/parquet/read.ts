import type { ByteRange } from '@inlet/storage'
import { type RecordBatch, tableFromIPC } from 'apache-arrow'
import type { RecordBatch as WasmBatch } from 'parquet-wasm/node'
import {
  CHUNK,
  ELEMENT,
  FILE,
  GROUP,
  MAGIC,
  META,
  PHYSICAL,
  TRAILER_BYTES,
  type TopLevelColumn,
  chunkRanges,
  decodeFooter,
  encodeFooter,
  footerLength,
  relocateGroup,
  topLevelColumns,
  withGroups
} from './footer.ts'
import type { Struct } from './thrift.ts'
import { parquetWasm } from './wasm.ts'

/** Holds most footers, and the whole of a small file, in one request. */
const TAIL_BYTES = 256 * 1024
const BATCH_ROWS = 16_384

export interface RangedFile {
  size: number
  read(range: ByteRange): Promise<Uint8Array>
}

/**
 * Reads the named top-level columns, in the file's own types, fetching one row group's chunks at a time.
 * INT96 comes as 12 raw bytes, since the decoder silently wraps times that do not fit 64 bits of nanoseconds.
 */
export async function* readParquet(file: RangedFile, names: readonly string[]): AsyncGenerator<RecordBatch> {
  const readTail = (length: number) =>
    file.read({ offset: Math.max(0, file.size - length), length: Math.min(length, file.size) })
  let tail = await readTail(TAIL_BYTES)
  if (footerLength(tail) + TRAILER_BYTES > tail.length) tail = await readTail(footerLength(tail) + TRAILER_BYTES)
  const tailStart = file.size - tail.length
  const read = async ({ offset, length }: ByteRange) =>
    offset >= tailStart ? tail.subarray(offset - tailStart, offset - tailStart + length) : file.read({ offset, length })

  const footer = decodeFooter(tail)
  const columns = topLevelColumns(footer).filter((column) => names.includes(column.name))
  const absent = names.find((name) => !columns.some((column) => column.name === name))
  if (absent !== undefined) throw new Error(`it has no column ${JSON.stringify(absent)}`)
  const projected = project(footer, columns)

  for (const group of footer.structs(FILE.rowGroups)) {
    if (group.number(GROUP.rowCount) === 0) continue
    const all = group.structs(GROUP.columns)
    const chunks = columns.flatMap((column) => column.leaves).map((leaf) => withoutInt96(all[leaf]))
    const parts = await Promise.all(chunkRanges(chunks).map(read))
    const end = encodeFooter(withGroups(projected, [relocateGroup(group, chunks, MAGIC.length)]))
    yield* decode(new Blob([MAGIC, ...parts, end]))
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

async function* decode(blob: Blob): AsyncGenerator<RecordBatch> {
  const wasm = await parquetWasm()
  const file = await wasm.ParquetFile.fromFile(blob)
  try {
    const stream = (await file.stream({ batchSize: BATCH_ROWS })) as AsyncIterable<WasmBatch>
    for await (const batch of stream) yield* tableFromIPC(batch.intoIPCStream()).batches
  } finally {
    file.free()
  }
}
