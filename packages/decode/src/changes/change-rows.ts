import type { Records } from '@inlet/log/records'
import { FRAME_BYTES, type WriterSchemas } from '../avro/writer-schemas.ts'
import type { Builder } from '../columns/builder.ts'
import { RECORD_TIME } from '../day-columns.ts'
import { hasUnlikelyZero, likelyFillers } from '../debezium/fillers.ts'
import { Placeholders, explainPlaceholder } from '../debezium/placeholder.ts'
import type { ColumnSpec, DecoderSpec } from '../decoder.ts'
import type { Memory } from '../memory.ts'
import type { PathColumn } from '../paths.ts'
import { Rejection, asRejection, mismatch } from '../rejection.ts'
import { DELETE, INSERT, type Rows, UPDATE_AFTER, UPDATE_BEFORE } from '../rows.ts'
import type { Change, ValueFormat } from '../value-format.ts'
import { KafkaKey } from './kafka-key.ts'

const MAX_VARINT_BYTES = 10
const FULL_IMAGES = 'in Postgres, set REPLICA IDENTITY FULL on the table'

interface Parts {
  rows: Rows
  pathColumns: PathColumn[]
  format: ValueFormat | undefined
  /** Makes another like it, for some of the columns. */
  formatFor: (columns: PathColumn[]) => ValueFormat | undefined
  schemas: WriterSchemas | undefined
}

interface NamedBuilder {
  name: string
  builder: Builder
}

/** Turns the records of a primary-key table into rows with kinds. */
export class ChangeRows {
  readonly #rows: Rows
  readonly #format: ValueFormat | undefined
  /** Reads only what a retraction cannot do without. */
  readonly #leanFormat: ValueFormat | undefined
  readonly #dispensable: PathColumn[]
  readonly #keyColumns: NamedBuilder[]
  readonly #sequenceColumns: NamedBuilder[]
  readonly #kafkaKey: KafkaKey
  /** The columns from inside the value that the primary key depends on, and the rest. */
  readonly #keyRoots: PathColumn[]
  readonly #otherColumns: PathColumn[]
  /** Those of the rest that the sequence depends on. */
  readonly #sequenceOthers: PathColumn[]
  /** Why no Kafka key can name a row of this table. */
  readonly #keyObstacle: string | undefined
  /** Only under the Debezium formats. */
  readonly #placeholders: Placeholders | undefined
  readonly #leniency = { active: false }

  constructor(spec: DecoderSpec, keys: NonNullable<DecoderSpec['keys']>, parts: Parts) {
    const { rows, pathColumns, format, schemas } = parts
    const indexOf = (name: string) => {
      const index = spec.columns.findIndex(({ field }) => field.name === name)
      if (index < 0) throw new TypeError(`The primary key needs ${name}, which is no column`)
      return index
    }
    const named = (name: string) => ({ name, builder: rows.builders[indexOf(name)] })
    const rootOf = (name: string): ColumnSpec => {
      const column = spec.columns[indexOf(name)]
      return column.from.kind === 'date' && column.from.column !== RECORD_TIME ? rootOf(column.from.column) : column
    }
    const roots = keys.primaryKey.map(rootOf)
    const isRoot = among(roots)
    // A system column, such as the record's time, is never lacking.
    const sequence = keys.sequenceFields.filter((name) => spec.columns.some(({ field }) => field.name === name))
    const isEssential = among([...roots, ...sequence.map(rootOf)])
    const isDebezium = spec.format.startsWith('debezium')

    for (const builder of rows.builders) builder.leniency = this.#leniency
    this.#rows = rows
    this.#format = format
    this.#keyColumns = keys.primaryKey.map(named)
    this.#sequenceColumns = sequence.map(named)
    this.#leanFormat = format?.readBefore && parts.formatFor(pathColumns.filter(isEssential))
    this.#dispensable = pathColumns.filter((column) => !isEssential(column))
    this.#otherColumns = pathColumns.filter((column) => !isRoot(column))
    this.#keyRoots = pathColumns.filter(isRoot)
    this.#sequenceOthers = this.#otherColumns.filter(isEssential)
    const mayBeBare = roots.every(({ from }) => from.kind !== 'key')
    this.#kafkaKey = new KafkaKey(this.#keyRoots, { schemas, isDebezium, mayBeBare })
    this.#keyObstacle = keyObstacle(roots, keys.sequenceFields)
    this.#placeholders = isDebezium ? new Placeholders(pathColumns) : undefined
  }

  /** Whether this record's rows may depend on its Kafka key. */
  needsKey(records: Records, index: number): boolean {
    if (this.#placeholders) return true
    // A framed null has at most a union's index after the frame.
    return this.#keyObstacle === undefined && records.valueLengths[index] <= FRAME_BYTES + MAX_VARINT_BYTES
  }

  /** Appends the rows of a record whose value has been opened. */
  append(change: Change, input: Memory, records: Records, index: number): void {
    if (change === 'insert') this.#upsert(INSERT, input, records, index)
    else if (change === 'update') this.#update(input, records, index)
    else if (change === 'delete') this.#delete(input, records, index)
    else if (change === 'tombstone') {
      const fault = this.#deleteByKey(input, records, index)
      // Debezium's tombstone follows a delete event, which has done the work.
      if (fault && !this.#placeholders) throw fault.prevents('The tombstone cannot delete a row')
    }
  }

  endBatch(): void {
    this.#kafkaKey.endBatch()
    this.#leanFormat?.endBatch()
  }

  #update(input: Memory, records: Records, index: number): void {
    const row = this.#rows.count
    const hasBefore = this.#readBefore(input, records, index)
    if (hasBefore) this.#rows.end(index, UPDATE_BEFORE)
    this.#upsert(UPDATE_AFTER, input, records, index)
    if (!hasBefore || this.#sequenceColumns.length === 0) return
    if (this.#keyColumns.some(({ builder }) => builder.identity(row) !== builder.identity(row + 1))) return

    // With the greater sequence value, the old row's retraction would beat the new row and leave the key with none.
    this.#rows.truncate(row)
    const start = records.valueStarts[index]
    this.#format?.open(input, start, start + records.valueLengths[index])
    this.#upsert(UPDATE_AFTER, input, records, index)
  }

  #upsert(kind: number, input: Memory, records: Records, index: number): void {
    try {
      this.#format?.readAfter()
    } catch (error) {
      throw this.#placeholders ? explainPlaceholder(asRejection(error)) : error
    }
    this.#placeholders?.refuse()
    this.#rows.readOutsideValue(input, records, index)
    const lacking = firstAbsent(this.#keyColumns)
    if (lacking !== undefined) throw mismatch('a value (it is in the primary key)', 'none').inColumn(lacking)
    this.#rows.end(index, kind)
  }

  #delete(input: Memory, records: Records, index: number): void {
    if (this.#readBefore(input, records, index)) {
      this.#checkOldRow(input, records, index)
      return this.#rows.end(index, DELETE)
    }
    const fault = this.#deleteByKey(input, records, index)
    if (fault)
      throw fault.prevents(`The delete has no primary key in before (${FULL_IMAGES}), and its Kafka key does not help`)
  }

  /** Leaves the old row to be ended, or appends nothing and returns false when it is not there with its key. */
  #readBefore(input: Memory, records: Records, index: number): boolean {
    this.#leniency.active = true
    try {
      if (!this.#readOldValues(input, records, index)) return false
      this.#placeholders?.erase()
      this.#rows.readOutsideValue(input, records, index)
    } finally {
      this.#leniency.active = false
    }
    if (firstAbsent(this.#keyColumns) === undefined) return true
    this.#rows.truncate(this.#rows.count)
    return false
  }

  /** A value that made an earlier record bad must not also stop the change that mends or deletes it. */
  #readOldValues(input: Memory, records: Records, index: number): boolean {
    try {
      return this.#format?.readBefore?.() ?? false
    } catch (error) {
      if (!(error instanceof Rejection)) throw error
    }
    this.#rows.truncate(this.#rows.count)
    const start = records.valueStarts[index]
    this.#leanFormat?.open(input, start, start + records.valueLengths[index])
    this.#leanFormat?.readBefore?.()
    for (const { builder } of this.#dispensable) builder.appendAbsent()
    return true
  }

  /** A delete with another key than its row's, or with a lesser sequence value, would do nothing. */
  #checkOldRow(input: Memory, records: Records, index: number): void {
    const others = this.#otherColumns
    const fillers = (needed: PathColumn[]) => likelyFillers(needed, others, () => this.#format?.isPostgres?.() === true)
    const lacks = (name: string, needer: string) =>
      new Rejection(`the delete lacks the row's value, which ${needer} needs (${FULL_IMAGES})`).inColumn(name)

    const sequence = firstAbsent(this.#sequenceColumns) ?? fillers(this.#sequenceOthers).at(0)?.name
    if (sequence !== undefined) throw lacks(sequence, 'sequence.field')
    const doubted = fillers(this.#keyRoots)
    const key = doubted.length > 0 ? this.#firstOutsideKafkaKey(doubted, input, records, index) : undefined
    if (key) throw lacks(key.name, 'the primary key')
  }

  /** The Kafka key has the source's own key columns, which are always logged. */
  #firstOutsideKafkaKey(columns: PathColumn[], input: Memory, records: Records, index: number): PathColumn | undefined {
    this.#leniency.active = true
    try {
      this.#kafkaKey.read(input, records.keyStarts[index], records.keyLengths[index])
      return columns.find(({ builder }) => builder.endsAbsent)
    } catch (error) {
      if (!(error instanceof Rejection)) throw error
      return columns.find(({ builder }) => hasUnlikelyZero(builder.type))
    } finally {
      this.#leniency.active = false
      for (const { builder } of this.#keyRoots) builder.truncate(this.#rows.count + 1)
    }
  }

  /** Appends a delete, or nothing and returns why. */
  #deleteByKey(input: Memory, records: Records, index: number): Rejection | undefined {
    if (this.#keyObstacle !== undefined) return new Rejection(this.#keyObstacle)
    const rows = this.#rows
    this.#leniency.active = true
    try {
      this.#kafkaKey.read(input, records.keyStarts[index], records.keyLengths[index])
      for (const { builder } of this.#otherColumns) builder.appendAbsent()
      rows.readOutsideValue(input, records, index)
      const lacking = firstAbsent(this.#keyColumns)
      if (lacking !== undefined) throw new Rejection('its Kafka key and headers lack this key column').inColumn(lacking)
      rows.end(index, DELETE)
      return undefined
    } catch (error) {
      rows.truncate(rows.count)
      return asRejection(error)
    } finally {
      this.#leniency.active = false
    }
  }
}

/** `roots` are the columns that the primary key's values come from. */
function keyObstacle(roots: ColumnSpec[], sequenceFields: string[]): string | undefined {
  if (sequenceFields.length > 0) return `sequence.field is set, and a Kafka key has no ${sequenceFields.join(', ')}`
  const root = roots.find(({ from }) => from.kind === 'date' || from.kind === 'value')
  const source = root?.from.kind === 'date' ? "the time of the row's own record" : 'the whole value'
  return root && `the key column ${root.field.name} comes from ${source}, which a Kafka key does not give`
}

function among(columns: ColumnSpec[]): (column: PathColumn) => boolean {
  return ({ name }) => columns.some(({ field }) => field.name === name)
}

function firstAbsent(columns: NamedBuilder[]): string | undefined {
  for (const { name, builder } of columns) if (builder.endsAbsent) return name
  return undefined
}
