import type { Builder } from '../columns/builder.ts'
import type { ListBuilder, StructBuilder } from '../columns/nested-builders.ts'
import { mayRepeat } from '../columns/repeats.ts'
import { asRejection, excerpt } from '../rejection.ts'
import type { Declared } from './connect-schema.ts'
import { type Reader, checkThenRead, readAbsent, unexpected } from './reader.ts'
import { ARRAY, CLOSE_BRACE, CLOSE_BRACKET, NULL, OBJECT, OPEN_BRACKET, type Scanner } from './scanner.ts'

/** An entry takes this many numbers: the kind, start and end of its key, then of its value. */
const STRIDE = 6
const VALUE = 3
const KEPT_SPANS = 1024 * STRIDE

/** Reads a MAP from an object, or from Connect's array of `[key, value]` pairs. */
export class MapReader implements Reader {
  readonly #scanner: Scanner
  readonly #builder: ListBuilder
  readonly #entries: StructBuilder
  readonly #keys: Builder
  readonly #keyReader: Reader
  readonly #valueReader: Reader
  readonly #spans: number[] = []
  #used = 0

  constructor(scanner: Scanner, builder: ListBuilder, entries: StructBuilder, keyReader: Reader, valueReader: Reader) {
    this.#scanner = scanner
    this.#builder = builder
    this.#entries = entries
    this.#keys = entries.children[0]
    this.#keyReader = keyReader
    this.#valueReader = valueReader
  }

  read(kind: number, start: number, end: number, declared: Declared | undefined): void {
    if (kind <= NULL) return readAbsent(this.#builder, kind)
    this.#used = 0
    try {
      if (kind === OBJECT) this.#findMembers(start)
      else if (kind === ARRAY) this.#findPairs(start)
      else throw unexpected('an object, or an array of [key, value] pairs', this.#scanner, start, end)

      // Keys go first: "1" and "01" turn out to be one INT key only once parsed, and a losing value is never judged.
      const first = this.#keys.length
      this.#readKeys(declared?.keys)
      if (mayRepeat(this.#keys, first)) {
        this.#keepLastOfEachKey(first)
        this.#keys.truncate(first)
        this.#readKeys(declared?.keys)
      }
      this.#readValues(declared)
      this.#builder.endList()
    } finally {
      if (this.#spans.length > KEPT_SPANS) this.#spans.length = 0
    }
  }

  take(start: number, depth: number): number {
    return checkThenRead(this, this.#scanner, start, depth)
  }

  #findMembers(start: number): void {
    const scanner = this.#scanner
    for (let at = scanner.first(start, CLOSE_BRACE); at >= 0; at = scanner.next(at, CLOSE_BRACE)) {
      at = this.#note(scanner.space(scanner.colon(this.#note(at))))
    }
  }

  #findPairs(start: number): void {
    const scanner = this.#scanner
    for (let at = scanner.first(start, CLOSE_BRACKET); at >= 0; at = scanner.next(~at, CLOSE_BRACKET)) {
      const pair = at
      const complete = this.#used + STRIDE
      if (scanner.peek(pair) === OPEN_BRACKET) {
        at = scanner.first(pair, CLOSE_BRACKET)
        while (at >= 0 && this.#used < complete) at = scanner.next(this.#note(at), CLOSE_BRACKET)
      }
      if (at >= 0 || this.#used < complete) {
        throw unexpected('a [key, value] pair', scanner, pair, scanner.value(pair, 0))
      }
    }
  }

  /** Passes a value and notes where it is. */
  #note(start: number): number {
    const end = this.#scanner.value(start, 0)
    this.#spans[this.#used++] = this.#scanner.kind
    this.#spans[this.#used++] = start
    this.#spans[this.#used++] = end
    return end
  }

  #readKeys(declared: Declared | undefined): void {
    const spans = this.#spans
    try {
      for (let i = 0; i < this.#used; i += STRIDE) this.#keyReader.read(spans[i], spans[i + 1], spans[i + 2], declared)
    } catch (error) {
      throw asRejection(error).inside('[key]')
    }
  }

  #readValues(declared: Declared | undefined): void {
    const scanner = this.#scanner
    const spans = this.#spans
    let i = 0
    try {
      for (; i < this.#used; i += STRIDE) {
        const inner = declared?.fields?.get(String(scanner.parse(spans[i + 1], spans[i + 2]))) ?? declared?.values
        this.#valueReader.read(spans[i + VALUE], spans[i + VALUE + 1], spans[i + VALUE + 2], inner)
        this.#entries.endRow()
      }
    } catch (error) {
      throw asRejection(error).inside(`[${excerpt(scanner.input.bytes, spans[i + 1], spans[i + 2])}]`)
    }
  }

  #keepLastOfEachKey(first: number): void {
    const identities = Array.from({ length: this.#keys.length - first }, (_, i) => this.#keys.identity(first + i))
    const last = new Map(identities.map((identity, i) => [identity, i]))
    this.#used = 0
    identities.forEach((identity, i) => {
      if (last.get(identity) !== i) return
      for (let part = 0; part < STRIDE; part++) this.#spans[this.#used++] = this.#spans[i * STRIDE + part]
    })
  }
}
