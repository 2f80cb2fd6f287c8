import { FRAME_BYTES, KEEP_OLDER, NULL_ENTRY, PAYLOAD_OFFSET, readBlobIndex } from '../blob/blob-file.ts'
import { serializeDescriptor } from '../blob/descriptor.ts'
import type { Table } from '../catalog/table.ts'
import { PaimonError } from '../errors.ts'
import type { ManifestEntry } from '../manifest/records.ts'
import { dataFilePath } from '../write/data-file.ts'
import { readFailure } from './read-file.ts'
import { rowRange } from './row-ranges.ts'

const INDEXES_AT_ONCE = 8

interface Index {
  uri: string
  lengths: number[]
  starts: number[]
}

/** Makes one column's descriptors from the indexes of its `.blob` files. It reads no payload. */
export class BlobColumnReader {
  readonly #table: Table
  readonly #newestFirst: readonly ManifestEntry[]
  readonly #indexes = new Map<ManifestEntry, Index>()

  constructor(table: Table, newestFirst: readonly ManifestEntry[]) {
    this.#table = table
    this.#newestFirst = newestFirst
  }

  /** For the rows from the id `first`. Calls go forward through the rows. */
  async descriptors(first: number, length: number): Promise<(Uint8Array | null)[]> {
    const files = this.#newestFirst.filter(
      (entry) => rowRange(entry).start < first + length && rowRange(entry).end > first
    )
    const values = Array.from<Uint8Array | null | undefined>({ length })
    for (let at = 0; at < files.length; at += INDEXES_AT_ONCE) {
      const some = files.slice(at, at + INDEXES_AT_ONCE)
      const indexes = await Promise.all(some.map(async (entry) => this.#indexes.get(entry) ?? this.#read(entry)))
      some.forEach((entry, file) => {
        const { uri, lengths, starts } = indexes[file]
        const { start, end } = rowRange(entry)
        if (end > first + length) this.#indexes.set(entry, indexes[file])
        else this.#indexes.delete(entry)

        for (let id = Math.max(start, first); id < Math.min(end, first + length); id++) {
          const size = lengths[id - start]
          if (values[id - first] !== undefined || size === KEEP_OLDER) continue
          const offset = starts[id - start] + PAYLOAD_OFFSET
          values[id - first] =
            size === NULL_ENTRY ? null : serializeDescriptor({ uri, offset, length: size - FRAME_BYTES })
        }
      })
    }
    return values.map((value) => value ?? null)
  }

  async #read(entry: ManifestEntry): Promise<Index> {
    const { store } = this.#table
    const { name, size, rowCount, externalPath } = entry.file
    const path = dataFilePath(this.#table, entry, name)
    try {
      if (externalPath !== null) throw new PaimonError('UNSUPPORTED', 'data-file.external-paths is not supported yet')
      const lengths = await readBlobIndex(size, (range) => store.read(path, range))
      if (lengths.length !== rowCount)
        throw new Error(`it holds ${lengths.length} rows where its manifest says ${rowCount}`)
      let end = 0
      const starts = lengths.map((length) => (end += Math.max(length, 0)) - Math.max(length, 0))
      return { uri: store.locate(path), lengths, starts }
    } catch (error) {
      throw readFailure(this.#table, path, error)
    }
  }
}
