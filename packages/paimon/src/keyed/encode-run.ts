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

/** Sorts one bucket's changes, and encodes them in groups of up to `groupRows`. */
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
  for (let start = 0; start < sorted.length; start += groupRows) {
    const rows = sorted.subarray(start, start + groupRows)
    const winners = lastOfEachKey(keys, sorted, start, rows.length)
    const data = winners.length > 0 ? await encodeKeyedGroup(changes, encoding, winners) : undefined
    if (data) run.data.push(data)
    if (!encoding.writesChangelog) continue
    run.changelog.push(data && winners.length === rows.length ? data : await encodeKeyedGroup(changes, encoding, rows))
  }
  return run
}

function lastOfEachKey(keys: RowOrder, sorted: Int32Array, start: number, count: number): Int32Array {
  const winners = new Int32Array(count)
  let kept = 0
  for (let at = start; at < start + count; at++) {
    if (at + 1 === sorted.length || keys.compare(sorted[at], keys, sorted[at + 1]) !== 0) winners[kept++] = sorted[at]
  }
  return winners.subarray(0, kept)
}

function countRetractions(kinds: Int8Array, rows: Int32Array | undefined, count: number): number {
  let retractions = 0
  for (let at = 0; at < count; at++) if (isRetraction(kinds[rows ? rows[at] : at])) retractions++
  return retractions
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
  const count = rows?.length ?? changes.numRows
  const fields = keyedFileFields(spec)
  const batch = makeBatch(arrowSchema(fields), [...keyColumns, ...changes.data.children], changes.numRows)
  return {
    ...(await encodeRowGroup(batch, { ...encoding, fields }, rows)),
    firstKey: keyAt(rows?.[0] ?? 0).serialize(),
    lastKey: keyAt(rows?.at(-1) ?? count - 1).serialize(),
    retractions: countRetractions(changes.data.children[1].values as Int8Array, rows, count)
  }
}

function columnsOf(changes: RecordBatch, spec: TableSpec, fields: readonly Field[]): Data[] {
  return fields.map((field) => changes.data.children[changeFields(spec).indexOf(field)])
}
