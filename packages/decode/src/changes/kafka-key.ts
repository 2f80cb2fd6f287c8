import { isNested } from '@inlet/paimon/schema'
import { AvroColumns } from '../avro/avro-columns.ts'
import { Cursor } from '../avro/cursor.ts'
import { isDecimal } from '../avro/decimals.ts'
import { skip } from '../avro/skip.ts'
import { type WriterSchemas, schemaIdAt } from '../avro/writer-schemas.ts'
import { type Declared, SCHEMALESS } from '../json/connect-schema.ts'
import { ConnectWrapper } from '../json/connect-wrapper.ts'
import { createReader } from '../json/create-reader.ts'
import { KnownKeys } from '../json/known-keys.ts'
import type { ObjectReader } from '../json/object-reader.ts'
import { createPathReader } from '../json/path-reader.ts'
import type { Reader } from '../json/reader.ts'
import { OBJECT, OPEN_BRACE, QUOTE, Scanner } from '../json/scanner.ts'
import type { Memory } from '../memory.ts'
import type { PathColumn } from '../paths.ts'
import { Rejection, asRejection, mismatch, quoteBytes } from '../rejection.ts'
import { createRawParser, isBinary } from '../values/create-parser.ts'
import type { Parser } from '../values/parser.ts'

/** How Kafka Connect's string converter prints a struct. */
const PRINTED_STRUCT = 'Struct{'

export interface KeyOptions {
  /** With them, keys may be Avro. */
  schemas: WriterSchemas | undefined
  isDebezium: boolean
  /** Whether a key that is one value can stand for the only column. */
  mayBeBare: boolean
}

/** One place in a key where a column's value may be. */
interface Candidate {
  json: ObjectReader
  avro: AvroColumns | undefined
}

interface BareColumn extends PathColumn {
  json: Reader
  avro: AvroColumns | undefined
  parseText: Parser
}

/** Fills, from a record's Kafka key, columns that otherwise come from inside its value. What it lacks is absent. */
export class KafkaKey {
  readonly #scanner = new Scanner()
  readonly #cursor = new Cursor()
  readonly #wrapper: ConnectWrapper
  readonly #options: KeyOptions
  readonly #columns: (PathColumn & { candidates: Candidate[] })[]
  readonly #bare: BareColumn | undefined

  constructor(columns: PathColumn[], options: KeyOptions) {
    const { schemas, isDebezium, mayBeBare } = options
    const json = { scanner: this.#scanner, unknownFields: 'ignore', isDebezium } as const
    const avroAt = (column: PathColumn, path: string[]) =>
      schemas && new AvroColumns(schemas, [{ ...column, path }], 'ignore')
    this.#options = options
    this.#wrapper = new ConnectWrapper(
      this.#scanner,
      columns.flatMap(({ name, path }) => [path[0], name])
    )
    this.#columns = columns.map((column) => ({
      ...column,
      // Debezium's key has the source's names, so the column's own name there may be another source column.
      candidates: (isDebezium ? [column.path] : [column.path, [column.name]]).map((path) => ({
        json: createPathReader([{ ...column, path }], json),
        avro: avroAt(column, path)
      }))
    }))

    const [only] = columns
    if (mayBeBare && columns.length === 1 && !isNested(only.builder.type)) {
      this.#bare = {
        ...only,
        json: createReader(only.builder, KnownKeys.everything(), { ...json, unit: only.unit }),
        avro: avroAt(only, []),
        parseText: createRawParser(only.builder, only.unit)
      }
    }
  }

  read(input: Memory, start: number, length: number): void {
    if (this.#columns.length === 0) return
    if (length < 0) throw new Rejection('it has no Kafka key')
    const { schemas } = this.#options
    const end = start + length
    if (schemas && schemaIdAt(input.bytes, start, length) >= 0) this.#readAvro(schemas, input, start, end)
    else if (!this.#readJson(input, start, end)) this.#readText(input, start, end)
  }

  endBatch(): void {
    this.#scanner.close()
    this.#cursor.close()
  }

  #readAvro(schemas: WriterSchemas, input: Memory, start: number, end: number): void {
    const cursor = this.#cursor
    const type = cursor.resolve(cursor.open(schemas, input, start, end))
    const { at } = cursor
    skip(cursor, type, 0)
    cursor.finish()
    const read = ({ avro }: Pick<Candidate, 'avro'>) => {
      cursor.at = at
      avro?.readAt(cursor, type)
    }
    if ((type.kind === 'record' && !isDecimal(type)) || type.kind === 'map') this.#readFields(read)
    else read(this.#bareColumn())
  }

  /** False when the key is not a JSON object or string. */
  #readJson(input: Memory, keyStart: number, keyEnd: number): boolean {
    const scanner = this.#scanner
    scanner.open(input, keyStart, keyEnd)
    let start = scanner.space(keyStart)
    const first = scanner.peek(start)
    if (first !== OPEN_BRACE && first !== QUOTE) return false
    let end: number
    try {
      end = scanner.value(start, 0)
      scanner.finish(end)
    } catch (error) {
      // Text may start with a brace or a quote, but hardly with both.
      const isBroken = first === OPEN_BRACE && scanner.peek(scanner.space(start + 1)) === QUOTE
      if (isBroken || !(error instanceof Rejection)) throw error
      return false
    }

    let { kind } = scanner
    let declared: Declared | undefined = this.#options.isDebezium ? SCHEMALESS : undefined
    const wrapper = this.#wrapper
    if (kind === OBJECT && wrapper.open(start)) {
      kind = wrapper.kind
      start = wrapper.start
      end = wrapper.end
      if (wrapper.hasSchema) declared = wrapper.declared
    }
    if (kind === OBJECT) {
      this.#readFields(({ json }) => {
        json.keys.match(start)
        json.readMatched(declared)
      })
    } else this.#readBare(({ json }) => json.read(kind, start, end, declared))
    return true
  }

  #readText(input: Memory, start: number, end: number): void {
    const { bytes } = input
    this.#readBare(({ builder, parseText }) => {
      // Either would pass for text, and delete a row that is not there.
      const isPrinted = bytes.toString('latin1', start, Math.min(end, start + PRINTED_STRUCT.length)) === PRINTED_STRUCT
      const isBinaryKey = start < end && bytes[start] === 0 && !isBinary(builder.type)
      const expected = isPrinted || isBinaryKey ? 'a key in plain text or JSON' : parseText(input, start, end)
      if (expected !== undefined) throw mismatch(expected, quoteBytes(bytes, start, end))
    })
  }

  /** Tries each column's path, then its name. */
  #readFields(read: (candidate: Candidate) => void): void {
    for (const { builder, candidates } of this.#columns) {
      const { length } = builder
      for (const candidate of candidates) {
        builder.truncate(length)
        read(candidate)
        if (!builder.endsAbsent) break
      }
    }
  }

  #readBare(read: (column: BareColumn) => void): void {
    const column = this.#bareColumn()
    try {
      read(column)
    } catch (error) {
      throw asRejection(error).inColumn(column.name, '$key')
    }
  }

  #bareColumn(): BareColumn {
    if (this.#bare) return this.#bare
    const names = this.#columns.map(({ name }) => name).join(', ')
    throw new Rejection(`its Kafka key is a single value, not an object with ${names}`)
  }
}
