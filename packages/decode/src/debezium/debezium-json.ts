import type { DecoderSpec } from '../decoder.ts'
import { isObject } from '../is-object.ts'
import { SCHEMALESS } from '../json/connect-schema.ts'
import { JsonDocument } from '../json/json-document.ts'
import { KeyMatcher, type Slot } from '../json/key-matcher.ts'
import { KnownKeys } from '../json/known-keys.ts'
import type { ObjectReader } from '../json/object-reader.ts'
import { createPathReader } from '../json/path-reader.ts'
import { NULL, OBJECT, STRING, Scanner } from '../json/scanner.ts'
import type { Memory } from '../memory.ts'
import type { PathColumn } from '../paths.ts'
import { Rejection, excerpt } from '../rejection.ts'
import type { Change, ValueFormat } from '../value-format.ts'
import { POSTGRES } from './fillers.ts'
import { changeOf, noNewRow, notAnEvent } from './operations.ts'

/** How Kafka's console consumer prints a tombstone. */
const PRINTED_NULL = 'null'

/** Reads Debezium's change events as Kafka Connect's JSON converter writes them. */
export class DebeziumJson implements ValueFormat {
  readonly #scanner = new Scanner()
  readonly #envelope = new KeyMatcher(this.#scanner, KnownKeys.everything())
  readonly #op = this.#envelope.slot('op')
  readonly #before = this.#envelope.slot('before')
  readonly #after = this.#envelope.slot('after')
  readonly #source = this.#envelope.slot('source')
  readonly #document = new JsonDocument(this.#scanner, this.#envelope, ['op', 'before', 'after'])
  readonly #oldRow: ObjectReader
  readonly #newRow: ObjectReader

  constructor(columns: PathColumn[], unknownFields: DecoderSpec['unknownFields']) {
    const options = { scanner: this.#scanner, isDebezium: true }
    this.#oldRow = createPathReader(columns, { ...options, unknownFields: 'ignore' })
    this.#newRow = createPathReader(columns, { ...options, unknownFields })
  }

  open(input: Memory, start: number, end: number): Change {
    const isNull = end - start === PRINTED_NULL.length && input.bytes.toString('latin1', start, end) === PRINTED_NULL
    if (isNull || !this.#document.open(input, start, end)) return 'tombstone'
    const op = this.#op
    if (op.kind <= NULL) throw notAnEvent('json')
    const isLetter = op.kind === STRING && op.end - op.start === '"c"'.length
    if (isLetter) return changeOf(String.fromCharCode(input.bytes[op.start + 1]))
    const parsed = this.#scanner.parse(op.start, op.end)
    return changeOf(typeof parsed === 'string' ? parsed : JSON.stringify(parsed))
  }

  readAfter(): void {
    if (!this.#read(this.#after, this.#newRow)) throw noNewRow()
  }

  readBefore(): boolean {
    return this.#read(this.#before, this.#oldRow)
  }

  isPostgres(): boolean {
    const { kind, start, end } = this.#source
    const source = kind === OBJECT && this.#scanner.parse(start, end)
    return isObject(source) && source.connector === POSTGRES
  }

  endBatch(): void {
    this.#scanner.close()
  }

  #read({ name, kind, start, end }: Slot, row: ObjectReader): boolean {
    if (kind <= NULL) return false
    if (kind !== OBJECT) {
      throw new Rejection(`Expected a row in ${name}, got ${excerpt(this.#scanner.input.bytes, start, end)}`)
    }
    const { hasSchema, declared } = this.#document
    row.keys.match(start)
    row.readMatched(hasSchema ? declared?.fields?.get(name) : SCHEMALESS)
    return true
  }
}
