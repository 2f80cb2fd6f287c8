// Turns changes into the content of sorted files. It touches no store, so any thread can do it.
import type { Data, RecordBatch } from 'apache-arrow'
import { type RowGroup, encodeRowGroup } from '../parquet/encode/row-group.ts'
import { makeBatch } from '../read/columns.ts'
import { keyRows } from '../rows/key-rows.ts'
import { arrowSchema } from '../schema/arrow-types.ts'
import type { TableSpec } from '../schema/table-spec.ts'
import type { Field } from '../schema/types.ts'
import type { WriteOptions } from '../schema/write-options.ts'
import {
  KIND_FIELD,
  SEQUENCE_FIELD,
  isRetraction,
  isSequenceDescending,
  keyFields,
  keyedFileFields,
  sequenceFields
} from './layout.ts'
import { RowOrder } from './row-order.ts'
import { sortRows } from './sort-rows.ts'

/** A row group of a keyed file, with what its manifest entry needs and its footer does not say. */
export interface KeyedGroup extends RowGroup {
  firstKey: Uint8Array
  lastKey: Uint8Array
  retractions: number
}

export interface SortedRun {
  /** Each key's last change. */
  data: KeyedGroup[]
  /** Every change. It shares the groups that hold no key twice with `data`. */
  changelog: KeyedGroup[]
}

export type KeyedEncoding = Pick<WriteOptions, 'compression' | 'zstdLevel' | 'writesChangelog'> & { spec: TableSpec }

/** The columns of a batch of changes. */
export function changeFields(spec: TableSpec): Field[] {
  return [SEQUENCE_FIELD, KIND_FIELD, ...spec.fields]
}

/** Sorts one bucket's changes, and encodes them in groups of about `groupRows`. */
export async function encodeRun(changes: RecordBatch, encoding: KeyedEncoding, groupRows: number): Promise<SortedRun> {
  const { spec } = encoding
  const orderOf = (fields: readonly Field[], isDescending = false) =>
    new RowOrder(
      fields.map(({ type }) => type),
      columnsOf(changes, spec, fields),
      { isDescending }
    )
  const keys = orderOf(keyFields(spec))
  const versions = orderOf(sequenceFields(spec), isSequenceDescending(spec))
  const [numbers] = new RowOrder([SEQUENCE_FIELD.type], changes.data.children).columns
  const sorted = sortRows(
    keys.columns[0],
    changes.numRows,
    (left, right) =>
      keys.compare(left, keys, right) ||
      versions.compare(left, versions, right) ||
      numbers.compare(left, numbers, right)
  )

  const run: SortedRun = { data: [], changelog: [] }
  const winners = new Int32Array(Math.min(groupRows, sorted.length))
  for (let start = 0, end = 0; start < sorted.length; start = end) {
    let count = 0
    for (; end < sorted.length && (end - start < groupRows || count === 0); end++) {
      const isLast = end + 1 === sorted.length || keys.compare(sorted[end], keys, sorted[end + 1]) !== 0
      if (isLast) winners[count++] = sorted[end]
    }
    const data = await encodeKeyedGroup(changes, encoding, winners.subarray(0, count))
    run.data.push(data)
    if (!encoding.writesChangelog) continue
    const isSame = count === end - start
    run.changelog.push(isSame ? data : await encodeKeyedGroup(changes, encoding, sorted.subarray(start, end)))
  }
  return run
}

/** Encodes the given rows, or all. They are in key order, and at least one. */
export async function encodeKeyedGroup(
  changes: RecordBatch,
  encoding: KeyedEncoding,
  rows?: Int32Array
): Promise<KeyedGroup> {
  const { spec } = encoding
  const keyColumns = columnsOf(changes, spec, keyFields(spec))
  const keyAt = keyRows(
    keyFields(spec).map(({ type }) => type),
    keyColumns
  )
  const kinds = changes.data.children[1].values as Int8Array
  let retractions = 0
  const count = rows?.length ?? changes.numRows
  for (let at = 0; at < count; at++) if (isRetraction(kinds[rows ? rows[at] : at])) retractions++

  const fields = keyedFileFields(spec)
  const batch = makeBatch(arrowSchema(fields), [...keyColumns, ...changes.data.children], changes.numRows)
  return {
    ...(await encodeRowGroup(batch, { ...encoding, fields }, rows)),
    firstKey: keyAt(rows?.[0] ?? 0).serialize(),
    lastKey: keyAt(rows?.at(-1) ?? count - 1).serialize(),
    retractions
  }
}

function columnsOf(changes: RecordBatch, spec: TableSpec, fields: readonly Field[]): Data[] {
  return fields.map((field) => changes.data.children[changeFields(spec).indexOf(field)])
}
