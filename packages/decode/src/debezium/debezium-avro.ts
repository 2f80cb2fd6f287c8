import { AvroColumns } from '../avro/avro-columns.ts'
import { Cursor } from '../avro/cursor.ts'
import { readString } from '../avro/json-text.ts'
import type { AvroType } from '../avro/schema.ts'
import { skip } from '../avro/skip.ts'
import type { WriterSchemas } from '../avro/writer-schemas.ts'
import type { DecoderSpec } from '../decoder.ts'
import type { Memory } from '../memory.ts'
import type { PathColumn } from '../paths.ts'
import type { Change, ValueFormat } from '../value-format.ts'
import { POSTGRES } from './fillers.ts'
import { changeOf, noNewRow, notAnEvent } from './operations.ts'

/** Where a field of the envelope is. It has no type while it is null or missing. */
interface Place {
  type: AvroType | undefined
  start: number
}

/** Reads Debezium's change events as Confluent's Avro converter writes them. */
export class DebeziumAvro implements ValueFormat {
  readonly #cursor = new Cursor()
  readonly #schemas: WriterSchemas
  readonly #op: Place = { type: undefined, start: 0 }
  readonly #before: Place = { type: undefined, start: 0 }
  readonly #after: Place = { type: undefined, start: 0 }
  readonly #source: Place = { type: undefined, start: 0 }
  readonly #oldRow: AvroColumns
  readonly #newRow: AvroColumns

  constructor(schemas: WriterSchemas, columns: PathColumn[], unknownFields: DecoderSpec['unknownFields']) {
    this.#schemas = schemas
    this.#oldRow = new AvroColumns(schemas, columns, 'ignore')
    this.#newRow = new AvroColumns(schemas, columns, unknownFields)
  }

  /** The rows come before `op`, so they are passed over first and read later. */
  open(input: Memory, start: number, end: number): Change {
    const cursor = this.#cursor
    const envelope = cursor.resolve(cursor.open(this.#schemas, input, start, end))
    if (envelope.kind === 'null') {
      cursor.finish()
      return 'tombstone'
    }
    if (envelope.kind !== 'record') throw notAnEvent('avro')

    this.#op.type = this.#before.type = this.#after.type = this.#source.type = undefined
    for (const field of envelope.fields) {
      const type = cursor.resolve(field.type)
      const place = this.#placeOf(field.name)
      if (place && type.kind !== 'null') {
        place.type = type
        place.start = cursor.at
      }
      skip(cursor, type, 1)
    }
    cursor.finish()
    return changeOf(this.#readOp(this.#op))
  }

  readAfter(): void {
    if (!this.#read(this.#after, this.#newRow)) throw noNewRow()
  }

  readBefore(): boolean {
    return this.#read(this.#before, this.#oldRow)
  }

  isPostgres(): boolean {
    const cursor = this.#cursor
    const { type: source, start } = this.#source
    cursor.at = start
    for (const field of source?.kind === 'record' ? source.fields : []) {
      const type = cursor.resolve(field.type)
      if (field.name === 'connector') return type.kind === 'string' && readString(cursor) === POSTGRES
      skip(cursor, type, 2)
    }
    return false
  }

  endBatch(): void {
    this.#cursor.close()
  }

  #placeOf(name: string): Place | undefined {
    if (name === 'source') return this.#source
    return name === 'op' ? this.#op : name === 'before' ? this.#before : name === 'after' ? this.#after : undefined
  }

  #readOp({ type, start }: Place): string {
    const cursor = this.#cursor
    cursor.at = start
    if (type?.kind === 'enum') return cursor.pick(type.symbols)
    if (type?.kind !== 'string') throw notAnEvent('avro')
    const from = cursor.sized()
    const { bytes } = cursor.input
    return cursor.at - from === 1 ? String.fromCharCode(bytes[from]) : bytes.toString('utf8', from, cursor.at)
  }

  #read({ type, start }: Place, row: AvroColumns): boolean {
    if (!type) return false
    this.#cursor.at = start
    row.readAt(this.#cursor, type)
    return true
  }
}
