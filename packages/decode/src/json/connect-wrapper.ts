import { type ConnectSchema, type Declared, readConnectSchema } from './connect-schema.ts'
import { KeyMatcher, type Slot } from './key-matcher.ts'
import { KnownKeys, foldCase } from './known-keys.ts'
import { BACKSLASH, CLOSE_BRACE, ESCAPED_STRING, MISSING, NULL, OBJECT, OPEN_BRACE, type Scanner } from './scanner.ts'

const SCHEMA = Buffer.from('"schema"')
const PAYLOAD = Buffer.from('"payload"')
const MAX_CACHED_SCHEMAS = 32
const MAX_CACHED_BYTES = 4 * 1024 * 1024

interface CachedSchema {
  bytes: Buffer
  /** Undefined for an object that is no Connect schema. */
  schema: ConnectSchema | undefined
  /** Whether it declares a field that the table reads. */
  fitsTable: boolean
}

/** Recognises Kafka Connect's `{"schema": ..., "payload": ...}`. After `open` says yes, its fields hold the payload. */
export class ConnectWrapper {
  kind = MISSING
  start = 0
  end = 0
  declared: Declared | undefined = undefined
  hasSchema = false
  readonly #scanner: Scanner
  readonly #tableKeys: Set<string>
  /** The table reads a key named as one of the wrapper's, so such an object may be a plain record. */
  readonly #contested: boolean
  readonly #payloadKeys: KeyMatcher
  readonly #tableSlots: Slot[]
  readonly #ownPayloadSlots: Slot[]
  /** The most recently used comes first. */
  readonly #cache: CachedSchema[] = []

  /** `tableKeys` are the top-level keys that the table's columns read. */
  constructor(scanner: Scanner, tableKeys: string[]) {
    this.#scanner = scanner
    this.#tableKeys = new Set(tableKeys.map(foldCase))
    this.#contested = this.#tableKeys.has(foldCase('schema')) || this.#tableKeys.has(foldCase('payload'))
    this.#payloadKeys = new KeyMatcher(scanner, KnownKeys.everything())
    this.#tableSlots = tableKeys.map((key) => this.#payloadKeys.slot(key))
    this.#ownPayloadSlots = this.#tableSlots.filter((slot) => foldCase(slot.name) === foldCase('payload'))
  }

  /** Whether the record, an object that opens at `start`, is a wrapper. If so, all its syntax has been checked. */
  open(start: number): boolean {
    const scanner = this.#scanner
    let schemaKind = MISSING
    let schemaStart = 0
    let schemaEnd = 0
    let cached: CachedSchema | undefined
    this.kind = MISSING

    let at = scanner.first(start, CLOSE_BRACE)
    while (at >= 0) {
      const initial = scanner.peek(at + 1)
      if (initial !== SCHEMA[1] && initial !== PAYLOAD[1] && initial !== BACKSLASH) return false
      const keyEnd = scanner.key(at)
      const isSchema = this.#isKey(SCHEMA, at, keyEnd)
      if (!isSchema && !this.#isKey(PAYLOAD, at, keyEnd)) return false

      at = scanner.space(scanner.colon(keyEnd))
      if (isSchema) {
        cached = this.#cachedAt(at)
        schemaStart = at
        at = schemaEnd = cached ? at + cached.bytes.length : scanner.value(at, 1)
        schemaKind = cached ? OBJECT : scanner.kind
      } else {
        this.start = at
        at = this.end = scanner.value(at, 1)
        this.kind = scanner.kind
      }
      at = scanner.next(at, CLOSE_BRACE)
    }
    if (this.kind === MISSING || (schemaKind !== NULL && schemaKind !== OBJECT)) return false
    scanner.finish(~at)

    this.hasSchema = schemaKind !== NULL
    if (schemaKind === NULL) {
      this.declared = undefined
      const evidence = this.#ownPayloadSlots.length > 0 ? this.#ownPayloadSlots : this.#tableSlots
      return !this.#contested || this.#payloadHasAny(evidence)
    }
    const { schema, fitsTable } = cached ?? this.#remember(schemaStart, schemaEnd)
    if (!schema) return false
    this.declared = schema.declared
    if (!this.#contested) return true
    return schema.fieldNames.length > 0 ? fitsTable : this.#payloadHasAny(this.#tableSlots)
  }

  #payloadHasAny(slots: Slot[]): boolean {
    if (this.kind !== OBJECT) return false
    this.#payloadKeys.match(this.start)
    return slots.some((slot) => slot.kind !== MISSING)
  }

  #isKey(quoted: Buffer, start: number, end: number): boolean {
    const scanner = this.#scanner
    if (scanner.kind === ESCAPED_STRING) return JSON.stringify(scanner.parse(start, end)) === quoted.toString()
    if (end - start !== quoted.length) return false
    for (let i = 1; i < quoted.length; i++) if (scanner.input.bytes[start + i] !== quoted[i]) return false
    return true
  }

  /** An object ends itself, so bytes that start with a known schema are that schema and need no scan. */
  #cachedAt(start: number): CachedSchema | undefined {
    const scanner = this.#scanner
    if (scanner.peek(start) !== OPEN_BRACE) return undefined
    const cache = this.#cache
    for (let i = 0; i < cache.length; i++) {
      const entry = cache[i]
      const end = start + entry.bytes.length
      if (end > scanner.limit || entry.bytes.compare(scanner.input.bytes, start, end) !== 0) continue
      if (i > 0) cache.copyWithin(1, 0, i)[0] = entry
      return entry
    }
    return undefined
  }

  #remember(start: number, end: number): CachedSchema {
    const schema = readConnectSchema(this.#scanner.parse(start, end))
    const fitsTable = schema?.fieldNames.some((name) => this.#tableKeys.has(foldCase(name))) ?? false
    const entry = { bytes: Buffer.from(this.#scanner.input.bytes.subarray(start, end)), schema, fitsTable }
    const cache = this.#cache
    cache.unshift(entry)
    const cachedBytes = () => cache.reduce((sum, { bytes }) => sum + bytes.length, 0)
    while (cache.length > MAX_CACHED_SCHEMAS || cachedBytes() > MAX_CACHED_BYTES) cache.pop()
    return entry
  }
}
