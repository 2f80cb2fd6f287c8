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
  ROW_KINDS,
  SEQUENCE_FIELD,
  isRetraction,
  isSequenceDescending,
  keyFields,
  keyedFileFields,
  sequenceFields
} from './layout.ts'
import { RowOrder } from './row-order.ts'
import { sortRows } from './sort-rows.ts'

/** From here on, encoding the last changes a second time costs more than another file does. */
const LONG_RUN_ROWS = 16_384

/** A row group of a keyed file, with what its manifest entry needs and its footer does not say. */
export interface KeyedGroup extends RowGroup {
  firstKey: Uint8Array
  lastKey: Uint8Array
  retractions: number
}

export interface SortedRun {
  /** Each key's last change. */
  data: KeyedGroup[]
  /** The changes that `changelog` leaves out. They make a changelog file of their own, which comes first. */
  superseded: KeyedGroup[]
  /** The other changes. It shares the groups that hold no key twice with `data`. */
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

  const run: SortedRun = { data: [], superseded: [], changelog: [] }
  // An update-before is kept next to its update-after.
  const hasPairs = (changes.data.children[1].values as Int8Array).includes(ROW_KINDS.indexOf('-U'))
  const splitsChangelog = sorted.length >= LONG_RUN_ROWS && !hasPairs
  const encode = async (rows: Int32Array) => (rows.length > 0 ? [await encodeKeyedGroup(changes, encoding, rows)] : [])
  for (let start = 0; start < sorted.length; start += groupRows) {
    const rows = sorted.subarray(start, start + groupRows)
    const [winners, losers] = [new Int32Array(rows.length), new Int32Array(rows.length)]
    const won = partByLastOfKey(keys, sorted, start, winners, losers)
    const data = await encode(winners.subarray(0, won))
    run.data.push(...data)
    if (!encoding.writesChangelog) continue
    if (splitsChangelog) run.superseded.push(...(await encode(losers.subarray(0, rows.length - won))))
    run.changelog.push(...(splitsChangelog || won === rows.length ? data : await encode(rows)))
  }
  return run
}

/** Deals out as many rows from `start` as `winners` has room for, and says how many are the last of their key. */
function partByLastOfKey(
  keys: RowOrder,
  sorted: Int32Array,
  start: number,
  winners: Int32Array,
  losers: Int32Array
): number {
  let won = 0
  for (let at = start; at < start + winners.length; at++) {
    if (at + 1 === sorted.length || keys.compare(sorted[at], keys, sorted[at + 1]) !== 0) winners[won++] = sorted[at]
    else losers[at - start - won] = sorted[at]
  }
  return won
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
