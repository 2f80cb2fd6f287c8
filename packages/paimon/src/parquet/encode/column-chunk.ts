// One leaf of one row group: a dictionary page if it pays, then version 1 data pages.
import { CHUNK, META, PHYSICAL, STATS } from '../footer.ts'
import { DATA, ENCODING, HEADER, PAGE_TYPE } from '../page-header.ts'
import { Struct, encodeStruct } from '../thrift.ts'
import { booleanValues } from './boolean-values.ts'
import { byteValues } from './byte-values.ts'
import type { Codec } from './codecs.ts'
import type { Leaf } from './levels.ts'
import { numberValues } from './number-values.ts'
import { PageWriter } from './page-writer.ts'
import { physicalType } from './schema.ts'
import type { Values } from './values.ts'

const PAGE_BYTES = 1024 * 1024

type PageKind = 'data' | 'dictionary'

let writer: PageWriter | undefined

/** Pages that are not yet in a file. */
export class ColumnChunk {
  readonly parts: Uint8Array[] = []
  size = 0
  plainSize = 0
  readonly #codec: Codec
  readonly #path: string[]
  readonly #meta = new Struct()
  readonly #page = (writer ??= new PageWriter())
  #dictionarySize = 0

  /** `isAll` says that the leaf's rows are its column's first, in order. */
  constructor(leaf: Leaf, isAll: boolean, codec: Codec) {
    this.#codec = codec
    this.#path = leaf.path
    const values = valuesOf(leaf, isAll)
    const dictionary = values.count > 0 ? values.dictionary() : undefined
    const distinct = dictionary?.distinct
    const encoding = dictionary ? ENCODING.dictionary : ENCODING.plain
    const pageCounts: Struct[] = []
    const countPages = (kind: PageKind, used: number, count: number) =>
      pageCounts.push(new Struct().setI32(1, PAGE_TYPE[kind]).setI32(2, used).setI32(3, count))

    if (distinct) {
      this.#page.write(distinct.plain(0, distinct.count))
      this.#endPage('dictionary', distinct.count, ENCODING.plain)
      this.#dictionarySize = this.size
      countPages('dictionary', ENCODING.plain, 1)
    }
    const pages = [...pagesOf(leaf, Math.ceil(values.byteLength / PAGE_BYTES))]
    for (const { start, end, firstValue, endValue } of pages) {
      this.#page.writeLevels(leaf.repetitions?.subarray(start, end), end - start, leaf.maxRepetition)
      this.#page.writeLevels(leaf.definitions?.subarray(start, end), end - start, leaf.maxDefinition)
      if (dictionary)
        this.#page.writeIndexes(dictionary.indexes.subarray(firstValue, endValue), dictionary.distinct.count)
      else this.#page.write(values.plain(firstValue, endValue))
      this.#endPage('data', end - start, encoding)
    }
    countPages('data', encoding, pages.length)

    this.#meta
      .setI32(META.type, physicalType(leaf.type))
      .setI32s(META.encodings, [...new Set([ENCODING.plain, ENCODING.rle, encoding])])
      .setI32(META.codec, codec.id)
      .setI64(META.valueCount, leaf.count)
      .setI64(META.plainSize, this.plainSize)
      .setI64(META.size, this.size)
      .setStruct(META.stats, statistics(leaf, distinct ?? values))
      .setStructs(META.pageCounts, pageCounts)
  }

  /** Its entry in a footer, under a top-level column of this name. */
  describe(column: string, offset: number): Struct {
    const meta = this.#meta.copy().setTexts(META.path, [column, ...this.#path])
    if (this.#dictionarySize > 0) meta.setI64(META.dictionaryPage, offset)
    meta.setI64(META.dataPage, offset + this.#dictionarySize)
    return new Struct().setI64(CHUNK.fileOffset, 0).setStruct(CHUNK.meta, meta)
  }

  #endPage(kind: PageKind, count: number, encoding: number): void {
    const page = this.#page.take()
    const body = this.#codec.compress(page)
    const details = new Struct().setI32(DATA.count, count).setI32(DATA.encoding, encoding)
    if (kind === 'data') details.setI32(DATA.levelEncoding, ENCODING.rle).setI32(DATA.repetitionEncoding, ENCODING.rle)
    const header = encodeStruct(
      new Struct()
        .setI32(HEADER.type, PAGE_TYPE[kind])
        .setI32(HEADER.size, page.length)
        .setI32(HEADER.storedSize, body.length)
        .setStruct(HEADER[kind], details)
    )
    this.parts.push(header, body)
    this.size += header.length + body.length
    this.plainSize += header.length + page.length
  }
}

function valuesOf({ type, column, rows }: Leaf, isAll: boolean): Values {
  const physical = physicalType(type)
  if (physical === PHYSICAL.boolean) return booleanValues(column, rows)
  return physical === PHYSICAL.bytes ? byteValues(type, column, rows) : numberValues(type, column, rows, isAll)
}

/** About `count` ranges of slots, each of whole rows, with the values that they hold. */
function* pagesOf({ count: slots, definitions, repetitions, maxDefinition }: Leaf, count: number) {
  const step = Math.ceil(slots / Math.max(1, count))
  for (let start = 0, firstValue = 0; start < slots;) {
    let end = Math.min(start + step, slots)
    while (end < slots && (repetitions?.[end] ?? 0) > 0) end++
    const endValue = firstValue + (definitions ? countOf(maxDefinition, definitions.subarray(start, end)) : end - start)
    yield { start, end, firstValue, endValue }
    ;[start, firstValue] = [end, endValue]
  }
}

function countOf(level: number, levels: Uint8Array): number {
  let count = 0
  for (let slot = 0; slot < levels.length; slot++) count += Number(levels[slot] === level)
  return count
}

/** No reader prunes by the values inside a list or a map. */
function statistics(leaf: Leaf, values: Values): Struct {
  const stats = new Struct().setI64(STATS.nullCount, leaf.count - leaf.rows.length)
  const bounds = values.count > 0 && leaf.maxRepetition === 0 ? values.bounds() : undefined
  if (!bounds) return stats
  stats.setBytes(STATS.min, bounds.min).setBytes(STATS.max, bounds.max)
  return stats.setBoolean(STATS.isMinExact, bounds.isExact).setBoolean(STATS.isMaxExact, bounds.isExact)
}
