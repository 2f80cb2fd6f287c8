import { type Datum, type Split, type Table, datumReader, isNested } from '@inlet/paimon'
import { splitStats } from '@inlet/paimon/query'
import type { RecordBatch } from 'apache-arrow'

/**
 * Every reader skips files by their manifests' statistics, so wrong ones hide rows from filters. Gives a function
 * that names a column which has a value outside them, in a batch of all the table's columns.
 */
export async function statisticsCheck(table: Table, split: Split): Promise<(batch: RecordBatch) => string | undefined> {
  const { fields } = table.schema
  const stats = await Promise.all(fields.map(({ name }) => splitStats(table, split, name)))
  return (batch) =>
    fields.find(({ type }, index) => {
      if (isNested(type) || type.kind === 'BLOB') return false
      const { min, max, nullCount } = stats[index]
      const column = batch.data.children[index]
      if (nullCount !== null && column.nullCount > nullCount) return true
      if (nullCount === split.main.file.rowCount) return column.nullCount < batch.numRows
      if (min === null || max === null) return false
      const valueAt = datumReader(type, column)
      for (let row = 0; row < batch.numRows; row++) {
        const value = valueAt(row)
        if (value !== null && (isBelow(value, min) || isBelow(max, value))) return true
      }
      return false
    })?.name
}

/** False for NaN, which bounds say nothing about. */
function isBelow(left: NonNullable<Datum>, right: NonNullable<Datum>): boolean {
  return left instanceof Uint8Array && right instanceof Uint8Array ? Buffer.compare(left, right) < 0 : left < right
}
