import type { Builder } from '../columns/builder.ts'
import type { DecoderSpec, EpochUnit } from '../decoder.ts'
import type { Memory } from '../memory.ts'
import { Rejection, excerpt } from '../rejection.ts'
import type { Declared } from './connect-schema.ts'
import { ConnectWrapper } from './connect-wrapper.ts'
import { createReader } from './create-reader.ts'
import { KnownKeys } from './known-keys.ts'
import { ObjectReader, UnknownKey } from './object-reader.ts'
import { type Reader, unexpected } from './reader.ts'
import { NULL, OBJECT, OPEN_BRACE, Scanner } from './scanner.ts'

export interface PathColumn {
  name: string
  path: string[]
  builder: Builder
  unit: EpochUnit | undefined
  onlyDescriptors?: boolean
}

/** Fills the columns that come from inside a JSON value. */
export class JsonColumns {
  readonly #scanner = new Scanner()
  readonly #unknownFields: DecoderSpec['unknownFields']
  readonly #root: ObjectReader
  readonly #wrapper: ConnectWrapper

  constructor(columns: PathColumn[], unknownFields: DecoderSpec['unknownFields']) {
    const known = unknownFields === 'error' ? new KnownKeys() : KnownKeys.everything()
    for (const { path, builder } of columns) path.reduce((keys, key) => keys.under(key), known).add(builder.type)
    this.#unknownFields = unknownFields
    this.#root = this.#objectReader(columns, [], known)
    this.#wrapper = new ConnectWrapper(
      this.#scanner,
      columns.map(({ path }) => path[0])
    )
  }

  /** Appends one value to each column, or returns false for a wrapper around null. */
  read(input: Memory, start: number, end: number): boolean {
    const scanner = this.#scanner
    const { bytes } = input
    scanner.open(input, start, end)
    const hasBom = end - start >= 3 && bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf
    const at = scanner.space(hasBom ? start + 3 : start)
    if (scanner.peek(at) !== OPEN_BRACE || scanner.peek(at + 1) === 0) throw this.#notAnObject(start, at)

    const root = this.#root
    const wrapper = this.#wrapper
    if (!wrapper.open(at)) {
      scanner.finish(root.keys.match(at))
      root.readMatched(undefined)
      return true
    }
    if (wrapper.kind === NULL) return false
    if (wrapper.kind !== OBJECT) {
      const got = excerpt(bytes, wrapper.start, wrapper.end)
      throw new Rejection(`Expected a JSON object as the payload of Kafka Connect's wrapper, got ${got}`)
    }
    root.keys.match(wrapper.start)
    root.readMatched(wrapper.declared)
    return true
  }

  endBatch(): void {
    this.#scanner.close()
  }

  /** The reader of the object at `prefix`, for the columns whose paths lead into it. */
  #objectReader(columns: PathColumn[], prefix: string[], known: KnownKeys): ObjectReader {
    const scanner = this.#scanner
    const object = new ObjectReader(scanner, known, prefix.length === 0 ? '' : ` in ${prefix.join('.')}`)
    const depth = prefix.length
    const entered = new Set<string>()

    for (const { name, path, builder, unit, onlyDescriptors } of columns) {
      const key = path[depth]
      const origin = path.length === 1 && key === name ? undefined : path.join('.')
      const blame = (rejection: Rejection) => rejection.inColumn(name, origin)
      if (path.length === depth + 1) {
        const options = { scanner, unit, onlyDescriptors, unknownFields: this.#unknownFields }
        object.bind(key, createReader(builder, known.under(key), options), blame)
        object.keys.slot(key).blame ??= blame
      } else if (!entered.has(key)) {
        entered.add(key)
        const inside = columns.filter((other) => other.path[depth] === key && other.path.length > depth + 1)
        const place = [...prefix, key]
        const step = new StepReader(scanner, place.join('.'), this.#objectReader(inside, place, known.under(key)))
        // A fault on the way is put down to the first column that goes that way.
        object.bind(key, step, (rejection) =>
          rejection.column !== undefined || rejection instanceof UnknownKey ? rejection : blame(rejection)
        )
      }
    }
    return object
  }

  #notAnObject(start: number, at: number): Rejection {
    const { input, limit } = this.#scanner
    const [first, second, third] = input.bytes.subarray(start, Math.min(limit, start + 3))
    const hasUtf16Bom = (first === 0xff && second === 0xfe) || (first === 0xfe && second === 0xff)
    if (hasUtf16Bom || (first !== 0 && second === 0) || (first === 0 && second !== 0 && third === 0)) {
      return new Rejection('Expected JSON in UTF-8, got what looks like UTF-16')
    }
    if (first === 0 && limit - start >= 5) {
      const id = input.bytes.readUInt32BE(start + 1)
      return new Rejection(`Expected JSON, got what looks like Confluent Avro framing (a zero byte, schema id ${id})`)
    }
    const got = at === limit ? 'an empty value' : excerpt(input.bytes, at, limit)
    return new Rejection(`Expected a JSON object, got ${got}`)
  }
}

/** An object that paths lead through. When it is null or missing, so is everything in it. */
class StepReader implements Reader {
  readonly #scanner: Scanner
  readonly #place: string
  readonly #object: ObjectReader

  constructor(scanner: Scanner, place: string, object: ObjectReader) {
    this.#scanner = scanner
    this.#place = place
    this.#object = object
  }

  read(kind: number, start: number, end: number, declared: Declared | undefined): void {
    if (kind === OBJECT) this.#object.keys.match(start)
    else if (kind <= NULL) this.#object.keys.clear()
    else throw unexpected(`an object at ${this.#place}`, this.#scanner, start, end)
    this.#object.readMatched(declared)
  }
}
