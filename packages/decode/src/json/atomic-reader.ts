import type { Builder } from '../columns/builder.ts'
import type { EpochUnit } from '../decoder.ts'
import type { Memory } from '../memory.ts'
import { excerpt } from '../rejection.ts'
import { decodeBase64 } from '../values/base64.ts'
import { BASE64, createTextParser, isBinary } from '../values/create-parser.ts'
import type { LogicalType, Parser } from '../values/parser.ts'
import { MAX_UNSCALED_BYTES, spellUnscaled } from '../values/unscaled-decimal.ts'
import type { Declared } from './connect-schema.ts'
import { type Reader, readAbsent, unexpected } from './reader.ts'
import { ESCAPED_STRING, NULL, STRING, type Scanner } from './scanner.ts'
import { unescape } from './unescape.ts'

/** Hands a type's parser the content of a string, or the source text of any other value. */
export class AtomicReader implements Reader {
  readonly #scanner: Scanner
  readonly #builder: Builder
  readonly #parse: Parser
  readonly #isBinary: boolean

  constructor(scanner: Scanner, builder: Builder, unit: EpochUnit | undefined) {
    this.#scanner = scanner
    this.#builder = builder
    this.#parse = createTextParser(builder, unit)
    this.#isBinary = isBinary(builder.type)
  }

  read(kind: number, start: number, end: number, declared: Declared | undefined): void {
    if (kind <= NULL) return readAbsent(this.#builder, kind)
    const { input, unescaped } = this.#scanner
    const logical = declared?.logical
    let expected: string | undefined
    if (kind === STRING) expected = this.#parseString(input, start + 1, end - 1, logical)
    else if (kind === ESCAPED_STRING) {
      const length = unescape(input.bytes, start + 1, end - 1, unescaped)
      expected = length < 0 ? 'text without a lone surrogate' : this.#parseString(unescaped, 0, length, logical)
    } else {
      // `true` and `1234` would pass for base64.
      expected = this.#isBinary ? BASE64 : this.#parse(input, start, end, logical)
    }
    if (expected !== undefined) throw unexpected(expected, this.#scanner, start, end)
  }

  #parseString(source: Memory, start: number, end: number, logical: LogicalType | undefined): string | undefined {
    if (logical?.kind !== 'decimal' || this.#isBinary) return this.#parse(source, start, end, logical)
    return this.#parseConnectDecimal(source.bytes, start, end, logical.scale)
  }

  #parseConnectDecimal(bytes: Buffer, start: number, end: number, scale: number | undefined): string | undefined {
    if (scale === undefined) return "a Connect Decimal with a scale in the record's schema"
    const { decoded } = this.#scanner
    const size = decodeBase64(bytes, start, end, decoded, 0)
    if (size <= 0 || size > MAX_UNSCALED_BYTES) return `a Connect Decimal: 1 to ${MAX_UNSCALED_BYTES} bytes in base64`
    const length = spellUnscaled(decoded, size, scale)
    const expected = this.#parse(decoded, 0, length)
    return expected && `${expected} (this Connect Decimal is ${excerpt(decoded.bytes, 0, length)})`
  }
}
