// A Parquet file is: magic, column chunks, Thrift footer, the footer's length as u32, magic.
import type { ByteRange } from '@inlet/storage'
import { bufferOf } from '../rows/datum.ts'
import { type Struct, decodeLeadingStruct, encodeStruct } from './thrift.ts'

export const MAGIC = Buffer.from('PAR1')
export const TRAILER_BYTES = 8

// Field ids and enums of parquet.thrift.
export const FILE = { version: 1, schema: 2, rowCount: 3, rowGroups: 4, keyValues: 5, createdBy: 6, columnOrders: 7 }
export const ELEMENT = {
  type: 1,
  typeLength: 2,
  repetition: 3,
  name: 4,
  childCount: 5,
  converted: 6,
  scale: 7,
  precision: 8,
  fieldId: 9,
  logical: 10
}
export const GROUP = {
  columns: 1,
  plainSize: 2,
  rowCount: 3,
  sortingColumns: 4,
  fileOffset: 5,
  storedSize: 6,
  ordinal: 7
}
export const CHUNK = { fileOffset: 2, meta: 3, pageIndexes: [4, 5, 6, 7] }
export const META = {
  type: 1,
  encodings: 2,
  path: 3,
  codec: 4,
  valueCount: 5,
  plainSize: 6,
  size: 7,
  dataPage: 9,
  indexPage: 10,
  dictionaryPage: 11,
  stats: 12,
  pageCounts: 13,
  bloom: [14, 15]
}
export const STATS = { nullCount: 3, max: 5, min: 6, isMaxExact: 7, isMinExact: 8 }
export const PHYSICAL = { boolean: 0, int32: 1, int64: 2, int96: 3, float: 4, double: 5, bytes: 6, fixed: 7 }
export const REPETITION = { required: 0, optional: 1, repeated: 2 }

/** `tail` is any end of a file. */
export function footerLength(tail: Uint8Array): number {
  const trailer = bufferOf(tail).subarray(-TRAILER_BYTES)
  if (!trailer.subarray(4).equals(MAGIC)) throw new Error('it does not end as a Parquet file does')
  return trailer.readUInt32LE()
}

export function decodeFooter(tail: Uint8Array): Struct {
  return decodeLeadingStruct(tail.subarray(-TRAILER_BYTES - footerLength(tail), -TRAILER_BYTES)).struct
}

/** The end of a file, from its footer on. */
export function encodeFooter(footer: Struct): Uint8Array {
  const thrift = encodeStruct(footer)
  const length = Buffer.alloc(4)
  length.writeUInt32LE(thrift.length)
  return Buffer.concat([thrift, length, MAGIC])
}

export interface TopLevelColumn {
  name: string
  /** Its subtree of the schema, depth first. */
  elements: Struct[]
  /** Indexes of its column chunks in each row group. */
  leaves: number[]
}

export function topLevelColumns(footer: Struct): TopLevelColumn[] {
  const columns: TopLevelColumn[] = []
  let pending = 0
  let leaf = 0
  for (const element of footer.structs(FILE.schema).slice(1)) {
    if (pending === 0) {
      columns.push({ name: element.text(ELEMENT.name), elements: [], leaves: [] })
      pending = 1
    }
    const column = columns[columns.length - 1]
    const childCount = element.optionalNumber(ELEMENT.childCount) ?? 0
    column.elements.push(element)
    if (childCount === 0) column.leaves.push(leaf++)
    pending += childCount - 1
  }
  return columns
}

function chunkRange(chunk: Struct): ByteRange {
  const meta = chunk.struct(CHUNK.meta)
  // Some writers store 0 for "no dictionary", and others for "no data page yet".
  const pages = [meta.optionalNumber(META.dictionaryPage) ?? 0, meta.number(META.dataPage)]
  return { offset: Math.min(...pages.filter((offset) => offset > 0)), length: meta.number(META.size) }
}

/** Describes column chunks laid end to end from `offset` in a new file, without the indexes that lie outside them. */
export function relocateGroup(group: Struct, chunks: readonly Struct[], offset: number): Struct {
  let next = offset
  const moved = chunks.map((chunk) => {
    const range = chunkRange(chunk)
    const meta = chunk.struct(CHUNK.meta).copy()
    for (const page of [META.dataPage, META.dictionaryPage]) {
      const old = meta.optionalNumber(page)
      if (old) meta.setI64(page, old - range.offset + next)
    }
    next += range.length
    meta.remove(META.indexPage, ...META.bloom)
    return chunk
      .copy()
      .remove(...CHUNK.pageIndexes)
      .setI64(CHUNK.fileOffset, 0)
      .setStruct(CHUNK.meta, meta)
  })
  const kept = group.copy().remove(GROUP.ordinal, GROUP.sortingColumns)
  return kept.setStructs(GROUP.columns, moved).setI64(GROUP.fileOffset, offset)
}

/** A footer for other row groups. It drops the writer's Arrow schema, so that all readers go by Parquet's types. */
export function withGroups(footer: Struct, groups: Struct[]): Struct {
  const rowCount = groups.reduce((sum, group) => sum + group.number(GROUP.rowCount), 0)
  return footer.copy().remove(FILE.keyValues).setStructs(FILE.rowGroups, groups).setI64(FILE.rowCount, rowCount)
}

/** Where these chunks lie, in their order, with neighbours as one range. */
export function chunkRanges(chunks: readonly Struct[]): ByteRange[] {
  const ranges: ByteRange[] = []
  for (const range of chunks.map(chunkRange)) {
    const last = ranges.at(-1)
    if (last && last.offset + last.length === range.offset) last.length += range.length
    else ranges.push(range)
  }
  return ranges
}
