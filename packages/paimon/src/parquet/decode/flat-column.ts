import type { ByteRange } from '@inlet/storage'
import type { Data } from 'apache-arrow'
import { type Struct, decodeLeadingStruct } from '../thrift.ts'
import { type Segment, assemble } from './assemble.ts'
import type { FlatFormat } from './flat-types.ts'
import { HEADER, PAGE_TYPE } from '../page-header.ts'
import { type Page, type Values, decodeDictionary, decodePage, rowsInPage } from './pages.ts'

/** A header is short, unless it holds statistics of long values. */
const HEADER_BYTES = [256, 64 * 1024, 16 * 2 ** 20]

export type ReadRange = (range: ByteRange) => Promise<Uint8Array>

/** Where a page starts, in the file and among the chunk's rows. */
interface Position {
  offset: number
  row: number
}

/** All that can be dropped and read again. Loads that are under way keep to the one that they began with. */
interface Cache {
  window?: { offset: number; bytes: Uint8Array }
  dictionary?: Values
  current?: LoadedPage
  ahead?: Promise<LoadedPage>
}

type LoadedPage = Page & { start: Position; next: Position }

export interface Pace {
  /** How much to fetch at once. */
  windowBytes: number
  readsAhead: boolean
}

/** Reads one chunk of an unnested column, a page at a time. */
export class FlatColumn {
  readonly format: FlatFormat
  readonly range: ByteRange
  readonly #rowCount: number
  readonly #readRange: ReadRange
  #position: Position
  #row = 0
  #cache: Cache = {}

  constructor(format: FlatFormat, range: ByteRange, rowCount: number, readRange: ReadRange) {
    this.format = format
    this.range = range
    this.#rowCount = rowCount
    this.#readRange = readRange
    this.#position = { offset: range.offset, row: 0 }
  }

  get heldBytes(): number {
    const { window, dictionary, current, ahead } = this.#cache
    const ownValues = current && current.values !== dictionary ? sizeOf(current.values) : 0
    const page = ownValues + (current?.slots?.byteLength ?? 0)
    return (window?.bytes.length ?? 0) + (dictionary ? sizeOf(dictionary) : 0) + page * (ahead ? 2 : 1)
  }

  /** Hands it the whole chunk, which was fetched together with its neighbours. */
  supply(bytes: Uint8Array): void {
    this.#cache.window = { offset: this.range.offset, bytes }
  }

  shed(): void {
    this.#cache = {}
  }

  /** Loads the next rows' page, and estimates the bytes of one of them. */
  async prepare(pace: Pace): Promise<number> {
    const { values } = await this.#page(pace)
    return typeof this.format.width === 'number' ? this.format.width : values.bytes.length / (values.count || 1)
  }

  async read(length: number, pace: Pace): Promise<Data> {
    const segments: Segment[] = []
    for (let to = 0; to < length;) {
      const page = await this.#page(pace)
      const start = (this.#row - page.start.row) | 0
      const count = Math.min(page.rowCount - start, length - to) | 0
      segments.push({ page, start, end: start + count, to })
      to += count
      this.#row += count
    }
    return assemble(this.format, segments, length)
  }

  async #page(pace: Pace): Promise<LoadedPage> {
    const cache = this.#cache
    while (!cache.current || this.#row >= cache.current.next.row) {
      const page = await (cache.ahead ?? this.#load(cache, cache.current?.next ?? this.#position, pace))
      cache.current = page
      if (cache === this.#cache) this.#position = page.start
      cache.ahead = pace.readsAhead && page.next.row < this.#rowCount ? this.#load(cache, page.next, pace) : undefined
      // A failure is reported if the page is ever needed.
      cache.ahead?.catch(() => {})
    }
    return cache.current
  }

  async #load(cache: Cache, from: Position, pace: Pace): Promise<LoadedPage> {
    const isResuming = !cache.current && from.offset > this.range.offset
    if (isResuming) {
      const { header, body } = await this.#storedPage(cache, this.range.offset, 0)
      const isDictionary = header.number(HEADER.type) === PAGE_TYPE.dictionary
      if (isDictionary) cache.dictionary = await decodeDictionary(this.format, header, await body())
    }

    for (let { offset } = from; ;) {
      const { header, body, end } = await this.#storedPage(cache, offset, pace.windowBytes)
      const type = header.number(HEADER.type)
      if (type === PAGE_TYPE.data || type === PAGE_TYPE.dataV2) {
        const next = { offset: end, row: from.row + rowsInPage(header) }
        if (next.row > this.#rowCount) throw new Error('a page has more rows than its row group')
        const { rowCount, values, slots, hasNulls } = await decodePage(
          this.format,
          header,
          await body(),
          cache.dictionary
        )
        return { rowCount, values, slots, hasNulls, start: { offset, row: from.row }, next }
      }
      if (type !== PAGE_TYPE.dictionary || offset !== this.range.offset) throw new Error('a page is out of place')
      cache.dictionary = await decodeDictionary(this.format, header, await body())
      offset = end
    }
  }

  async #storedPage(cache: Cache, offset: number, windowBytes: number) {
    const left = this.range.offset + this.range.length - offset
    if (left <= 0) throw new Error('a column chunk has fewer rows than its row group')
    const bytesAt = async (start: number, length: number) => {
      let { window } = cache
      if (!window || start < window.offset || start + length > window.offset + window.bytes.length) {
        const fetched = Math.min(Math.max(length + HEADER_BYTES[0], windowBytes), offset + left - start)
        window = cache.window = { offset: start, bytes: await this.#readRange({ offset: start, length: fetched }) }
      }
      return window.bytes.subarray(start - window.offset, start - window.offset + length)
    }

    let parsed: { struct: Struct; length: number } | undefined
    for (let attempt = 0; !parsed; attempt++) {
      const bytes = await bytesAt(offset, Math.min(HEADER_BYTES[attempt], left))
      try {
        parsed = decodeLeadingStruct(bytes)
      } catch (cause) {
        const isLast = bytes.length === left || attempt === HEADER_BYTES.length - 1
        if (isLast) throw new Error('a page header is damaged', { cause })
      }
    }
    const { struct: header, length } = parsed
    const size = header.number(HEADER.storedSize)
    if (size < 0 || length + size > left) throw new Error('a page runs past its column chunk')
    return { header, body: () => bytesAt(offset + length, size), end: offset + length + size }
  }
}

function sizeOf({ bytes, starts }: Values): number {
  return bytes.length + (starts?.byteLength ?? 0)
}
