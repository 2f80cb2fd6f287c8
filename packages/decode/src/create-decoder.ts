import type { Records } from '@inlet/log/records'
import { AvroColumns } from './avro/avro-columns.ts'
import { WriterSchemas } from './avro/writer-schemas.ts'
import { ChangeRows } from './changes/change-rows.ts'
import { createBuilder } from './columns/create-builder.ts'
import { createDayColumns } from './day-columns.ts'
import { DebeziumAvro } from './debezium/debezium-avro.ts'
import { DebeziumJson } from './debezium/debezium-json.ts'
import type { BadRecord, Decoded, Decoder, DecoderSpec, WriterSchema } from './decoder.ts'
import { JsonColumns } from './json/json-columns.ts'
import { Memory } from './memory.ts'
import type { PathColumn } from './paths.ts'
import { RecordColumns } from './record-columns.ts'
import { Outgrown, Rejection, asRejection } from './rejection.ts'
import { INSERT, Rows } from './rows.ts'
import type { ValueFormat } from './value-format.ts'

/** Throws a `TypeError` that names the column when the spec asks for what no record could give. */
export function createDecoder(spec: DecoderSpec): Decoder {
  return new BatchDecoder(spec)
}

class BatchDecoder implements Decoder {
  readonly #maxRecordBytes: number
  readonly #schemas = new WriterSchemas()
  readonly #isAvro: boolean
  readonly #recordColumns: RecordColumns
  readonly #format: ValueFormat | undefined
  readonly #rows: Rows
  readonly #changes: ChangeRows | undefined

  constructor(spec: DecoderSpec) {
    const { format, columns, keys } = spec
    if (format.startsWith('debezium') && !keys) throw new TypeError(`Format ${format} needs a primary key`)
    this.#maxRecordBytes = spec.maxRecordBytes
    this.#isAvro = format === 'avro' || format === 'debezium-avro'
    const schemas = this.#isAvro ? this.#schemas : undefined
    this.#recordColumns = new RecordColumns(schemas)
    const builders = columns.map(({ field }) => createBuilder(field))

    const pathColumns: PathColumn[] = []
    columns.forEach(({ field: { name }, from, unit, onlyDescriptors, staysInRecord }, index) => {
      const builder = builders[index]
      if (from.kind === 'path') {
        if (format === 'raw')
          throw new TypeError(`Column ${name} reads inside the value, which format raw never parses`)
        if (from.path.length === 0) throw new TypeError(`Column ${name} has an empty path`)
        pathColumns.push({ name, path: from.path, builder, unit, onlyDescriptors })
      } else if (from.kind !== 'date')
        this.#recordColumns.add(name, from, builder, { unit, onlyDescriptors, staysInRecord })
    })
    const formatFor = (some: PathColumn[]) => createValueFormat(spec, some, this.#schemas)
    this.#format = formatFor(pathColumns)
    this.#rows = new Rows(builders, this.#recordColumns, createDayColumns(columns, builders))
    this.#changes =
      keys && new ChangeRows(spec, keys, { rows: this.#rows, pathColumns, format: this.#format, formatFor, schemas })
  }

  missingSchemas(records: Records): number[] {
    if (!this.#isAvro) return []
    const { decodesKeys } = this.#recordColumns
    return this.#schemas.missing(records, (index) => decodesKeys || this.#changes?.needsKey(records, index) === true)
  }

  learn(id: number, schema: WriterSchema): void {
    this.#schemas.learn(id, schema)
  }

  decode(records: Records): Decoded {
    const rows = this.#rows
    const bad: BadRecord[] = []
    rows.begin(this.#format?.readBefore ? 2 * records.count : records.count)
    const skipped = this.#appendAll(records, bad)

    this.#format?.endBatch()
    this.#changes?.endBatch()
    this.#recordColumns.endBatch()
    const rowCount = rows.count
    const columns = rows.builders.map((builder) => builder.finish())
    const decoded = { rowCount, columns, recordIndexes: rows.recordIndexes.subarray(0, rowCount), bad, skipped }
    return this.#changes ? { ...decoded, kinds: rows.kinds.subarray(0, rowCount) } : decoded
  }

  /** Returns how many records were skipped. */
  #appendAll(records: Records, bad: BadRecord[]): number {
    const input = new Memory(records.bytes)
    const rows = this.#rows
    let skipped = 0
    for (let index = 0; index < records.count; index++) {
      const { count } = rows
      try {
        this.#append(input, records, index)
        if (rows.count === count) skipped++
      } catch (error) {
        const { column, reason } = asRejection(error)
        if (error instanceof Outgrown) bad.push({ index, reason, outgrown: true })
        else bad.push(column === undefined ? { index, reason } : { index, column, reason })
        rows.truncate(count)
      }
    }
    return skipped
  }

  #append(input: Memory, records: Records, index: number): void {
    const length = records.valueLengths[index]
    if (length < 0 && !this.#changes) return
    const size = Math.max(0, length) + Math.max(0, records.keyLengths[index])
    if (size > this.#maxRecordBytes) {
      throw new Rejection(`The record has ${size} bytes; source.max-record-size allows ${this.#maxRecordBytes}`)
    }

    const start = records.valueStarts[index]
    const change = length < 0 ? 'tombstone' : (this.#format?.open(input, start, start + length) ?? 'insert')
    if (this.#changes) this.#changes.append(change, input, records, index)
    else if (change === 'insert') {
      this.#format?.readAfter()
      this.#rows.readOutsideValue(input, records, index)
      this.#rows.end(index, INSERT)
    }
  }
}

function createValueFormat(spec: DecoderSpec, columns: PathColumn[], schemas: WriterSchemas): ValueFormat | undefined {
  switch (spec.format) {
    case 'json':
      return new JsonColumns(columns, spec.unknownFields)
    case 'avro':
      return new AvroColumns(schemas, columns, spec.unknownFields)
    case 'debezium-json':
      return new DebeziumJson(columns, spec.unknownFields)
    case 'debezium-avro':
      return new DebeziumAvro(schemas, columns, spec.unknownFields)
    default:
      return undefined
  }
}
