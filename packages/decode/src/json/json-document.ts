import type { Memory } from '../memory.ts'
import { Rejection, excerpt } from '../rejection.ts'
import type { Declared } from './connect-schema.ts'
import { ConnectWrapper } from './connect-wrapper.ts'
import type { KeyMatcher } from './key-matcher.ts'
import { NULL, OBJECT, OPEN_BRACE, type Scanner } from './scanner.ts'

/** Finds the object in a record's value, which may be inside Kafka Connect's wrapper. */
export class JsonDocument {
  /** Of the object that was opened last. */
  declared: Declared | undefined = undefined
  hasSchema = false
  /** Whether it is in no wrapper. */
  isBare = true
  start = 0
  readonly #scanner: Scanner
  readonly #keys: KeyMatcher
  readonly #wrapper: ConnectWrapper

  /** `names` are the keys that `keys` looks for. */
  constructor(scanner: Scanner, keys: KeyMatcher, names: string[]) {
    this.#scanner = scanner
    this.#keys = keys
    this.#wrapper = new ConnectWrapper(scanner, names)
  }

  /** Checks all the syntax and matches the object's keys, or returns false for a wrapper around null. */
  open(input: Memory, start: number, end: number): boolean {
    if (!this.find(input, start, end)) return false
    this.match()
    return true
  }

  /** The first half of `open`, after which a bare object's syntax is still unchecked. */
  find(input: Memory, start: number, end: number): boolean {
    const scanner = this.#scanner
    const { bytes } = input
    scanner.open(input, start, end)
    const hasBom = end - start >= 3 && bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf
    const at = scanner.space(hasBom ? start + 3 : start)
    if (scanner.peek(at) !== OPEN_BRACE || scanner.peek(at + 1) === 0) throw this.#notAnObject(start, at)

    const wrapper = this.#wrapper
    this.isBare = !wrapper.open(at)
    if (this.isBare) {
      this.start = at
      this.declared = undefined
      this.hasSchema = false
      return true
    }
    if (wrapper.kind === NULL) return false
    if (wrapper.kind !== OBJECT) {
      const got = excerpt(bytes, wrapper.start, wrapper.end)
      throw new Rejection(`Expected a JSON object as the payload of Kafka Connect's wrapper, got ${got}`)
    }
    this.start = wrapper.start
    this.declared = wrapper.declared
    this.hasSchema = wrapper.hasSchema
    return true
  }

  match(): void {
    const end = this.#keys.match(this.start)
    if (this.isBare) this.#scanner.finish(end)
  }

  #notAnObject(start: number, at: number): Rejection {
    const { input, limit } = this.#scanner
    const [first, second, third] = input.bytes.subarray(start, Math.min(limit, start + 3))
    const hasUtf16Bom = (first === 0xff && second === 0xfe) || (first === 0xfe && second === 0xff)
    if (hasUtf16Bom || (first !== 0 && second === 0) || (first === 0 && second !== 0 && third === 0)) {
      return new Rejection('Expected JSON in UTF-8, got what looks like UTF-16')
    }
    if (first === 0 && limit - start >= 5) {
      const id = input.bytes.readUInt32BE(start + 1)
      return new Rejection(`Expected JSON, got what looks like Confluent Avro framing (a zero byte, schema id ${id})`)
    }
    const got = at === limit ? 'an empty value' : excerpt(input.bytes, at, limit)
    return new Rejection(`Expected a JSON object, got ${got}`)
  }
}
