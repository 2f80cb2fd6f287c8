import { BytesBuilder } from '../columns/atomic-builders.ts'
import type { Builder } from '../columns/builder.ts'
import { ListBuilder, StructBuilder } from '../columns/nested-builders.ts'
import type { DecoderSpec, EpochUnit } from '../decoder.ts'
import { asRejection } from '../rejection.ts'
import { AtomicReader } from './atomic-reader.ts'
import { BlobReader } from './blob-reader.ts'
import type { Declared } from './connect-schema.ts'
import { KnownKeys } from './known-keys.ts'
import { MapReader } from './map-reader.ts'
import { ObjectReader } from './object-reader.ts'
import { type Reader, checkThenRead, readAbsent, unexpected } from './reader.ts'
import { ARRAY, CLOSE_BRACKET, MAX_DEPTH, NULL, OBJECT, OPEN_BRACE, OPEN_BRACKET, type Scanner } from './scanner.ts'

export interface ReaderOptions {
  scanner: Scanner
  unit: EpochUnit | undefined
  onlyDescriptors?: boolean
  unknownFields: DecoderSpec['unknownFields']
  isDebezium?: boolean
}

/** `known` holds the keys that any column reads inside the same value. */
export function createReader(builder: Builder, known: KnownKeys, options: ReaderOptions): Reader {
  const { scanner } = options
  const { type } = builder

  if (builder instanceof StructBuilder && type.kind === 'ROW') {
    const fields = new ObjectReader(scanner, known)
    type.fields.forEach(({ name }, index) => {
      const reader = createReader(builder.children[index], known.under(name), options)
      fields.bind(name, reader, (rejection) => rejection.inside(`.${name}`), builder.children[index])
    })
    return new RowReader(scanner, builder, fields)
  }

  if (builder instanceof ListBuilder) {
    const { child } = builder
    const itemReader = (item: Builder) =>
      createReader(item, KnownKeys.inItem(item.type, options.unknownFields), options)
    if (type.kind === 'MAP' && child instanceof StructBuilder) {
      return new MapReader(scanner, builder, child, itemReader(child.children[0]), itemReader(child.children[1]))
    }
    return new ArrayReader(scanner, builder, itemReader(child))
  }

  if (builder instanceof BytesBuilder && type.kind === 'BLOB') return new BlobReader(builder, options)
  return new AtomicReader(scanner, builder, options)
}

class RowReader implements Reader {
  readonly #scanner: Scanner
  readonly #builder: StructBuilder
  readonly #fields: ObjectReader

  constructor(scanner: Scanner, builder: StructBuilder, fields: ObjectReader) {
    this.#scanner = scanner
    this.#builder = builder
    this.#fields = fields
  }

  read(kind: number, start: number, end: number, declared: Declared | undefined): void {
    if (kind <= NULL) return readAbsent(this.#builder, kind)
    if (kind !== OBJECT) throw unexpected('an object', this.#scanner, start, end)
    this.#fields.keys.match(start)
    this.#fields.readMatched(declared)
    this.#builder.endRow()
  }

  take(start: number, depth: number): number {
    if (this.#scanner.peek(start) !== OPEN_BRACE) return checkThenRead(this, this.#scanner, start, depth)
    const end = this.#fields.onePass.take(start, depth)
    this.#builder.endRow()
    return end
  }
}

class ArrayReader implements Reader {
  readonly #scanner: Scanner
  readonly #builder: ListBuilder
  readonly #elements: Reader

  constructor(scanner: Scanner, builder: ListBuilder, elements: Reader) {
    this.#scanner = scanner
    this.#builder = builder
    this.#elements = elements
  }

  read(kind: number, start: number, end: number, declared: Declared | undefined): void {
    if (kind <= NULL) return readAbsent(this.#builder, kind)
    const scanner = this.#scanner
    if (kind !== ARRAY) throw unexpected('an array', scanner, start, end)
    let index = 0
    try {
      for (let at = scanner.first(start, CLOSE_BRACKET); at >= 0; index++) {
        const elementEnd = scanner.value(at, 0)
        this.#elements.read(scanner.kind, at, elementEnd, declared?.items)
        at = scanner.next(elementEnd, CLOSE_BRACKET)
      }
    } catch (error) {
      throw asRejection(error).inside(`[${index}]`)
    }
    this.#builder.endList()
  }

  take(start: number, depth: number): number {
    const scanner = this.#scanner
    if (scanner.peek(start) !== OPEN_BRACKET || depth >= MAX_DEPTH) return checkThenRead(this, scanner, start, depth)
    let at = scanner.first(start, CLOSE_BRACKET)
    while (at >= 0) at = scanner.next(this.#elements.take(at, depth + 1), CLOSE_BRACKET)
    this.#builder.endList()
    return ~at
  }
}
