import { type BlobDescriptor, serializeDescriptor } from '@inlet/paimon/blobs'
import type { BytesBuilder } from '../columns/atomic-builders.ts'
import { Memory } from '../memory.ts'
import { Rejection, mismatch, quote } from '../rejection.ts'
import { BLOB_FORMS, textBlobParser } from '../values/blobs.ts'
import type { Parser } from '../values/parser.ts'
import type { ReaderOptions } from './create-reader.ts'
import { type Reader, checkThenRead, readAbsent, unexpected } from './reader.ts'
import { ESCAPED_STRING, NULL, OBJECT, STRING } from './scanner.ts'
import { unescape } from './unescape.ts'

const REFERENCE_KEYS = ['uri', 'offset', 'length']

/** A string is a payload or a serialized descriptor. An object is a reference, which becomes a descriptor. */
export class BlobReader implements Reader {
  readonly #builder: BytesBuilder
  readonly #options: ReaderOptions
  readonly #parse: Parser

  constructor(builder: BytesBuilder, options: ReaderOptions) {
    this.#builder = builder
    this.#options = options
    this.#parse = textBlobParser(builder, options)
  }

  read(kind: number, start: number, end: number): void {
    if (kind <= NULL) return readAbsent(this.#builder, kind)
    const { scanner } = this.#options
    const { input, unescaped } = scanner
    let expected: string | undefined = BLOB_FORMS
    if (kind === OBJECT) {
      const reference = this.#reference(JSON.parse(input.bytes.toString('utf8', start, end)) as object)
      const descriptor = Buffer.from(serializeDescriptor(reference))
      return this.#builder.append(new Memory(descriptor), 0, descriptor.length)
    }
    if (kind === STRING) expected = this.#parse(input, start + 1, end - 1)
    if (kind === ESCAPED_STRING) {
      const length = unescape(input.bytes, start + 1, end - 1, unescaped)
      if (length >= 0) expected = this.#parse(unescaped, 0, length)
    }
    if (expected !== undefined) throw unexpected(expected, scanner, start, end)
  }

  take(start: number, depth: number): number {
    return checkThenRead(this, this.#options.scanner, start, depth)
  }

  #reference(object: object): BlobDescriptor {
    const members = Object.entries(object) as [string, unknown][]
    const stray = members.find(([key]) => !REFERENCE_KEYS.includes(key.toLowerCase()))
    if (stray && this.#options.unknownFields === 'error') {
      throw new Rejection(`a reference has the keys uri, offset and length, not ${quote(stray[0])}`)
    }
    const [uri, offset, length] = REFERENCE_KEYS.map(
      (name) => (members.find(([key]) => key === name) ?? members.find(([key]) => key.toLowerCase() === name))?.[1]
    )
    if (typeof uri !== 'string' || uri === '' || /\p{Cs}/u.test(uri)) {
      throw new Rejection('a reference needs a "uri", as text')
    }
    const descriptor = {
      uri,
      offset: wholeNumber(offset ?? 0, 'offset', 0),
      length: wholeNumber(length ?? -1, 'length', -1)
    }
    if (!Number.isSafeInteger(descriptor.offset + Math.max(descriptor.length, 0))) {
      throw new Rejection('a reference cannot end past 2^53 bytes')
    }
    return descriptor
  }
}

function wholeNumber(value: unknown, key: string, min: number): number {
  const number = typeof value === 'string' && /^-?\d+$/.test(value) ? Number(value) : value
  if (typeof number === 'number' && Number.isSafeInteger(number) && number >= min) return number
  throw mismatch('a number of bytes', quote(JSON.stringify(value))).inside(`.${key}`)
}
