// Rows that a snapshot's deletion vectors take out of its data files.
import type { RecordBatch } from 'apache-arrow'
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { keepRows, takeRows } from '../query/take-rows.ts'
import {
  DELETION_VECTORS,
  type IndexEntry,
  type VectorRange,
  indexFilePath,
  readIndexManifest
} from './index-manifest.ts'
import { readFailure } from './read-file.ts'
import { VECTOR_FRAME_BYTES, decodeVector } from './vector-file.ts'

export type VectorPlace = VectorRange & { path: string; fileSize: number }

/** By the name of the data file. */
export type Vectors = ReadonlyMap<string, VectorPlace>

export function hasDeletionVectors({ schema }: Table): boolean {
  return schema.options['deletion-vectors.enabled']?.toLowerCase() === 'true'
}

export async function vectorsOf(table: Table, snapshot: Snapshot): Promise<Vectors> {
  return vectorsIn(table, await readIndexManifest(table, snapshot))
}

export function holdsVectors({ type, kind }: IndexEntry): boolean {
  return type === DELETION_VECTORS && kind === 'add'
}

export function vectorsIn(table: Table, entries: readonly IndexEntry[]): Vectors {
  const vectors = new Map<string, VectorPlace>()
  for (const entry of entries.filter(holdsVectors)) {
    const file = { path: indexFilePath(table, entry), fileSize: entry.size }
    for (const range of entry.ranges ?? []) if (range) vectors.set(range.dataFile, { ...range, ...file })
  }
  return vectors
}

/** `batches` are all of the `rowCount` rows that the vector is for, in order. */
export function withoutDeleted(
  table: Table,
  batches: AsyncGenerator<RecordBatch>,
  vector: VectorPlace | undefined,
  rowCount: number
): AsyncGenerator<RecordBatch> {
  return vector ? keptRows(table, batches, vector, rowCount) : batches
}

async function* keptRows(
  table: Table,
  batches: AsyncIterable<RecordBatch>,
  vector: VectorPlace,
  rowCount: number
): AsyncGenerator<RecordBatch> {
  const deleted = await readVector(table, vector, rowCount)
  let first = 0
  for await (const batch of batches) {
    const kept = keepRows(batch.numRows, undefined, (row) => !isSet(deleted, first + row))
    first += batch.numRows
    if (kept.length > 0) yield kept.length === batch.numRows ? batch : takeRows(batch, kept)
  }
}

export function isSet(bits: Uint8Array, index: number): boolean {
  return ((bits[index >>> 3] >> (index & 7)) & 1) === 1
}

/** One bit for each row. */
export async function readVector(table: Table, vector: VectorPlace, rowCount: number): Promise<Uint8Array> {
  const { path, offset } = vector
  try {
    const length = Math.min(vector.length + VECTOR_FRAME_BYTES, vector.fileSize - offset)
    return decodeVector(await table.store.read(path, { offset, length }), rowCount)
  } catch (error) {
    throw readFailure(table, path, error)
  }
}
