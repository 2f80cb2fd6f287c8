// The column that tells a change's kind.
import { type Field, ROW_KINDS, parseType } from '@inlet/paimon'
import { KIND_FIELD } from '@inlet/paimon/query'
import type { RecordBatch } from 'apache-arrow'
import { ReadError } from './errors.ts'
import { columnOf, withColumn } from './shared/batches.ts'

export const ROW_KIND_FIELD: Field = { id: -1, name: '_row_kind', type: parseType('STRING NOT NULL') }

const KIND_TEXTS = Buffer.from(ROW_KINDS.join(''))

/** Undefined for rows that are not changes. */
export function kindsOf(batch: RecordBatch): Int8Array | undefined {
  const hasKinds = batch.schema.fields.some(({ name }) => name === KIND_FIELD.name)
  return hasKinds ? (columnOf(batch, KIND_FIELD.name).values as Int8Array) : undefined
}

export function withKinds(batch: RecordBatch, kinds: Int8Array): RecordBatch {
  return withColumn(batch, KIND_FIELD, { data: kinds })
}

/** Rows that are not changes are inserts. */
export function withRowKinds(batch: RecordBatch): RecordBatch {
  const kinds = kindsOf(batch)
  const valueOffsets = new Int32Array(batch.numRows + 1)
  const data = new Uint8Array(2 * batch.numRows)
  for (let row = 0; row < batch.numRows; row++) {
    const kind = kinds ? kinds[row] : 0
    if (kind >>> 2 !== 0) throw new ReadError('CORRUPT', `a change has the unknown kind ${kind}`)
    data[2 * row] = KIND_TEXTS[2 * kind]
    data[2 * row + 1] = KIND_TEXTS[2 * kind + 1]
    valueOffsets[row + 1] = 2 * row + 2
  }
  return withColumn(batch, ROW_KIND_FIELD, { valueOffsets, data })
}
