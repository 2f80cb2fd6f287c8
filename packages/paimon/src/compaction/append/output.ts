// What merges of Parquet files and of blob files share.
import type { ByteRange } from '@inlet/storage'
import type { Table } from '../../catalog/table.ts'
import type { DataFile, ManifestEntry } from '../../manifest/records.ts'
import { dataFilePath } from '../../write/data-file.ts'
import type { CompactionOptions } from '../task.ts'

/** What tiering puts in a row group. */
const MAX_STEP_BYTES = 8 * 2 ** 20
/** A row group is held as it was read, joined and encoded, beside the reader's pages. */
const COPIES_OF_A_STEP = 5

export type MergeOptions = Pick<CompactionOptions, 'memoryBytes' | 'signal'>

/** How much to encode or copy at once. The store's own buffers count too, as far as they leave room to work. */
export function stepBytes({ store }: Table, { memoryBytes }: MergeOptions): number {
  const free = Math.max(memoryBytes - (store.writeBufferBytes ?? 0), memoryBytes / 4)
  return Math.min(MAX_STEP_BYTES, Math.ceil(free / COPIES_OF_A_STEP))
}

export function pathOf(table: Table, entry: ManifestEntry): string {
  return dataFilePath(table, entry, entry.file.name)
}

export async function* copyRange(
  read: (range: ByteRange) => Promise<Uint8Array>,
  { offset, length }: ByteRange,
  step: number,
  signal: AbortSignal
): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < length; at += step) {
    signal.throwIfAborted()
    yield await read({ offset: offset + at, length: Math.min(step, length - at) })
  }
}

/** The entry of a file that holds the rows of `inputs`, in their order and with their numbers and ids. */
export function mergedEntry(
  table: Table,
  inputs: readonly ManifestEntry[],
  written: Pick<DataFile, 'name' | 'size'> & Partial<DataFile>
): ManifestEntry {
  const [first] = inputs
  const file: DataFile = { ...first.file, rowCount: 0, source: 'compact', creationTime: table.runtime.now() }
  for (const { rowCount, minSequence, maxSequence } of inputs.map((entry) => entry.file)) {
    file.rowCount += rowCount
    if (minSequence < file.minSequence) file.minSequence = minSequence
    if (maxSequence > file.maxSequence) file.maxSequence = maxSequence
  }
  return { ...first, file: { ...file, ...written } }
}
