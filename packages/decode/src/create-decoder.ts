import type { Records } from '@inlet/log/records'
import { WriterSchemas } from './avro/writer-schemas.ts'
import type { Builder } from './columns/builder.ts'
import { createBuilder } from './columns/create-builder.ts'
import { type DayColumn, createDayColumns } from './day-columns.ts'
import type { BadRecord, Decoded, Decoder, DecoderSpec, WriterSchema } from './decoder.ts'
import { JsonColumns, type PathColumn } from './json/json-columns.ts'
import { Memory } from './memory.ts'
import { RecordColumns } from './record-columns.ts'
import { Rejection, asRejection } from './rejection.ts'

/** Throws a `TypeError` that names the column when the spec asks for what no record could give. */
export function createDecoder(spec: DecoderSpec): Decoder {
  return new BatchDecoder(spec)
}

class BatchDecoder implements Decoder {
  readonly #maxRecordBytes: number
  readonly #builders: Builder[]
  readonly #json: JsonColumns | undefined
  readonly #schemas: WriterSchemas | undefined
  readonly #recordColumns = new RecordColumns()
  readonly #dayColumns: DayColumn[]
  readonly #recordIndexes = new Memory()

  constructor({ format, columns, unknownFields, maxRecordBytes }: DecoderSpec) {
    this.#maxRecordBytes = maxRecordBytes
    this.#builders = columns.map(({ field }) => createBuilder(field))

    const pathColumns: PathColumn[] = []
    columns.forEach(({ field: { name }, from, unit, onlyDescriptors, staysInRecord }, index) => {
      const builder = this.#builders[index]
      if (from.kind === 'path') {
        if (format === 'raw')
          throw new TypeError(`Column ${name} reads inside the value, which format raw never parses`)
        if (from.path.length === 0) throw new TypeError(`Column ${name} has an empty path`)
        pathColumns.push({ name, path: from.path, builder, unit, onlyDescriptors })
      } else if (from.kind !== 'date')
        this.#recordColumns.add(name, from, builder, { unit, onlyDescriptors, staysInRecord })
    })
    this.#json = format === 'json' ? new JsonColumns(pathColumns, unknownFields) : undefined
    this.#schemas = format.endsWith('avro') ? new WriterSchemas() : undefined
    this.#dayColumns = createDayColumns(columns, this.#builders)
  }

  missingSchemas(records: Records): number[] {
    return this.#schemas?.missing(records, () => true) ?? []
  }

  learn(id: number, schema: WriterSchema): void {
    this.#schemas?.learn(id, schema)
  }

  decode(records: Records): Decoded {
    const recordIndexes = this.#indexesFor(records.count)
    const bad: BadRecord[] = []
    this.#truncate(0)
    const rowCount = this.#appendRows(records, recordIndexes, bad)

    this.#json?.endBatch()
    this.#recordColumns.endBatch()
    const columns = this.#builders.map((builder) => builder.finish())
    const skipped = records.count - rowCount - bad.length
    return { rowCount, columns, recordIndexes: recordIndexes.subarray(0, rowCount), bad, skipped }
  }

  #appendRows(records: Records, recordIndexes: Int32Array, bad: BadRecord[]): number {
    const input = new Memory(records.bytes)
    let rowCount = 0
    for (let index = 0; index < records.count; index++) {
      try {
        if (this.#appendRow(input, records, index)) recordIndexes[rowCount++] = index
      } catch (error) {
        const { column, reason } = asRejection(error)
        bad.push(column === undefined ? { index, reason } : { index, column, reason })
        this.#truncate(rowCount)
      }
    }
    return rowCount
  }

  /** False when the record is skipped. */
  #appendRow(input: Memory, records: Records, index: number): boolean {
    const length = records.valueLengths[index]
    if (length < 0) return false
    const size = length + Math.max(0, records.keyLengths[index])
    if (size > this.#maxRecordBytes) {
      throw new Rejection(`The record has ${size} bytes; source.max-record-size allows ${this.#maxRecordBytes}`)
    }

    const start = records.valueStarts[index]
    if (this.#json && !this.#json.read(input, start, start + length)) return false
    this.#recordColumns.read(input, records, index)
    for (const appendDay of this.#dayColumns) appendDay(records.timestamps[index])
    return true
  }

  #indexesFor(count: number): Int32Array {
    this.#recordIndexes.trim(4 * count)
    this.#recordIndexes.reserve(4 * count)
    const { bytes } = this.#recordIndexes
    return new Int32Array(bytes.buffer, bytes.byteOffset, count)
  }

  #truncate(rowCount: number): void {
    for (const builder of this.#builders) builder.truncate(rowCount)
  }
}
