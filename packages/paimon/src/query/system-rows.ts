import type { Data, DataType as ArrowType, RecordBatch } from 'apache-arrow'
import { buildColumn, makeBatch, makeColumn } from '../read/columns.ts'
import type { Datum } from '../rows/datum.ts'
import { arrowField, arrowSchema } from '../schema/arrow-types.ts'
import { parseType } from '../schema/parse-type.ts'
import type { DataType, Field } from '../schema/types.ts'

const BATCH_ROWS = 1024

type Cell = string | number | bigint | boolean | string[] | null | undefined

/** A column of a system table: its name, its type, and its value for the thing that a row describes. */
export type Column<T> = [name: string, type: string, cell: (item: T) => Cell]

export interface SystemTable {
  fields: Field[]
  batches: AsyncIterable<RecordBatch>
}

export function tableOf<T>(columns: readonly Column<T>[], items: Iterable<T> | AsyncIterable<T>): SystemTable {
  const fields = columns.map(([name, type], id) => ({ id, name, type: parseType(type) }))
  const batchOf = (rows: T[]) => {
    const built = fields.map((field, index) => cellColumn(field, rows.map(columns[index][2])))
    return makeBatch(arrowSchema(fields), built, rows.length)
  }
  async function* batches() {
    const rows: T[] = []
    for await (const item of items) if (rows.push(item) === BATCH_ROWS) yield batchOf(rows.splice(0))
    if (rows.length > 0) yield batchOf(rows)
  }
  return { fields, batches: batches() }
}

function cellColumn(field: Field, cells: readonly Cell[]): Data {
  const { type } = field
  const atomic = (of: DataType, values: readonly Cell[]) =>
    buildColumn(
      of,
      values.map((value) => datumOf(of, value))
    )
  if (type.kind !== 'ARRAY') return atomic(type, cells)

  const lists = cells as (string[] | null)[]
  const { length, nullCount, nullBitmap } = buildColumn(
    parseType('BOOLEAN'),
    lists.map((list) => list && true)
  )
  const valueOffsets = new Int32Array(length + 1)
  lists.forEach((list, row) => (valueOffsets[row + 1] = valueOffsets[row] + (list?.length ?? 0)))
  const elements = lists.flatMap((list) => list ?? [])
  const layout: ArrowType = arrowField(field).type
  return makeColumn(layout, { length, nullCount, nullBitmap, valueOffsets, children: [atomic(type.element, elements)] })
}

function datumOf(type: DataType, cell: Cell): Datum {
  if (cell === null || cell === undefined) return null
  if (typeof cell === 'string') return Buffer.from(cell)
  return type.kind === 'BIGINT' || type.kind === 'TIMESTAMP' ? BigInt(cell as number | bigint) : (cell as Datum)
}
