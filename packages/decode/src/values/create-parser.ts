import { type DataType, formatType } from '@inlet/paimon/schema'
import { BytesBuilder, FixedBuilder } from '../columns/atomic-builders.ts'
import type { Builder } from '../columns/builder.ts'
import type { EpochUnit } from '../decoder.ts'
import { decodeBase64 } from './base64.ts'
import { decimalParser, integerParser } from './exact-numbers.ts'
import { floatParser } from './floats.ts'
import type { Parser } from './parser.ts'
import { dateParser, timeParser, timestampParser } from './times.ts'
import { countCodePoints, isValidUtf8 } from './utf8.ts'

export const INTEGER_BITS = { TINYINT: 8, SMALLINT: 16, INT: 32, BIGINT: 64 } as const
const LOWER_CASE = 0x20202020
const TRUE = Buffer.from('true').readInt32LE()
const FALS = Buffer.from('fals').readInt32LE()
export const BASE64 = 'a base64 string'

export function isText(type: DataType): boolean {
  return type.kind === 'CHAR' || type.kind === 'VARCHAR'
}

export function isBinary(type: DataType): boolean {
  return type.kind === 'BINARY' || type.kind === 'VARBINARY'
}

/** Parses an atomic type from text that is known to be valid UTF-8. Bytes are spelled in base64. */
export function createTextParser(builder: Builder, unit: EpochUnit | undefined): Parser {
  const { type } = builder
  if (builder instanceof BytesBuilder && 'length' in type) {
    return isText(type) ? stringParser(builder, type.length) : base64Parser(builder, type.length)
  }
  if (builder instanceof FixedBuilder) {
    switch (type.kind) {
      case 'BOOLEAN':
        return booleanParser(builder)
      case 'TINYINT':
      case 'SMALLINT':
      case 'INT':
      case 'BIGINT':
        return integerParser(builder, INTEGER_BITS[type.kind])
      case 'FLOAT':
      case 'DOUBLE':
        return floatParser(builder, type.kind)
      case 'DECIMAL':
        return decimalParser(builder, type.precision, type.scale)
      case 'DATE':
        return dateParser(builder, unit)
      case 'TIME':
        return timeParser(builder, unit)
      case 'TIMESTAMP':
      case 'TIMESTAMP_LTZ':
        return timestampParser(builder, type.precision, unit)
    }
  }
  throw new TypeError(`${formatType(type)} cannot be parsed from text`)
}

/** Parses an atomic type from unchecked bytes, which a binary column takes as they are. */
export function createRawParser(builder: Builder, unit: EpochUnit | undefined): Parser {
  const { type } = builder
  if (builder instanceof BytesBuilder && 'length' in type && isBinary(type)) {
    return (source, start, end) => {
      builder.values.write(builder.used, source, start, end)
      return endBinary(builder, builder.used + end - start, type.length)
    }
  }
  const parse = createTextParser(builder, unit)
  if (!isText(type)) return parse
  return (source, start, end) => (isValidUtf8(source.bytes, start, end) ? parse(source, start, end) : 'valid UTF-8')
}

function booleanParser(builder: FixedBuilder): Parser {
  return ({ bytes, view }, start, end) => {
    const length = end - start
    const word = length === 4 || length === 5 ? view.getInt32(start, true) | LOWER_CASE : 0
    if (length === 4 ? word !== TRUE : word !== FALS || (bytes[start + 4] | 0x20) !== 0x65) return 'true or false'
    builder.appendInteger(5 - length)
    return undefined
  }
}

function stringParser(builder: BytesBuilder, maxLength: number): Parser {
  return (source, start, end) => {
    if (end - start > maxLength && countCodePoints(source.bytes, start, end) > maxLength) {
      return `at most ${maxLength} characters`
    }
    builder.append(source, start, end)
    return undefined
  }
}

function base64Parser(builder: BytesBuilder, maxLength: number): Parser {
  return ({ bytes }, start, end) => {
    const valueEnd = decodeBase64(bytes, start, end, builder.values, builder.used)
    return valueEnd < 0 ? BASE64 : endBinary(builder, valueEnd, maxLength)
  }
}

function endBinary(builder: BytesBuilder, end: number, maxLength: number): string | undefined {
  if (end - builder.used > maxLength) return `at most ${maxLength} bytes`
  const paddedEnd = builder.type.kind === 'BINARY' ? builder.used + maxLength : end
  if (paddedEnd > end) {
    builder.values.reserve(paddedEnd)
    builder.values.bytes.fill(0, end, paddedEnd)
  }
  builder.endValue(paddedEnd)
  return undefined
}
