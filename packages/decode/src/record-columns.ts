import { type Header, type Records, readHeaders } from '@inlet/log/records'
import { formatType, isNested } from '@inlet/paimon/schema'
import { AvroColumns } from './avro/avro-columns.ts'
import { type WriterSchemas, schemaIdAt } from './avro/writer-schemas.ts'
import { BytesBuilder } from './columns/atomic-builders.ts'
import type { Builder } from './columns/builder.ts'
import type { ColumnSource, EpochUnit } from './decoder.ts'
import { Memory } from './memory.ts'
import { mismatch, notNull, quoteBytes } from './rejection.ts'
import { type BlobRules, rawBlobParser } from './values/blobs.ts'
import { createRawParser, isBinary } from './values/create-parser.ts'
import type { Parser } from './values/parser.ts'

type RecordPart = Extract<ColumnSource, { kind: 'key' | 'value' | 'header' }>

interface RecordColumn {
  name: string
  from: RecordPart
  builder: Builder
  parse: Parser
  /** For a key that is framed as Avro. */
  avro: AvroColumns | undefined
}

/** Fills the columns that take a record's whole key, its whole value or a header. */
export class RecordColumns {
  readonly #columns: RecordColumn[] = []
  readonly #header = new Memory()
  readonly #schemas: WriterSchemas | undefined

  /** With `schemas`, keys may be Avro. */
  constructor(schemas: WriterSchemas | undefined) {
    this.#schemas = schemas
  }

  get decodesKeys(): boolean {
    return this.#columns.some(({ avro }) => avro !== undefined)
  }

  add(name: string, from: RecordPart, builder: Builder, rules: BlobRules & { unit?: EpochUnit }): void {
    if (isNested(builder.type)) {
      throw new TypeError(`Column ${name} is ${formatType(builder.type)}, which cannot come from ${originOf(from)}`)
    }
    const isBlob = builder instanceof BytesBuilder && builder.type.kind === 'BLOB'
    const parse = isBlob ? rawBlobParser(builder, rules) : createRawParser(builder, rules.unit)
    const schemas = from.kind === 'key' && !isBlob && !isBinary(builder.type) ? this.#schemas : undefined
    const avro = schemas && new AvroColumns(schemas, [{ name, path: [], builder, unit: rules.unit }], 'ignore')
    this.#columns.push({ name, from, builder, parse, avro })
  }

  /** `input` holds `records.bytes`. */
  read(input: Memory, records: Records, index: number): void {
    let headers: Header[] | undefined
    for (const column of this.#columns) {
      const { from } = column
      if (from.kind === 'header') {
        headers ??= readHeaders(records, index)
        const value = headers.findLast(({ key }) => key === from.name)?.value
        if (value) {
          this.#header.reserve(value.length)
          this.#header.bytes.set(value)
        }
        append(column, this.#header, 0, value ? value.length : -1)
      } else if (from.kind === 'key') append(column, input, records.keyStarts[index], records.keyLengths[index])
      else append(column, input, records.valueStarts[index], records.valueLengths[index])
    }
  }

  endBatch(): void {
    for (const { avro } of this.#columns) avro?.endBatch()
    this.#header.trim(0)
  }
}

function append(column: RecordColumn, source: Memory, start: number, length: number): void {
  const { name, from, builder, parse, avro } = column
  if (length < 0) {
    if (!builder.appendAbsent()) throw notNull('none').inColumn(name, originOf(from))
    return
  }
  if (avro && schemaIdAt(source.bytes, start, length) >= 0) {
    avro.open(source, start, start + length)
    return avro.readAfter()
  }
  const expected = parse(source, start, start + length)
  if (expected !== undefined) {
    throw mismatch(expected, quoteBytes(source.bytes, start, start + length)).inColumn(name, originOf(from))
  }
}

function originOf(from: RecordPart): string {
  return from.kind === 'header' ? `$header.${from.name}` : `$${from.kind}`
}
