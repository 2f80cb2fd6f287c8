import { type BadRecord, systemColumns } from '@inlet/decode'
import { type Records, readHeaders } from '@inlet/log/records'
import { type Datum, type Field, arrowField, buildColumn, makeColumn, parseType } from '@inlet/paimon/encode'
import type { Data, DataType } from 'apache-arrow'

const [TEXT, BYTES, INT] = ['STRING', 'BYTES', 'INT'].map(parseType)

/** Bad records as the columns of the errors table, with all of their bytes. */
export function errorColumns(
  fields: readonly Field[],
  origin: { bucket: number; epoch: number },
  records: Records,
  bad: readonly BadRecord[]
): Data[] {
  const indexes = Int32Array.from(bad, ({ index }) => index)
  const slices = (starts: Int32Array, lengths: Int32Array): Datum[] =>
    bad.map(({ index }) =>
      lengths[index] < 0 ? null : records.bytes.subarray(starts[index], starts[index] + lengths[index])
    )

  return [
    ...systemColumns(fields, origin.bucket, records, indexes),
    buildColumn(BYTES, slices(records.keyStarts, records.keyLengths)),
    buildColumn(BYTES, slices(records.valueStarts, records.valueLengths)),
    headersColumn(arrowField(fields[5]).type, records, bad),
    buildColumn(
      TEXT,
      bad.map(({ reason }) => Buffer.from(reason))
    ),
    buildColumn(
      TEXT,
      bad.map(({ column }) => (column === undefined ? null : Buffer.from(column)))
    ),
    buildColumn(
      INT,
      bad.map(() => origin.epoch)
    )
  ]
}

function headersColumn(type: DataType, records: Records, bad: readonly BadRecord[]): Data {
  const lists = bad.map(({ index }) => readHeaders(records, index))
  const valueOffsets = new Int32Array(bad.length + 1)
  lists.forEach((list, row) => (valueOffsets[row + 1] = valueOffsets[row] + list.length))

  const headers = lists.flat()
  const keys = buildColumn(
    TEXT,
    headers.map(({ key }) => Buffer.from(key))
  )
  const values = buildColumn(
    BYTES,
    headers.map(({ value }) => value)
  )
  const elements = makeColumn(type.children[0].type as DataType, { length: headers.length, children: [keys, values] })
  return makeColumn(type, { length: bad.length, valueOffsets, children: [elements] })
}
