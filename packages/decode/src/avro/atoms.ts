// Avro values into columns that are not nested. A pair of types without a direct way goes through the value's text.
import { formatType } from '@inlet/paimon/schema'
import { BytesBuilder, FixedBuilder } from '../columns/atomic-builders.ts'
import type { Builder } from '../columns/builder.ts'
import { BlobReader } from '../json/blob-reader.ts'
import type { ReaderOptions } from '../json/create-reader.ts'
import { LITERAL, OBJECT, Scanner } from '../json/scanner.ts'
import { Memory } from '../memory.ts'
import { excerpt, mismatch, quote, quoteBytes } from '../rejection.ts'
import { rawBlobParser, textBlobParser } from '../values/blobs.ts'
import { SECONDS_PER_DAY } from '../values/calendar.ts'
import { createRawParser, createTextParser, isBinary, isText } from '../values/create-parser.ts'
import { moment } from '../values/moment.ts'
import { numeral } from '../values/numeral.ts'
import type { Parser } from '../values/parser.ts'
import { formatUuid } from '../values/uuid.ts'
import type { Cursor, Step } from './cursor.ts'
import { isDecimal, spellDecimal } from './decimals.ts'
import { isUuid, readFloatText, readJsonText } from './json-text.ts'
import { decimalStep, floatStep, integerStep, spellInteger, withoutLoss } from './numbers.ts'
import type { AvroType } from './schema.ts'

export type ValueOptions = Pick<ReaderOptions, 'unit' | 'onlyDescriptors' | 'unknownFields'>

/** A decimal of this many digits comes back from the floating-point number nearest to it. */
const FLOAT_DIGITS = { FLOAT: 6, DOUBLE: 15 }

/** `writer` is neither null nor a union. */
export function atomStep(writer: AvroType, builder: Builder, options: ValueOptions): Step {
  const { type } = builder
  const { kind } = writer
  const hasContent = kind === 'string' || kind === 'bytes' || kind === 'fixed'
  if (builder instanceof BytesBuilder && type.kind === 'BLOB') {
    if (hasContent) return contentStep(writer, (kind === 'string' ? textBlobParser : rawBlobParser)(builder, options))
    return kind === 'record' ? referenceStep(writer, builder, options) : wrongType(formatType(type), writer)
  }
  if (isBinary(type)) {
    return hasContent ? contentStep(writer, createRawParser(builder, undefined)) : wrongType(formatType(type), writer)
  }

  const parse = lossless(builder, writer, createTextParser(builder, options.unit))
  const fixed = builder instanceof FixedBuilder ? builder : undefined
  const viaText = (read: (cursor: Cursor) => string) => textStep(writer, parse, (cursor) => put(cursor, read(cursor)))
  if (isDecimal(writer)) {
    const general = textStep(writer, parse, (cursor) => spellDecimal(cursor, writer))
    return fixed ? decimalStep(writer, fixed, general) : general
  }
  switch (kind) {
    case 'int':
    case 'long':
      return (fixed && integerStep(writer, fixed, options.unit)) ?? textStep(writer, parse, spellInteger)
    case 'float':
    case 'double':
      if (fixed && type.kind in FLOAT_DIGITS) return floatStep(kind, fixed)
      return viaText((cursor) => readFloatText(cursor, kind))
    case 'boolean':
      if (fixed && type.kind === 'BOOLEAN') return (cursor) => fixed.appendInteger(cursor.boolean())
      return viaText((cursor) => String(cursor.boolean() === 1))
    case 'enum':
      return enumStep(writer.symbols, parse)
    case 'string':
      return contentStep(writer, fixed ? parse : createRawParser(builder, undefined))
    default:
      if (fixed) return wrongType(formatType(type), writer)
      if (isUuid(writer)) return viaText((cursor) => formatUuid(cursor.input.bytes, cursor.take(16)))
      if (hasContent && isText(type)) return contentStep(writer, createRawParser(builder, undefined))
      return viaText((cursor) => readJsonText(cursor, writer))
  }
}

/** A schema is not refused as a whole, since a union's branch may never be used. */
export function wrongType(expected: string, writer: AvroType): Step {
  return () => {
    throw mismatch(expected, `an Avro ${writer.kind}`)
  }
}

function contentStep(writer: AvroType, parse: Parser): Step {
  const size = writer.kind === 'fixed' ? writer.size : -1
  return (cursor) => {
    const start = size < 0 ? cursor.sized() : cursor.take(size)
    const expected = parse(cursor.input, start, cursor.at)
    if (expected !== undefined) throw mismatch(expected, quoteBytes(cursor.input.bytes, start, cursor.at))
  }
}

function textStep({ logical }: AvroType, parse: Parser, spell: (cursor: Cursor) => number): Step {
  return (cursor) => {
    const length = spell(cursor)
    const expected = parse(cursor.text, 0, length, logical)
    if (expected !== undefined) throw mismatch(expected, excerpt(cursor.text.bytes, 0, length))
  }
}

function put({ text }: Cursor, value: string): number {
  text.reserve(Buffer.byteLength(value))
  return text.bytes.write(value)
}

function enumStep(symbols: string[], parse: Parser): Step {
  const texts = symbols.map((symbol) => new Memory(Buffer.from(symbol)))
  return (cursor) => {
    const text = cursor.pick(texts)
    const expected = parse(text, 0, text.capacity)
    if (expected !== undefined) throw mismatch(expected, quote(text.bytes.toString()))
  }
}

/** A record of `uri`, `offset` and `length`, under the same rules as in JSON. */
function referenceStep(writer: AvroType, builder: BytesBuilder, options: ValueOptions): Step {
  const scanner = new Scanner()
  const reader = new BlobReader(builder, { ...options, scanner })
  return (cursor) => {
    const length = put(cursor, readJsonText(cursor, writer))
    scanner.open(cursor.text, 0, length)
    reader.read(isDecimal(writer) ? LITERAL : OBJECT, 0, length)
  }
}

/** Refuses what `parse` has rounded. The value is appended by then, and goes when the bad record's row does. */
function lossless(builder: Builder, writer: AvroType, parse: Parser): Parser {
  const wasRounded = roundingCheck(builder, writer)
  if (!wasRounded || !(builder instanceof FixedBuilder)) return parse
  return (source, start, end, logical) =>
    parse(source, start, end, logical) ?? (wasRounded() ? withoutLoss(builder) : undefined)
}

/** Looks at the number or the time that was parsed last. */
function roundingCheck({ type }: Builder, writer: AvroType): (() => boolean) | undefined {
  switch (type.kind) {
    case 'DECIMAL':
      return () => numeral.count > numeral.point + type.scale
    case 'FLOAT':
    case 'DOUBLE': {
      const digits = FLOAT_DIGITS[type.kind]
      return isDecimal(writer) ? () => numeral.count > digits : undefined
    }
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ': {
      const nanosPerStep = 10 ** (9 - type.precision)
      return () => moment.nanos % nanosPerStep !== 0
    }
    case 'DATE':
      return () => moment.nanos !== 0 || moment.seconds % SECONDS_PER_DAY !== 0
    default:
      return undefined
  }
}
