import { type Header, type Records, readHeaders } from '@inlet/log/records'
import { formatType, isNested } from '@inlet/paimon/schema'
import { BytesBuilder } from './columns/atomic-builders.ts'
import type { Builder } from './columns/builder.ts'
import type { ColumnSource, EpochUnit } from './decoder.ts'
import { Memory } from './memory.ts'
import { mismatch, quoteBytes } from './rejection.ts'
import { type BlobRules, rawBlobParser } from './values/blobs.ts'
import { createRawParser } from './values/create-parser.ts'
import type { Parser } from './values/parser.ts'

type RecordPart = Extract<ColumnSource, { kind: 'key' | 'value' | 'header' }>

interface RecordColumn {
  name: string
  from: RecordPart
  builder: Builder
  parse: Parser
}

/** Fills the columns that take a record's whole key, its whole value or a header. */
export class RecordColumns {
  readonly #columns: RecordColumn[] = []
  readonly #header = new Memory()

  add(name: string, from: RecordPart, builder: Builder, rules: BlobRules & { unit?: EpochUnit }): void {
    if (isNested(builder.type)) {
      throw new TypeError(`Column ${name} is ${formatType(builder.type)}, which cannot come from ${originOf(from)}`)
    }
    const isBlob = builder instanceof BytesBuilder && builder.type.kind === 'BLOB'
    const parse = isBlob ? rawBlobParser(builder, rules) : createRawParser(builder, rules.unit)
    this.#columns.push({ name, from, builder, parse })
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
    this.#header.trim(0)
  }
}

function append({ name, from, builder, parse }: RecordColumn, source: Memory, start: number, length: number): void {
  if (length < 0) {
    if (!builder.type.nullable) throw mismatch('a value (it is NOT NULL)', 'none').inColumn(name, originOf(from))
    builder.appendNull()
    return
  }
  const expected = parse(source, start, start + length)
  if (expected !== undefined) {
    throw mismatch(expected, quoteBytes(source.bytes, start, start + length)).inColumn(name, originOf(from))
  }
}

function originOf(from: RecordPart): string {
  return from.kind === 'header' ? `$header.${from.name}` : `$${from.kind}`
}
