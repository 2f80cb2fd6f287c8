import { Memory } from '../memory.ts'
import { Rejection, quoteBytes } from '../rejection.ts'
import { sequenceLength } from '../values/utf8.ts'

export const MAX_DEPTH = 64

/** The kinds of value. MISSING stands for a key that is not there. */
export const MISSING = 0
export const NULL = 1
export const STRING = 2
export const ESCAPED_STRING = 3
/** A number, true or false. */
export const LITERAL = 4
export const OBJECT = 5
export const ARRAY = 6

export const QUOTE = 0x22
export const BACKSLASH = 0x5c
export const OPEN_BRACE = 0x7b
export const CLOSE_BRACE = 0x7d
export const OPEN_BRACKET = 0x5b
export const CLOSE_BRACKET = 0x5d
const PLUS = 0x2b
const COMMA = 0x2c
const MINUS = 0x2d
const DOT = 0x2e
const ZERO = 0x30
const COLON = 0x3a
const LOWER_E = 0x65
const LOWER_U = 0x75

const TRUE_WORD = Buffer.from('true').readInt32LE()
const NULL_WORD = Buffer.from('null').readInt32LE()
const FALS_WORD = Buffer.from('fals').readInt32LE()

/** The byte that each one-letter escape stands for, or 0. */
export const ESCAPES = new Uint8Array(128)
for (const letter of '"\\/bfnrt') ESCAPES[letter.charCodeAt(0)] = String(JSON.parse(`"\\${letter}"`)).charCodeAt(0)

const NO_INPUT = new Memory(Buffer.alloc(0))

/**
 * Checks JSON against RFC 8259 and finds where its values end, without building any. Methods take a position and
 * return the one after what they passed; they throw a `Rejection` at the first fault.
 */
export class Scanner {
  input = NO_INPUT
  /** Where the record ends. The next one's bytes follow, so every read checks this. */
  limit = 0
  /** The kind of the value that was passed last. */
  kind = MISSING
  /** For the readers of this scanner's values: room for a string without its escapes, and for what it encodes. */
  readonly unescaped = new Memory()
  readonly decoded = new Memory()
  #origin = 0

  open(input: Memory, start: number, end: number): void {
    this.input = input
    this.#origin = start
    this.limit = end
  }

  /** Lets go of the batch, and of the room that its longest string took. */
  close(): void {
    this.open(NO_INPUT, 0, 0)
    this.unescaped.trim(0)
    this.decoded.trim(0)
  }

  /** The byte at a position, or -1 at the end. */
  peek(at: number): number {
    return at < this.limit ? this.input.bytes[at] : -1
  }

  space(start: number): number {
    const { bytes } = this.input
    let at = start
    for (; at < this.limit; at++) {
      const byte = bytes[at]
      if (byte > 0x20 || (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09)) break
    }
    return at
  }

  /** Passes a value that lies inside `depth` containers. */
  value(start: number, depth: number): number {
    const byte = this.peek(start)
    if (byte === QUOTE) return this.string(start)
    if (isDigit(byte) || byte === MINUS) return this.#number(start)
    if (byte === OPEN_BRACE || byte === OPEN_BRACKET) return this.#container(start, depth + 1)
    return this.#word(start)
  }

  string(start: number): number {
    const { bytes, view } = this.input
    const { limit } = this
    let kind = STRING
    let at = start + 1
    for (;;) {
      // Four bytes at a time: a byte's top bit gets set if it is a control, a quote, a backslash or not ASCII.
      while (at + 4 <= limit) {
        const word = view.getInt32(at, true)
        const quotes = (word ^ 0x22222222) - 0x01010101
        const backslashes = (word ^ 0x5c5c5c5c) - 0x01010101
        const special = (word | (word - 0x20202020) | quotes | backslashes) & 0x80808080
        if (special !== 0) {
          at += firstMarkedByte(special)
          break
        }
        at += 4
      }
      if (at >= limit) throw this.fault(at, 'a closing quote')

      const byte = bytes[at]
      if (byte === QUOTE) {
        this.kind = kind
        return at + 1
      }
      if (byte === BACKSLASH) {
        kind = ESCAPED_STRING
        at = this.#escape(at)
      } else if (byte >= 0x80) at = this.#nonAscii(at)
      else if (byte >= 0x20) at++
      else throw this.fault(at, 'an escape in place of a control character')
    }
  }

  /** Passes a member's key, without its colon. */
  key(start: number): number {
    if (this.peek(start) !== QUOTE) throw this.fault(start, 'a key in double quotes')
    return this.string(start)
  }

  colon(start: number): number {
    const at = this.space(start)
    if (this.peek(at) !== COLON) throw this.fault(at, 'a colon')
    return at + 1
  }

  /** From a container's opening byte to its first item. Without one, the result is `~end`, which is negative. */
  first(start: number, closer: number): number {
    const at = this.space(start + 1)
    return this.peek(at) === closer ? ~(at + 1) : at
  }

  /** From the end of an item to the next one. After the last, the result is `~end`, which is negative. */
  next(start: number, closer: number): number {
    const { bytes } = this.input
    if (start + 1 < this.limit && bytes[start] === COMMA && bytes[start + 1] > 0x20) return start + 1
    const at = this.space(start)
    const byte = this.peek(at)
    if (byte === COMMA) return this.space(at + 1)
    if (byte !== closer) throw this.fault(at, `a comma or ${String.fromCharCode(closer)}`)
    return ~(at + 1)
  }

  /** Checks that only white space follows. */
  finish(start: number): void {
    const at = this.space(start)
    if (at < this.limit) throw this.fault(at, 'nothing after the value')
  }

  /** A checked value as JavaScript has it. Slow. */
  parse(start: number, end: number): unknown {
    return JSON.parse(this.input.bytes.toString('utf8', start, end))
  }

  fault(at: number, expected: string): Rejection {
    const got = at < this.limit ? quoteBytes(this.input.bytes, at, this.limit) : 'the end of the record'
    return new Rejection(`Invalid JSON at byte ${at - this.#origin}: expected ${expected}, got ${got}`)
  }

  #container(start: number, depth: number): number {
    if (depth > MAX_DEPTH) throw new Rejection(`The JSON is nested deeper than the limit of ${MAX_DEPTH} levels`)
    const isObject = this.peek(start) === OPEN_BRACE
    const closer = isObject ? CLOSE_BRACE : CLOSE_BRACKET
    let at = this.first(start, closer)
    while (at >= 0) {
      if (isObject) at = this.space(this.colon(this.key(at)))
      at = this.next(this.value(at, depth), closer)
    }
    this.kind = isObject ? OBJECT : ARRAY
    return ~at
  }

  #number(start: number): number {
    const { bytes } = this.input
    const { limit } = this
    const first = bytes[start] === MINUS ? start + 1 : start
    let at = first < limit && bytes[first] === ZERO ? first + 1 : this.#digits(first)
    if (at < limit && bytes[at] === DOT) at = this.#digits(at + 1)
    if (at < limit && (bytes[at] | 0x20) === LOWER_E) {
      const sign = this.peek(at + 1)
      at = this.#digits(sign === PLUS || sign === MINUS ? at + 2 : at + 1)
    }
    this.kind = LITERAL
    return at
  }

  #digits(start: number): number {
    const { bytes, view } = this.input
    const { limit } = this
    let at = start
    // Four bytes at a time: a byte's top bit gets set unless it is a digit.
    for (; at + 4 <= limit; at += 4) {
      const word = view.getInt32(at, true)
      const others = (word | (word - 0x30303030) | (word + 0x46464646)) & 0x80808080
      if (others === 0) continue
      at += firstMarkedByte(others)
      if (at > start) return at
      break
    }
    while (at < limit && isDigit(bytes[at])) at++
    if (at === start) throw this.fault(at, 'a digit')
    return at
  }

  #word(start: number): number {
    const word = start + 4 <= this.limit ? this.input.view.getInt32(start, true) : 0
    this.kind = word === NULL_WORD ? NULL : LITERAL
    if (word === TRUE_WORD || word === NULL_WORD) return start + 4
    if (word === FALS_WORD && this.peek(start + 4) === LOWER_E) return start + 5
    throw this.fault(start, 'a value')
  }

  #escape(start: number): number {
    const letter = this.peek(start + 1)
    if (letter === LOWER_U) {
      if (start + 6 <= this.limit && parseHex(this.input.bytes, start + 2) >= 0) return start + 6
    } else if (letter > 0 && letter < 0x80 && ESCAPES[letter] !== 0) return start + 2
    throw this.fault(start, 'a valid escape')
  }

  #nonAscii(start: number): number {
    const { bytes } = this.input
    let at = start
    do {
      const length = sequenceLength(bytes, at, this.limit)
      if (length === 0) {
        const got = bytes.toString('hex', at, Math.min(at + 4, this.limit))
        throw new Rejection(`Invalid UTF-8 at byte ${at - this.#origin}: 0x${got}`)
      }
      at += length
    } while (this.peek(at) >= 0x80)
    return at
  }
}

/** Which of a little-endian word's bytes is the first with its top bit set. */
function firstMarkedByte(marks: number): number {
  return (31 - Math.clz32(marks & (~marks + 1))) >> 3
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9
}

/** Four hexadecimal digits as a number, or -1. */
export function parseHex(bytes: Buffer, start: number): number {
  let value = 0
  for (let at = start; at < start + 4; at++) {
    const byte = bytes[at]
    const letter = (byte | 0x20) - 0x61
    if (isDigit(byte)) value = (value << 4) | (byte - ZERO)
    else if (letter >= 0 && letter < 6) value = (value << 4) | (letter + 10)
    else return -1
  }
  return value
}
