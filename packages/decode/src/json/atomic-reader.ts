import { formatType } from '@inlet/paimon/schema'
import { FixedBuilder } from '../columns/atomic-builders.ts'
import type { Builder } from '../columns/builder.ts'
import { presumedDecimal, presumedTime } from '../debezium/schemaless.ts'
import type { EpochUnit } from '../decoder.ts'
import { isObject } from '../is-object.ts'
import type { Memory } from '../memory.ts'
import { excerpt } from '../rejection.ts'
import { decodeBase64 } from '../values/base64.ts'
import { BASE64, createTextParser, isBinary, isText } from '../values/create-parser.ts'
import type { Parser } from '../values/parser.ts'
import { MAX_UNSCALED_BYTES, spellUnscaled } from '../values/unscaled-decimal.ts'
import type { Declared } from './connect-schema.ts'
import type { ReaderOptions } from './create-reader.ts'
import { type Reader, checkThenRead, readAbsent, unexpected } from './reader.ts'
import { ESCAPED_STRING, LITERAL, NULL, OBJECT, STRING, type Scanner } from './scanner.ts'
import { unescape } from './unescape.ts'

const ONE = 0x31

/** Hands a type's parser the content of a string, or the source text of any other value. */
export class AtomicReader implements Reader {
  readonly #scanner: Scanner
  readonly #builder: Builder
  readonly #parse: Parser
  readonly #isBinary: boolean
  readonly #unit: EpochUnit | undefined
  readonly #isDebezium: boolean
  /** Set for a BOOLEAN under Debezium, which sends MySQL's as the TINYINT that it is. */
  readonly #flags: FixedBuilder | undefined

  constructor(scanner: Scanner, builder: Builder, { unit, isDebezium = false }: ReaderOptions) {
    this.#unit = unit
    this.#isDebezium = isDebezium
    this.#flags = isDebezium && builder instanceof FixedBuilder && builder.type.kind === 'BOOLEAN' ? builder : undefined
    this.#scanner = scanner
    this.#builder = builder
    this.#parse = createTextParser(builder, unit)
    this.#isBinary = isBinary(builder.type)
  }

  read(kind: number, start: number, end: number, declared: Declared | undefined): void {
    if (kind <= NULL) return readAbsent(this.#builder, kind)
    const { input, unescaped } = this.#scanner
    if (this.#flags && end - start === 1 && input.bytes[start] <= ONE)
      return this.#flags.appendInteger(input.bytes[start] & 1)
    let expected: string | undefined
    if (kind === STRING) expected = this.#parseString(input, start + 1, end - 1, declared)
    else if (kind === ESCAPED_STRING) {
      const length = unescape(input.bytes, start + 1, end - 1, unescaped)
      expected = length < 0 ? 'text without a lone surrogate' : this.#parseString(unescaped, 0, length, declared)
    } else if (this.#isBinary) {
      // `true` and `1234` would pass for base64.
      expected = BASE64
    } else if (declared === undefined) expected = this.#parse(input, start, end, undefined)
    else expected = this.#parseDeclared(kind, start, end, declared)
    if (expected !== undefined) throw unexpected(expected, this.#scanner, start, end)
  }

  take(start: number, depth: number): number {
    return checkThenRead(this, this.#scanner, start, depth)
  }

  #parseString(source: Memory, start: number, end: number, declared: Declared | undefined): string | undefined {
    if (declared === undefined) return this.#parse(source, start, end, undefined)
    return this.#parseDeclaredString(source, start, end, declared)
  }

  #parseDeclaredString(source: Memory, start: number, end: number, declared: Declared): string | undefined {
    const logical = declared.schemaless
      ? presumedDecimal(this.#builder.type, source.bytes, start, end)
      : declared.logical
    if (logical?.kind !== 'decimal' || this.#isBinary) return this.#parse(source, start, end, logical)
    return this.#parseConnectDecimal(source.bytes, start, end, logical.scale)
  }

  /** Any value but a string. */
  #parseDeclared(kind: number, start: number, end: number, declared: Declared): string | undefined {
    const scanner = this.#scanner
    const { input } = scanner
    if (kind === OBJECT && this.#takesVariableScale(declared))
      return this.#parseVariableScale(scanner.parse(start, end))
    const presumes = declared.schemaless && kind === LITERAL && this.#unit === undefined
    const logical = presumes ? presumedTime(this.#builder.type, input.bytes, start, end) : declared.logical
    return this.#parse(input, start, end, logical)
  }

  #takesVariableScale({ logical, schemaless }: Declared): boolean {
    const isDeclared = logical?.kind === 'decimal'
    return isText(this.#builder.type) ? isDeclared && this.#isDebezium : isDeclared || schemaless === true
  }

  #parseVariableScale(struct: unknown): string | undefined {
    const { scale, value } = isObject(struct) ? struct : {}
    if (typeof value !== 'string' || typeof scale !== 'number' || scale !== (scale | 0)) {
      return `${formatType(this.#builder.type)}, which takes no object but a decimal's {"scale": ..., "value": ...}`
    }
    const bytes = Buffer.from(value)
    return this.#parseConnectDecimal(bytes, 0, bytes.length, scale)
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
