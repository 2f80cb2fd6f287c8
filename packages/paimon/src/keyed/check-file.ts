// Readers merge and skip a keyed table's files on trust. This checks what they trust.
import type { Data, RecordBatch } from 'apache-arrow'
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { hasDeletionVectors, isSet, readVector, vectorsOf } from '../read/deletions.ts'
import { decodeRow, hashRow } from '../rows/binary-row.ts'
import { type Datum, bufferOf, compareDatums, datumReader } from '../rows/datum.ts'
import { keyRows } from '../rows/key-rows.ts'
import type { TableSpec } from '../schema/table-spec.ts'
import type { Field } from '../schema/types.ts'
import { Router } from '../write/route.ts'
import { KIND_FIELD, SEQUENCE_FIELD, isRetraction, isSequenceDescending, keyFields, sequenceFields } from './layout.ts'

/** Gives, for one of the snapshot's files, whether its deletion vector marks the row at a position. */
export async function marksOf(
  table: Table,
  snapshot: Snapshot
): Promise<(entry: ManifestEntry) => Promise<(position: number) => boolean>> {
  const vectors = await vectorsOf(table, snapshot)
  return async ({ file }) => {
    const vector = vectors.get(file.name)
    const bits = vector && (await readVector(table, vector, file.rowCount))
    return (position) => bits !== undefined && isSet(bits, position)
  }
}

/** Whether Paimon's readers give this file's unmarked rows without looking for newer ones. */
export function isReadUnmerged(table: Table, { file }: ManifestEntry): boolean {
  return file.level > 0 && hasDeletionVectors(table)
}

/** The columns of the batches that a `KeyedFileCheck` takes. */
export function checkedFields(spec: TableSpec): Field[] {
  return [...spec.fields, SEQUENCE_FIELD, KIND_FIELD]
}

/** Compares one file's rows with its manifest entry, and with the order that they must be in. */
export class KeyedFileCheck {
  readonly #spec: TableSpec
  readonly #entry: ManifestEntry
  readonly #router: Router
  readonly #keys: Field[]
  readonly #faults = new Set<string>()
  #first: Datum[] | undefined
  #last: Datum[] | undefined
  #retractions = 0

  constructor(spec: TableSpec, entry: ManifestEntry) {
    this.#spec = spec
    this.#entry = entry
    this.#router = new Router(spec)
    this.#keys = keyFields(spec)
  }

  add({ data: { children: columns }, numRows }: RecordBatch): void {
    const { file, bucket } = this.#entry
    const [numbers, kinds] = columns.slice(-2).map(({ values }) => values as ArrayLike<number | bigint>)
    const keyAt = valuesReader(this.#spec, this.#keys, columns)
    const [least, most] = [file.keyStats.min, file.keyStats.max].map((bounds) => this.#decode(bounds))
    const isRuledOut = (value: Datum, at: number) =>
      !isSignedByJava(this.#keys[at]) &&
      (compareValues(value, least?.[at] ?? value) < 0 || compareValues(value, most?.[at] ?? value) > 0)

    for (let row = 0; row < numRows; row++) {
      const key = keyAt(row)
      const order = this.#last ? compareRows(this.#last, key) : -1
      if (order >= 0) this.#faults.add(order === 0 ? 'holds a key twice' : 'is not sorted by key')
      if (key.some(isRuledOut)) this.#faults.add('has keys that its key statistics rule out')
      if (numbers[row] < file.minSequence || numbers[row] > file.maxSequence)
        this.#faults.add('has sequence numbers that its manifest rules out')
      if (isRetraction(Number(kinds[row]))) this.#retractions++
      this.#first ??= key
      this.#last = key
    }
    // Another engine may have changed the number of buckets since.
    const isComparable = String(this.#entry.totalBuckets) === this.#spec.options.bucket
    if (isComparable && this.#router.route(columns, numRows).some((route) => route.bucket !== bucket))
      this.#faults.add(`has keys that do not belong in bucket ${bucket}`)
  }

  /** After the last batch. Each is a sentence that lacks the file's name. */
  faults(): string[] {
    const { minKey, maxKey, deleteRowCount } = this.#entry.file
    const differs = (key: Datum[] | undefined, bound: Uint8Array) =>
      key !== undefined && compareRows(key, this.#decode(bound) ?? key.map(() => null)) !== 0
    if (differs(this.#first, minKey) || differs(this.#last, maxKey))
      this.#faults.add('starts or ends with another key than its manifest says')
    if (this.#retractions !== (deleteRowCount ?? 0))
      this.#faults.add(`has a delete count of ${this.#retractions} where its manifest says ${deleteRowCount ?? 0}`)
    return [...this.#faults]
  }

  #decode(row: Uint8Array): Datum[] | undefined {
    try {
      return decodeRow(
        this.#keys.map(({ type }) => type),
        row
      )
    } catch {
      // Some writers leave statistics empty.
      return undefined
    }
  }
}

export interface KeyReader {
  /** Unsigned, and the same for the same key. */
  hashAt(row: number): number
  /** Equal only for the same key in the same partition. */
  keyAt(row: number): string
  /** The values of `sequence.field`. */
  versionAt(row: number): readonly Datum[]
}

/** For columns in the order of the table's. What it gives stays valid when they are gone. */
export function keyReader(spec: TableSpec, columns: readonly Data[]): KeyReader {
  const indexes = spec.primaryKeys.map((key) => spec.fields.findIndex(({ name }) => name === key))
  const rowAt = keyRows(
    indexes.map((index) => spec.fields[index].type),
    indexes.map((index) => columns[index])
  )
  const versions = sequenceFields(spec)
  let view: { words: Int32Array; bytes: Buffer } | undefined
  return {
    hashAt: (row) => hashRow(rowAt(row)) >>> 0,
    keyAt(row) {
      const { words, wordCount } = rowAt(row)
      if (view?.words !== words) view = { words, bytes: bufferOf(words) }
      return view.bytes.toString('latin1', 0, 4 * wordCount)
    },
    versionAt: versions.length > 0 ? valuesReader(spec, versions, columns) : () => NO_VERSION
  }
}

/** Above zero when the left one wins. A null loses in either direction. */
export function versionOrder(spec: TableSpec): (left: readonly Datum[], right: readonly Datum[]) => number {
  const sign = isSequenceDescending(spec) ? -1 : 1
  return (left, right) => compareRows(left, right, sign)
}

const NO_VERSION: readonly Datum[] = []

/** Java 1.4 orders such a column's statistics as signed bytes. */
const isSignedByJava = ({ type }: Field) => type.kind === 'BINARY' || type.kind === 'VARBINARY'

function valuesReader(spec: TableSpec, fields: readonly Field[], columns: readonly Data[]): (row: number) => Datum[] {
  const readers = fields.map((field) => datumReader(field.type, columns[spec.fields.indexOf(field)]))
  return (row) =>
    readers.map((read) => {
      const value = read(row)
      return value instanceof Uint8Array ? Buffer.from(value) : value
    })
}

function compareRows(left: readonly Datum[], right: readonly Datum[], sign = 1): number {
  for (let at = 0; at < left.length; at++) {
    const order = compareValues(left[at], right[at], sign)
    if (order !== 0) return order
  }
  return 0
}

function compareValues(left: Datum, right: Datum, sign = 1): number {
  if (left === null || right === null) return Number(right === null) - Number(left === null)
  return sign * (compareDatums(left, right) || Number(Number.isNaN(left)) - Number(Number.isNaN(right)))
}
