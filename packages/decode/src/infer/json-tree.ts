// JSON as a tree, with the digits and the keys that `JSON.parse` would lose. Slow, and only for finding types.
import { ConnectWrapper } from '../json/connect-wrapper.ts'
import { CLOSE_BRACE, CLOSE_BRACKET, OPEN_BRACE, OPEN_BRACKET, Scanner } from '../json/scanner.ts'
import { Memory } from '../memory.ts'
import { asRejection } from '../rejection.ts'

export type JsonObject = Map<string, Json>
export type Json = null | boolean | string | { digits: string } | Json[] | JsonObject

export interface Document {
  value: Json
  /** What Kafka Connect's wrapper says of the value. */
  schema?: JsonObject
}

const BOM = Buffer.from('\ufeff')

export class DocumentReader {
  readonly #scanner = new Scanner()
  readonly #wrapper: ConnectWrapper

  /** `tableKeys` are the top-level keys that the table reads, which decide what counts as a wrapper. */
  constructor(tableKeys: string[] = []) {
    this.#wrapper = new ConnectWrapper(this.#scanner, tableKeys)
  }

  /** Undefined unless the bytes are JSON. */
  read(bytes: Buffer): Document | undefined {
    const scanner = this.#scanner
    scanner.open(new Memory(bytes), 0, bytes.length)
    try {
      const start = scanner.space(BOM.equals(bytes.subarray(0, BOM.length)) ? BOM.length : 0)
      scanner.finish(scanner.value(start, 0))
      const value = this.#build(start)
      if (!(value instanceof Map) || !this.#wrapper.open(start)) return { value }
      return { value: value.get('payload') ?? null, schema: objectAt(value, 'schema') }
    } catch (error) {
      asRejection(error)
      return undefined
    } finally {
      scanner.close()
    }
  }

  #build(start: number): Json {
    const scanner = this.#scanner
    const opener = scanner.peek(start)
    if (opener === OPEN_BRACKET) {
      const items: Json[] = []
      for (
        let at = scanner.first(start, CLOSE_BRACKET);
        at >= 0;
        at = scanner.next(scanner.value(at, 0), CLOSE_BRACKET)
      )
        items.push(this.#build(at))
      return items
    }
    if (opener === OPEN_BRACE) {
      const members: JsonObject = new Map()
      for (let at = scanner.first(start, CLOSE_BRACE); at >= 0;) {
        const keyEnd = scanner.key(at)
        const valueStart = scanner.space(scanner.colon(keyEnd))
        members.set(String(scanner.parse(at, keyEnd)), this.#build(valueStart))
        at = scanner.next(scanner.value(valueStart, 0), CLOSE_BRACE)
      }
      return members
    }
    const end = scanner.value(start, 0)
    const value = scanner.parse(start, end) as null | boolean | string | number
    return typeof value === 'number' ? { digits: scanner.input.bytes.toString('latin1', start, end) } : value
  }
}

function objectAt(parent: Json | undefined, key: string): JsonObject | undefined {
  const value = parent instanceof Map ? parent.get(key) : undefined
  return value instanceof Map ? value : undefined
}

export function isEnvelope(value: Json): boolean {
  return value instanceof Map && typeof value.get('op') === 'string' && (value.has('after') || value.has('before'))
}

/** The objects that a record's rows are made of. */
export function rowsOf({ value }: Document, isChange: boolean): JsonObject[] {
  if (!(value instanceof Map)) return []
  return isChange ? ['after', 'before'].flatMap((side) => objectAt(value, side) ?? []) : [value]
}
