import type { ByteRange } from '@inlet/storage'
import { blobFileEnd, readBlobIndex } from '../../blob/blob-file.ts'
import type { Table } from '../../catalog/table.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import { readFailure } from '../../read/read-file.ts'
import { dataFilePath } from '../../write/data-file.ts'
import { type MergeOptions, copyRange, mergedEntry, pathOf, stepBytes } from './output.ts'

/** Joins `.blob` files whose rows adjoin. Entries are copied with their checksums, and only the index is new. */
export async function mergeBlobFiles(
  table: Table,
  inputs: readonly ManifestEntry[],
  options: MergeOptions
): Promise<ManifestEntry> {
  const name = `data-${table.runtime.uuid()}-0.blob`
  const lengths: number[] = []
  let size = 0

  async function* entriesOf(entry: ManifestEntry): AsyncGenerator<Uint8Array> {
    const path = pathOf(table, entry)
    const read = (range: ByteRange) => table.store.read(path, range)
    try {
      const own = await readBlobIndex(entry.file.size, read, entry.file.rowCount)
      const start = size
      for (const length of own) {
        lengths.push(length)
        size += Math.max(length, 0)
      }
      yield* copyRange(read, { offset: 0, length: size - start }, stepBytes(table, options), options.signal)
    } catch (error) {
      throw options.signal.aborted ? error : readFailure(table, path, error)
    }
  }

  async function* content(): AsyncGenerator<Uint8Array> {
    for (const entry of inputs) yield* entriesOf(entry)
    const end = blobFileEnd(lengths)
    size += end.length
    yield end
  }

  await table.store.write(dataFilePath(table, inputs[0], name), content())
  return mergedEntry(table, inputs, { name, size })
}
