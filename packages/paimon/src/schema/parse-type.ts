import { closest } from 'fastest-levenshtein'
import { PaimonError } from '../errors.ts'
import { type DataType, type Field, MAX_LENGTH } from './types.ts'

/** How many ARRAY, MAP and ROW types may enclose one another. */
export const MAX_NESTING = 32

const TYPE_NAMES = `BOOLEAN TINYINT SMALLINT INT INTEGER BIGINT FLOAT DOUBLE DECIMAL NUMERIC CHAR VARCHAR STRING BINARY
  VARBINARY BYTES BLOB DATE TIME TIMESTAMP TIMESTAMP_LTZ ARRAY MAP ROW`.split(/\s+/)

/** Other systems' names, for which the nearest spelling would be the wrong advice. */
const FOREIGN_NAMES = new Map(
  Object.entries({
    BOOL: 'BOOLEAN',
    SHORT: 'SMALLINT',
    LONG: 'BIGINT',
    INT64: 'BIGINT',
    REAL: 'FLOAT',
    FLOAT64: 'DOUBLE',
    NUMBER: 'DECIMAL',
    TEXT: 'STRING',
    UUID: 'STRING',
    JSON: 'STRING',
    DATETIME: 'TIMESTAMP',
    TIMESTAMPTZ: 'TIMESTAMP_LTZ',
    LIST: 'ARRAY',
    STRUCT: 'ROW'
  })
)

/** A backquoted name, a quoted comment, a word, or one other character. */
const TOKEN = /`(?:[^`]|``)*`|'(?:[^']|'')*'|[\p{L}\p{M}\p{N}_$]+|\S/gu
const WORD = /^[\p{L}\p{M}\p{N}_$]/u

/** Reads a Paimon or Flink type string. The members of a ROW get the id -1. */
export function parseType(text: string): DataType {
  const tokens = new Tokens(text)
  const type = readType(tokens, 0)
  if (tokens.peek() !== undefined) throw tokens.unexpected('the end of the type')
  return type
}

export function assertNesting(depth: number): void {
  if (depth > MAX_NESTING) throw new PaimonError('UNSUPPORTED', `a type may be nested at most ${MAX_NESTING} deep`)
}

class Tokens {
  readonly #tokens: string[]
  #position = 0

  constructor(text: string) {
    this.#tokens = text.match(TOKEN) ?? []
  }

  peek(): string | undefined {
    return this.#tokens[this.#position]
  }

  /** Takes these keywords or signs if they all come next. */
  accept(...words: string[]): boolean {
    const found = words.every((word, index) => this.#tokens[this.#position + index]?.toUpperCase() === word)
    if (found) this.#position += words.length
    return found
  }

  expect(word: string): void {
    if (!this.accept(word)) throw this.unexpected(`'${word}'`)
  }

  take(pattern: RegExp, what: string): string {
    const token = this.peek()
    if (token === undefined || !pattern.test(token)) throw this.unexpected(what)
    this.#position++
    return token
  }

  /** Takes a token in these quotes, if one comes next, and gives what it holds. */
  quoted(quote: '`' | "'"): string | undefined {
    const token = this.peek()
    if (!token?.startsWith(quote)) return undefined
    if (token.length === 1) throw new PaimonError('INVALID', `a ${quote} in the type is never closed`)
    this.#position++
    return token.slice(1, -1).replaceAll(quote + quote, quote)
  }

  unexpected(wanted: string): PaimonError {
    const token = this.peek()
    const found = token === undefined ? 'the type ends' : `found ${JSON.stringify(token)}`
    return new PaimonError('INVALID', `expected ${wanted}, but ${found}`)
  }
}

function readType(tokens: Tokens, depth: number): DataType {
  assertNesting(depth)
  let type: DataType = { ...readBareType(tokens, depth), nullable: readNullability(tokens) }
  while (tokens.accept('ARRAY')) {
    type = { kind: 'ARRAY', element: type, nullable: readNullability(tokens) }
    assertNesting(depth + nestingOf(type))
  }
  if (tokens.accept('MULTISET')) throw notSupported('MULTISET')
  return type
}

function nestingOf(type: DataType): number {
  switch (type.kind) {
    case 'ARRAY':
      return 1 + nestingOf(type.element)
    case 'MAP':
      return 1 + Math.max(nestingOf(type.key), nestingOf(type.value))
    case 'ROW':
      return 1 + type.fields.reduce((deepest, field) => Math.max(deepest, nestingOf(field.type)), 0)
    default:
      return 0
  }
}

function readNullability(tokens: Tokens): boolean {
  if (tokens.accept('NOT', 'NULL')) return false
  tokens.accept('NULL')
  return true
}

function readBareType(tokens: Tokens, depth: number): DataType {
  const word = tokens.take(WORD, 'a type name')
  const kind = word.toUpperCase()
  const nullable = true
  switch (kind) {
    case 'BOOLEAN':
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
    case 'FLOAT':
    case 'DATE':
      return { kind, nullable }
    case 'INTEGER':
      return { kind: 'INT', nullable }
    case 'DOUBLE':
      tokens.accept('PRECISION')
      return { kind, nullable }
    case 'DECIMAL':
    case 'DEC':
    case 'NUMERIC':
      return { kind: 'DECIMAL', ...readDigits(tokens), nullable }
    case 'STRING':
      return { kind: 'VARCHAR', length: MAX_LENGTH, nullable }
    case 'BYTES':
      return { kind: 'VARBINARY', length: MAX_LENGTH, nullable }
    case 'CHAR':
    case 'VARCHAR':
    case 'BINARY':
    case 'VARBINARY':
      return { kind, length: readParameter(tokens, `the length of ${kind}`, 1, MAX_LENGTH) ?? 1, nullable }
    case 'TIME':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return readTime(tokens, kind)
    case 'ARRAY': {
      tokens.expect('<')
      const element = readType(tokens, depth + 1)
      tokens.expect('>')
      return { kind, element, nullable }
    }
    case 'MAP': {
      tokens.expect('<')
      const key = readType(tokens, depth + 1)
      tokens.expect(',')
      const value = readType(tokens, depth + 1)
      tokens.expect('>')
      return { kind, key, value, nullable }
    }
    case 'ROW':
      return { kind, fields: readMembers(tokens, depth + 1), nullable }
    case 'BLOB':
      if (depth > 0) throw new PaimonError('UNSUPPORTED', 'a BLOB inside another type is not supported yet')
      return { kind, length: MAX_LENGTH, nullable }
    case 'VARIANT':
    case 'MULTISET':
    case 'VECTOR':
    case 'GEOMETRY':
    case 'GEOGRAPHY':
      throw notSupported(kind)
    default: {
      const nearest = FOREIGN_NAMES.get(kind) ?? closest(kind.normalize('NFKC'), TYPE_NAMES)
      throw new PaimonError('INVALID', `unknown type ${JSON.stringify(word)}; did you mean ${nearest}?`)
    }
  }
}

function notSupported(name: string): PaimonError {
  return new PaimonError('UNSUPPORTED', `the type ${name} is not supported yet`)
}

function readNumber(tokens: Tokens, what: string, min: number, max: number): number {
  const value = Number(tokens.take(/^\d+$/, what))
  if (value < min || value > max) throw new PaimonError('INVALID', `${what} must be from ${min} to ${max}`)
  return value
}

function readParameter(tokens: Tokens, what: string, min: number, max: number): number | undefined {
  if (!tokens.accept('(')) return undefined
  const value = readNumber(tokens, what, min, max)
  tokens.expect(')')
  return value
}

function readDigits(tokens: Tokens): { precision: number; scale: number } {
  if (!tokens.accept('(')) return { precision: 10, scale: 0 }
  const precision = readNumber(tokens, 'the precision of DECIMAL', 1, 38)
  const scale = tokens.accept(',') ? readNumber(tokens, 'the scale of this DECIMAL', 0, precision) : 0
  tokens.expect(')')
  return { precision, scale }
}

function readTime(tokens: Tokens, kind: 'TIME' | 'TIMESTAMP' | 'TIMESTAMP_LTZ'): DataType {
  const precision = readParameter(tokens, `the precision of ${kind}`, 0, 9) ?? (kind === 'TIME' ? 0 : 6)
  // Fluss's type mapping spells it as one word.
  const zone = (...words: string[]) => tokens.accept(...words, 'TIME', 'ZONE') || tokens.accept(...words, 'TIMEZONE')
  if (kind === 'TIMESTAMP' && zone('WITH', 'LOCAL')) return { kind: 'TIMESTAMP_LTZ', precision, nullable: true }
  if (zone('WITH')) {
    throw new PaimonError('INVALID', `Paimon has no ${kind} WITH TIME ZONE; use TIMESTAMP WITH LOCAL TIME ZONE`)
  }
  if (kind !== 'TIMESTAMP_LTZ') zone('WITHOUT')
  return { kind, precision, nullable: true }
}

function readMembers(tokens: Tokens, depth: number): Field[] {
  const close = tokens.accept('(') ? ')' : '>'
  if (close === '>') tokens.expect('<')
  const members = new Map<string, Field>()
  do {
    const name = tokens.quoted('`') ?? tokens.take(WORD, 'the name of a ROW member')
    if (name.trim() === '') throw new PaimonError('INVALID', 'the name of a ROW member cannot be blank')
    if (members.has(name)) throw new PaimonError('INVALID', `a ROW has two members named ${JSON.stringify(name)}`)
    tokens.accept(':')
    const type = readType(tokens, depth)
    const announced = tokens.accept('COMMENT')
    const description = tokens.quoted("'")
    if (announced && description === undefined) throw tokens.unexpected('a comment in single quotes')
    members.set(name, { id: -1, name, type, ...(description !== undefined && { description }) })
  } while (tokens.accept(','))
  tokens.expect(close)
  return [...members.values()]
}
