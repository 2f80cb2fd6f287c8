// A row holds the columns that its table had when it was tiered, though its record may have more.
import type { TableDefinition } from '@inlet/config'
import { type DataType, type Field, type Split, type Table, buildColumn, datumReader } from '@inlet/paimon'
import type { Data } from 'apache-arrow'
import { rowFingerprints } from './fingerprints.ts'

/** A column of the newest schema, by the first generations that had it, and that had it as a DOUBLE. */
interface Column {
  field: Field
  index: number
  addedIn: number
  doubledIn: number
  /** By generation. Each is the newest type, without the members that its rows have gained since. */
  types: DataType[]
}

/** A generation is a run of schemas whose columns store the same values. They count from 0, oldest first. */
export class Generations {
  readonly #columns: Column[]
  readonly #compared: Column[]
  readonly #bySchemaId: number[]

  static async of(table: Table, definition: TableDefinition): Promise<Generations> {
    const { fields, id } = table.schema
    const columns = fields.map((field, index): Column => ({ field, index, addedIn: 0, doubledIn: 0, types: [] }))
    const bySchemaId: number[] = []
    let [generation, lastShape] = [-1, '']
    for (let schemaId = 0; schemaId <= id; schemaId++) {
      const types = new Map((await table.schemaById(schemaId)).fields.map((field) => [field.id, field.type]))
      const absent = columns.filter(({ field }) => !types.has(field.id))
      const floats = columns.filter(
        ({ field }) => field.type.kind === 'DOUBLE' && types.get(field.id)?.kind === 'FLOAT'
      )
      const nested = columns.map(({ field }) => sharedMembers(field.type, types.get(field.id)))
      const shape = JSON.stringify([nested, ...[absent, floats].map((some) => some.map(({ index }) => index))])
      if (shape !== lastShape) generation++
      lastShape = shape
      bySchemaId.push(generation)
      for (const column of columns) column.types[generation] = nested[column.index]
      for (const column of absent) column.addedIn = generation + 1
      for (const column of floats) column.doubledIn = generation + 1
    }
    return new Generations(columns, bySchemaId, definition)
  }

  private constructor(columns: Column[], bySchemaId: number[], definition: TableDefinition) {
    this.#columns = columns
    this.#bySchemaId = bySchemaId
    this.#compared = columns.filter(({ field }) => isRepeatable(field, definition))
  }

  has(generation: number, columnName: string): boolean {
    return this.#columns.some(({ field, addedIn }) => field.name === columnName && addedIn <= generation)
  }

  /** Compaction writes old rows under a new schema, so such a row is of the oldest generation that could hold it. */
  ofStored({ main: { file } }: Split, columns: readonly Data[]): (row: number) => number {
    const written = this.#bySchemaId[file.schemaId] ?? 0
    if (file.source !== 'compact' || written === 0) return () => written
    const changed = this.#columns.filter(({ addedIn, doubledIn }) => addedIn + doubledIn > 0)
    return (row) =>
      changed.reduce((generation, { index, addedIn, doubledIn }) => {
        if (!columns[index].getValid(row)) return generation
        const value = doubledIn > 0 ? (columns[index].values as Float64Array)[row] : 0
        return Math.max(generation, addedIn, Object.is(Math.fround(value), value) ? 0 : doubledIn)
      }, 0)
  }

  /** For columns in the newest schema's order and types. Those that a generation lacks are not touched. */
  fingerprints(columns: readonly Data[]): (row: number, generation: number) => number {
    const readers: ((row: number) => number)[] = []
    const readerOf = (generation: number) => {
      const held = this.#compared.filter(({ addedIn }) => addedIn <= generation)
      return rowFingerprints(
        held.map(({ types }) => types[generation]),
        held.map(({ field, index, doubledIn }) =>
          generation < doubledIn ? asFloats(field, columns[index]) : columns[index]
        )
      )
    }
    return (row, generation) => (readers[generation] ??= readerOf(generation))(row)
  }
}

/** Whether the column must come out the same whenever a record is decoded. */
function isRepeatable({ name, type }: Field, { columns, source }: TableDefinition): boolean {
  if (type.kind === 'BLOB' || name === '__bucket' || name === '__offset') return false
  // A line's timestamp is the time at which it was read.
  if ('topic' in source) return true
  const from = columns.find(({ field }) => field.name === name)?.from
  return name !== '__timestamp' && !(from?.kind === 'date' && from.column === '__timestamp')
}

/** A ROW gains members at its end. */
function sharedMembers(type: DataType, older: DataType | undefined): DataType {
  if (type.kind === 'ARRAY' && older?.kind === 'ARRAY')
    return { ...type, element: sharedMembers(type.element, older.element) }
  if (type.kind === 'MAP' && older?.kind === 'MAP') return { ...type, value: sharedMembers(type.value, older.value) }
  if (type.kind !== 'ROW' || older?.kind !== 'ROW') return type
  const fields = type.fields.slice(0, older.fields.length)
  return {
    ...type,
    fields: fields.map((field, at) => ({ ...field, type: sharedMembers(field.type, older.fields[at].type) }))
  }
}

function asFloats({ type }: Field, column: Data): Data {
  const read = datumReader(type, column)
  const values = Array.from({ length: column.length }, (_, row) => read(row))
  return buildColumn(
    type,
    values.map((value) => (typeof value === 'number' ? Math.fround(value) : value))
  )
}
