// Most objects are plain: each key comes once, and most values have their type's commonest form. Those are checked and
// stored in one look at their bytes. The forms stand in one function and use this file's own constants, since V8 folds
// no imported one, and a call for each value took twice as long.
import type { BytesBuilder, FixedBuilder } from '../columns/atomic-builders.ts'
import type { Builder } from '../columns/builder.ts'
import { Rejection } from '../rejection.ts'
import { type TimestampScale, timestampScale } from '../values/times.ts'
import { type KnownKeys, foldCase } from './known-keys.ts'
import { Leads, isAt } from './leads.ts'
import { takePlainTime } from './plain-time.ts'
import { type Reader, checkThenRead } from './reader.ts'
import { MAX_DEPTH, MISSING, NULL, type Scanner } from './scanner.ts'

/** What a key's value is taken as. The last three fill no column. */
const TEXT = 0
const INTEGER = 1
const DOUBLE = 2
const BOOLEAN = 3
const TIMESTAMP = 4
const OTHER = 5
const IGNORED = 6
const IGNORED_IF_NULL = 7
const IN_DOUBT = 8

const QUOTE = 0x22
const MINUS = 0x2d
const DOT = 0x2e
const ZERO = 0x30
const LOWER_E = 0x65
const CLOSE_BRACE = 0x7d
const TRUE = 0x65757274
const FALS = 0x736c6166

const LONGEST_TEXT = 256
/** Any number of this many digits fits the type, and is exact in a double. */
const SAFE_DIGITS = { TINYINT: 2, SMALLINT: 4, INT: 9, BIGINT: 15, DOUBLE: 15 }
const POWERS = Float64Array.from({ length: SAFE_DIGITS.DOUBLE + 1 }, (_, exponent) => Number(`1e${exponent}`))

/** Nobody sees it: the record is read again, key by key. */
const NOT_PLAIN = new Rejection('The object cannot be read in one pass')

interface Target {
  form: number
  /** The most bytes or digits that the form takes. */
  longest: number
  scale: TimestampScale | undefined
  builder: Builder | undefined
  reader: Reader | undefined
  /** The last pass that met its key. */
  pass: number
}

/** Reads an object as `Reader.take` does. Whatever it takes, an `ObjectReader` would read as the same values. */
export class OnePass {
  readonly #scanner: Scanner
  readonly #known: KnownKeys
  readonly #leads: Leads<Target>
  readonly #targets: Target[] = []
  readonly #keysByFold = new Map<string, Map<string, Target>>()
  #pass = 0

  constructor(scanner: Scanner, known: KnownKeys) {
    this.#scanner = scanner
    this.#known = known
    this.#leads = new Leads(scanner, (key) => this.#targetOf(key), targetOf(IN_DOUBT))
  }

  bind(key: string, reader: Reader, builder: Builder | undefined): void {
    const alike = this.#keysByFold.get(foldCase(key)) ?? new Map<string, Target>()
    this.#keysByFold.set(foldCase(key), alike)
    const shared = alike.get(key)
    if (shared?.reader) {
      shared.form = OTHER
      shared.reader = bothOf(shared.reader, reader, this.#scanner)
      return
    }
    const target = columnTarget(builder)
    target.builder = builder
    target.reader = reader
    alike.set(key, target)
    this.#targets.push(target)
  }

  /** A form may look past the record's end, but the object's closing brace must lie before it. */
  take(start: number, depth: number): number {
    if (depth >= MAX_DEPTH) throw NOT_PLAIN
    const scanner = this.#scanner
    const { bytes, view, capacity } = scanner.input
    const limit = scanner.limit | 0
    const wordLimit = limit < capacity - 3 ? limit : capacity - 3
    const pass = ++this.#pass
    let missing = this.#targets.length
    let at = start | 0

    for (let lead = this.#leads.opening; ;) {
      const expected = lead.next
      if (at > start && at < limit && bytes[at] === CLOSE_BRACE) {
        at++
        break
      } else if (expected !== undefined && isAt(expected, view, at, limit)) lead = expected
      else {
        const found = this.#leads.after(lead, at)
        if (typeof found === 'number') {
          at = found
          break
        }
        lead = found
      }
      at += lead.size

      const target = lead.meaning
      const { form } = target
      if (form >= IGNORED) {
        at = scanner.value(scanner.space(at), depth + 1)
        if (form === IN_DOUBT || (form === IGNORED_IF_NULL && scanner.kind !== NULL)) throw NOT_PLAIN
        continue
      }
      if (target.pass === pass) throw NOT_PLAIN
      target.pass = pass
      missing--

      if (form === TEXT && bytes[at] === QUOTE) {
        const builder = target.builder as BytesBuilder
        let to = builder.used
        builder.values.reserve(to + LONGEST_TEXT)
        const text = builder.values.view
        let from = at + 1
        let marks = 0
        // Words are copied until a byte's top bit gets set, for a control, a quote, a backslash or one that is not ASCII.
        for (const last = wordLimit < from + LONGEST_TEXT ? wordLimit : from + LONGEST_TEXT; from < last;) {
          const word = view.getInt32(from, true)
          text.setInt32(to, word, true)
          const quotes = (word ^ 0x22222222) - 0x01010101
          const backslashes = (word ^ 0x5c5c5c5c) - 0x01010101
          marks = (word | (word - 0x20202020) | quotes | backslashes) & 0x80808080
          if (marks !== 0) break
          from += 4
          to += 4
        }
        const rest = (31 - Math.clz32(marks & (~marks + 1))) >> 3
        if (marks !== 0 && bytes[from + rest] === QUOTE && from + rest - at - 1 <= target.longest) {
          builder.endValue(to + rest)
          at = from + rest + 1
          continue
        }
      } else if (form === INTEGER || form === DOUBLE) {
        const isNegative = bytes[at] === MINUS
        const first = isNegative ? at + 1 : at
        let end = first
        let value = 0
        let digit = bytes[end] - ZERO
        for (; digit >= 0 && digit <= 9; digit = bytes[++end] - ZERO) value = value * 10 + digit
        const whole = end - first
        let isPlain = whole === 1 || (whole > 1 && bytes[first] !== ZERO)
        let decimals = 0
        if (digit === DOT - ZERO) {
          digit = bytes[++end] - ZERO
          for (; digit >= 0 && digit <= 9; digit = bytes[++end] - ZERO) value = value * 10 + digit
          decimals = end - first - whole - 1
          isPlain &&= form === DOUBLE && decimals > 0
        }
        if (isPlain && whole + decimals <= target.longest && ((digit + ZERO) | 0x20) !== LOWER_E) {
          const builder = target.builder as FixedBuilder
          if (isNegative) value = -value
          // Both operands are exact, so the one rounding is the right one.
          if (form === DOUBLE) builder.appendFloat(value / POWERS[decimals])
          else builder.appendInteger(value)
          at = end
          continue
        }
      } else if (form === BOOLEAN && at + 5 <= limit) {
        const word = view.getInt32(at, true)
        const isTrue = word === TRUE
        if (isTrue || (word === FALS && bytes[at + 4] === LOWER_E)) {
          ;(target.builder as FixedBuilder).appendInteger(isTrue ? 1 : 0)
          at += isTrue ? 4 : 5
          continue
        }
      } else if (form === TIMESTAMP) {
        const end = takePlainTime(view, at, limit, target.builder as FixedBuilder, target.scale as TimestampScale)
        if (end >= 0) {
          at = end
          continue
        }
      }
      at = (target.reader as Reader).take(scanner.space(at), depth + 1)
    }

    if (missing > 0) this.#readMissing(pass)
    return at
  }

  #readMissing(pass: number): void {
    for (const target of this.#targets) if (target.pass !== pass) target.reader?.read(MISSING, 0, 0, undefined)
  }

  #targetOf(key: string): Target {
    const alike = this.#keysByFold.get(foldCase(key))
    if (alike) return alike.get(key) ?? (alike.size === 1 ? [...alike.values()][0] : targetOf(IN_DOUBT))
    if (this.#known.has(key)) return targetOf(IGNORED)
    return targetOf(this.#known.grows ? IGNORED_IF_NULL : IN_DOUBT)
  }
}

function targetOf(form: number, longest = 0, scale?: TimestampScale): Target {
  return { form, longest, scale, builder: undefined, reader: undefined, pass: 0 }
}

function columnTarget(builder: Builder | undefined): Target {
  const type = builder?.type
  switch (type?.kind) {
    case 'CHAR':
    case 'VARCHAR':
      return targetOf(TEXT, Math.min(type.length, LONGEST_TEXT))
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
      return targetOf(INTEGER, SAFE_DIGITS[type.kind])
    case 'DOUBLE':
      return targetOf(DOUBLE, SAFE_DIGITS.DOUBLE)
    case 'BOOLEAN':
      return targetOf(BOOLEAN)
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return targetOf(TIMESTAMP, 0, timestampScale(type.precision))
    default:
      return targetOf(OTHER)
  }
}

function bothOf(one: Reader, other: Reader, scanner: Scanner): Reader {
  const both: Reader = {
    read(kind, start, end, declared) {
      one.read(kind, start, end, declared)
      other.read(kind, start, end, declared)
    },
    take: (start, depth) => checkThenRead(both, scanner, start, depth)
  }
  return both
}
