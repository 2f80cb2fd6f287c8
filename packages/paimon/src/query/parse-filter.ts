import { closest } from 'fastest-levenshtein'
import { type Field, isNested } from '../schema/types.ts'
import { ALWAYS, type Condition, type Filter, type Inequality, NEVER, compareValues, filterOf } from './filter.ts'
import { type Literal, place } from './literals.ts'
import { type Token, filterError, shown, tokenize } from './tokens.ts'

export const FILTER_LIMITS = { characters: 65_536, depth: 64, comparisons: 256, listValues: 4096 } as const

type Operator = Inequality | '=' | '!='
type Operand = Literal | { kind: 'column'; field: Field; at: number }

const OPPOSITE = { '=': '!=', '!=': '=', '<': '>=', '<=': '>', '>': '<=', '>=': '<' } as const
const MIRRORED = { '=': '=', '!=': '!=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const
const RESERVED = ['AND', 'OR', 'NOT', 'IN', 'IS', 'BETWEEN']
const TYPED_LITERALS = ['date', 'time', 'timestamp'] as const

/** Parses the language of docs/filters.md. Every fault is an `INVALID` that gives its position. */
export function parseFilter(text: string, fields: readonly Field[]): Filter {
  if (text.length > FILTER_LIMITS.characters) {
    throw filterError(FILTER_LIMITS.characters, `a filter may have ${FILTER_LIMITS.characters} characters at most`)
  }
  return filterOf(new Parser(tokenize(text), fields).parse())
}

/** Each rule is told whether it stands under an odd number of NOTs, and then builds its opposite. */
class Parser {
  readonly #tokens: Token[]
  readonly #fields: readonly Field[]
  #next = 0
  #comparisons = 0

  constructor(tokens: Token[], fields: readonly Field[]) {
    this.#tokens = tokens
    this.#fields = fields
  }

  parse(): Condition {
    const condition = this.#disjunction(false, 0)
    if (this.#token.kind !== 'end') throw this.#expected('AND, OR or the end')
    return condition
  }

  #disjunction(negated: boolean, depth: number): Condition {
    const parts = [this.#conjunction(negated, depth)]
    while (this.#accept('OR')) parts.push(this.#conjunction(negated, depth))
    return join(negated ? 'and' : 'or', parts)
  }

  #conjunction(negated: boolean, depth: number): Condition {
    const parts = [this.#factor(negated, depth)]
    while (this.#accept('AND')) parts.push(this.#factor(negated, depth))
    return join(negated ? 'or' : 'and', parts)
  }

  #factor(negated: boolean, depth: number): Condition {
    const { at } = this.#token
    if (depth > FILTER_LIMITS.depth) {
      throw filterError(at, `parentheses and NOT may be nested ${FILTER_LIMITS.depth} deep at most`)
    }
    if (this.#accept('NOT')) return this.#factor(!negated, depth + 1)
    if (this.#accept('(')) {
      const inner = this.#disjunction(negated, depth + 1)
      this.#expect(')')
      return inner
    }
    if (++this.#comparisons > FILTER_LIMITS.comparisons) {
      throw filterError(at, `a filter may have ${FILTER_LIMITS.comparisons} comparisons at most; use IN for a list`)
    }
    return this.#predicate(negated)
  }

  #predicate(negated: boolean): Condition {
    const left = this.#operand()
    const operator = (Object.keys(OPPOSITE) as Operator[]).find((symbol) => this.#accept(symbol))
    if (operator) return comparison(left, operator, this.#operand(), negated)
    if (this.#accept('<>')) return comparison(left, '!=', this.#operand(), negated)

    if (this.#accept('IS')) {
      const isNot = this.#accept('NOT')
      this.#expect('NULL')
      return { kind: 'null', field: columnOf(left), negated: negated !== isNot }
    }
    const isNot = this.#accept('NOT')
    if (this.#accept('IN')) return membership(columnOf(left), this.#list(), negated !== isNot)
    if (this.#accept('BETWEEN')) return this.#between(left, negated !== isNot)
    if (isNot) throw this.#expected('IN or BETWEEN')

    if (left.kind === 'null') return NEVER
    if (left.kind === 'boolean') return (left.text === 'TRUE') === negated ? NEVER : ALWAYS
    if (left.kind !== 'column' || left.field.type.kind !== 'BOOLEAN')
      throw this.#expected('a comparison, IN, BETWEEN or IS')
    return { kind: 'in', field: left.field, values: [!negated], negated: false }
  }

  #between(subject: Operand, negated: boolean): Condition {
    const low = comparison(subject, '>=', this.#operand(), negated)
    this.#expect('AND')
    return join(negated ? 'or' : 'and', [low, comparison(subject, '<=', this.#operand(), negated)])
  }

  #list(): Literal[] {
    const literals: Literal[] = []
    this.#expect('(')
    do {
      const item = this.#operand()
      if (item.kind === 'column') throw filterError(item.at, 'an IN list holds values, not columns')
      if (literals.push(item) > FILTER_LIMITS.listValues) {
        throw filterError(item.at, `an IN list may have ${FILTER_LIMITS.listValues} values at most`)
      }
    } while (this.#accept(','))
    this.#expect(')')
    return literals
  }

  #operand(): Operand {
    const token = this.#token
    const { kind, text, at } = token
    const keyword = keywordOf(token)
    if (kind === 'end' || kind === 'symbol' || RESERVED.includes(keyword)) throw this.#expected('a column or a value')
    this.#next++
    if (kind === 'number' || kind === 'string' || kind === 'bytes') return { kind, text, at }
    if (keyword === 'NULL') return { kind: 'null', text, at }
    if (keyword === 'TRUE' || keyword === 'FALSE') return { kind: 'boolean', text: keyword, at }
    const typed = TYPED_LITERALS.find((name) => name === keyword.toLowerCase())
    if (typed && this.#token.kind === 'string') return { kind: typed, text: this.#tokens[this.#next++].text, at }
    return { kind: 'column', field: findColumn(this.#fields, token), at }
  }

  get #token(): Token {
    return this.#tokens[this.#next]
  }

  #accept(keyword: string): boolean {
    const isNext = keywordOf(this.#token) === keyword
    if (isNext) this.#next++
    return isNext
  }

  #expect(keyword: string): void {
    if (!this.#accept(keyword)) throw this.#expected(keyword)
  }

  #expected(what: string): Error {
    const { kind, text, at } = this.#token
    return filterError(at, `expected ${what}, but found ${kind === 'end' ? 'the end' : shown(text)}`)
  }
}

function keywordOf({ kind, text }: Token): string {
  return kind === 'symbol' || (kind === 'word' && /^[a-z]+$/i.test(text)) ? text.toUpperCase() : ''
}

function findColumn(fields: readonly Field[], { kind, text, at }: Token): Field {
  const field = fields.find(({ name }) => name === text)
  if (!field) {
    const names = fields.map(({ name }) => name)
    const nearest = names.length > 0 ? `; the nearest is ${shown(closest(text.slice(0, 200), names))}` : ''
    const quoting = kind === 'name' ? '. Strings go in single quotes' : ''
    throw filterError(at, `there is no column ${shown(text)}${nearest}${quoting}`)
  }
  if (field.type.kind === 'BLOB') {
    const advice = 'filter on another column, such as a name or size kept beside it, and fetch the blobs of those rows'
    throw filterError(at, `column ${shown(text)} is a BLOB, and blobs cannot be filtered: ${advice}`)
  }
  if (isNested(field.type)) {
    throw filterError(at, `column ${shown(text)} is nested (${field.type.kind}), and nested columns cannot be filtered`)
  }
  return field
}

function columnOf(operand: Operand): Field {
  if (operand.kind !== 'column') throw filterError(operand.at, 'expected a column, but found a value')
  return operand.field
}

function join(kind: 'and' | 'or', parts: Condition[]): Condition {
  return parts.length === 1 ? parts[0] : { kind, parts }
}

function comparison(left: Operand, written: Operator, right: Operand, negated: boolean): Condition {
  if (right.kind === 'column') {
    if (left.kind === 'column') throw filterError(right.at, 'a column can be compared with a value, not with a column')
    return comparison(right, MIRRORED[written], left, negated)
  }
  const field = columnOf(left)
  const operator = negated ? OPPOSITE[written] : written
  if (operator === '=' || operator === '!=') return membership(field, [right], operator === '!=')
  if (right.kind === 'null') return NEVER

  const { value, side } = place(right, field)
  if (side === 'on') return { kind: 'range', field, operator, value }
  const [less, greater] = side === 'above' ? (['<=', '>'] as const) : (['<', '>='] as const)
  return { kind: 'range', field, operator: operator.startsWith('<') ? less : greater, value }
}

function membership(field: Field, literals: readonly Literal[], negated: boolean): Condition {
  const placed = literals.filter(({ kind }) => kind !== 'null').map((literal) => place(literal, field))
  // No value is known to differ from NULL.
  if (negated && placed.length < literals.length) return NEVER
  const values = placed.flatMap(({ value, side }) => (side === 'on' ? [value] : []))
  return { kind: 'in', field, negated, values: values.sort(compareValues) }
}
