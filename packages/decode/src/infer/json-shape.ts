import { type DataType, parseType } from '@inlet/paimon/schema'
import { foldCase } from '../json/known-keys.ts'
import type { Json } from './json-tree.ts'
import { STRING, arrayOf, rowOf } from './types.ts'

/** An object with more keys than this, over all that was seen, holds data in its keys. */
const MAX_MEMBERS = 100
const MAX_DEPTH = 8
const DATE = /^\d{4}-\d\d-\d\d$/
const TIMESTAMP = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.(\d+))?)?( ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?))?$/
const NUMBER = /^-?(\d+)(?:\.(\d+))?(e.+)?$/i

/**
 * `close` fits the values seen, for a person to review. `roomy` is for a column that nobody reviews: text is never
 * taken for a time, and an object is kept as its JSON text, since a ROW would drop the keys that come later.
 */
export type Fit = 'close' | 'roomy'

type Kind = 'boolean' | 'number' | 'text' | 'date' | 'timestamp' | 'instant' | 'array' | 'object'

/** What has been seen at one place in many records. */
export class Shape {
  readonly #depth: number
  readonly #kinds = new Set<Kind>()
  readonly #members = new Map<string, Shape>()
  #items: Shape | undefined
  #fitsLong = true
  #fitsDouble = true
  #wholeDigits = 0
  /** Of numbers or of seconds. */
  #fractionDigits = 0

  constructor(depth = 0) {
    this.#depth = depth
  }

  add(value: Json): void {
    if (value === null) return
    if (typeof value === 'boolean') this.#kinds.add('boolean')
    else if (typeof value === 'string') this.#addText(value)
    else if (this.#depth >= MAX_DEPTH) this.#kinds.add('text')
    else if (Array.isArray(value)) {
      this.#kinds.add('array')
      for (const item of value) (this.#items ??= new Shape(this.#depth + 1)).add(item)
    } else if (value instanceof Map) {
      this.#kinds.add('object')
      for (const [key, member] of value) this.#member(key)?.add(member)
    } else this.#addNumber(value.digits)
  }

  /** Text takes any value, so it stands for whatever has no better type. */
  type(fit: Fit): DataType {
    const [kind] = this.#kinds
    if (this.#kinds.size !== 1) return STRING
    if (kind === 'boolean') return parseType('BOOLEAN')
    if (kind === 'number') return this.#numberType()
    if (kind === 'array') return arrayOf(this.#items?.type(fit) ?? STRING)
    if (kind === 'text' || fit === 'roomy') return STRING
    if (kind === 'date') return parseType('DATE')
    if (kind === 'object') return this.#objectType()
    if (this.#fractionDigits > 9) return STRING
    const precision = Math.max(3, 3 * Math.ceil(this.#fractionDigits / 3))
    return { kind: kind === 'instant' ? 'TIMESTAMP_LTZ' : 'TIMESTAMP', precision, nullable: true }
  }

  #member(key: string): Shape | undefined {
    if (!this.#members.has(key) && this.#members.size <= MAX_MEMBERS) this.#members.set(key, new Shape(this.#depth + 1))
    return this.#members.get(key)
  }

  #addText(text: string): void {
    const time = TIMESTAMP.exec(text)
    if (!time) return void this.#kinds.add(DATE.test(text) ? 'date' : 'text')
    this.#kinds.add(time[2] ? 'instant' : 'timestamp')
    this.#fractionDigits = Math.max(this.#fractionDigits, time.at(1)?.length ?? 0)
  }

  #addNumber(digits: string): void {
    const [, whole = '', fraction = '', exponent = ''] = NUMBER.exec(digits) ?? []
    const isWhole = fraction === '' && exponent === ''
    const value = Number(digits)
    const significant = (whole + fraction).replace(/^0+/, '').replace(/(?<!0)0+$/, '').length
    this.#kinds.add('number')
    this.#fitsLong &&= isWhole && whole.length <= 19 && BigInt.asIntN(64, BigInt(digits)) === BigInt(digits)
    this.#fitsDouble &&= isWhole ? Number.isSafeInteger(value) : Number.isFinite(value) && significant <= 17
    this.#wholeDigits = Math.max(this.#wholeDigits, exponent === '' ? whole.length : Infinity)
    this.#fractionDigits = Math.max(this.#fractionDigits, fraction.length)
  }

  #numberType(): DataType {
    if (this.#fitsLong) return parseType('BIGINT')
    if (this.#fitsDouble) return parseType('DOUBLE')
    if (this.#wholeDigits + this.#fractionDigits > 38) return STRING
    return { kind: 'DECIMAL', precision: 38, scale: this.#fractionDigits, nullable: true }
  }

  #objectType(): DataType {
    const members = [...this.#members]
    if (members.length > MAX_MEMBERS || new Set(members.map(([key]) => foldCase(key))).size < members.length)
      return STRING
    return rowOf(members.map(([name, shape]) => ({ name, type: shape.type('close') })))
  }
}
