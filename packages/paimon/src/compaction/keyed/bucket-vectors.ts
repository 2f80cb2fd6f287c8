import type { Table } from '../../catalog/table.ts'
import type { ManifestEntry } from '../../manifest/records.ts'
import type { Vectors } from '../../read/deletions.ts'
import { DELETION_VECTORS, type IndexEntry, type VectorRange, indexFilePath } from '../../read/index-manifest.ts'
import { readFailure } from '../../read/read-file.ts'
import { VECTOR_FILE_VERSION, decodeVector, encodeVector, listedLength, vectorAt } from '../../read/vector-file.ts'
import type { BucketState } from '../task.ts'

interface Vector {
  stored: Uint8Array
  cardinality: number | null
}

/** One bucket's deletion vectors while a compaction changes them. They are held compressed. */
export class BucketVectors {
  readonly #table: Table
  readonly #seen: BucketState
  readonly #places: Vectors
  readonly #changed = new Map<string, Vector>()
  readonly #indexFiles = new Map<string, Uint8Array>()

  constructor(table: Table, seen: BucketState, places: Vectors) {
    this.#table = table
    this.#seen = seen
    this.#places = places
  }

  /** One bit for each of the file's rows. */
  async bitsOf({ file: { name, rowCount } }: ManifestEntry): Promise<Uint8Array> {
    const vector = await this.#vectorOf(name)
    try {
      return vector ? decodeVector(vector.stored, rowCount) : new Uint8Array((rowCount + 7) >> 3)
    } catch (error) {
      throw readFailure(this.#table, this.#places.get(name)?.path ?? name, error)
    }
  }

  replace({ file }: ManifestEntry, bits: Uint8Array): void {
    const is64Bit = this.#table.schema.options['deletion-vectors.bitmap64']?.toLowerCase() === 'true'
    this.#changed.set(file.name, encodeVector(bits, is64Bit))
  }

  /** Gives the bucket's vector files once `gone` are. Java expects all of a bucket's vectors in one. */
  async store(gone: readonly ManifestEntry[]): Promise<readonly IndexEntry[]> {
    const { files, vectorFiles } = this.#seen
    const goneNames = new Set(gone.map(({ file }) => file.name))
    if (this.#changed.size === 0 && !gone.some(({ file }) => this.#places.has(file.name))) return vectorFiles

    const parts: Uint8Array[] = [Uint8Array.of(VECTOR_FILE_VERSION)]
    const ranges: VectorRange[] = []
    let size = parts[0].length
    for (const { file } of files) {
      const vector = goneNames.has(file.name) ? undefined : await this.#vectorOf(file.name)
      if (!vector) continue
      const { stored, cardinality } = vector
      ranges.push({ dataFile: file.name, offset: size, length: listedLength(stored), cardinality })
      parts.push(stored)
      size += stored.length
    }
    if (ranges.length === 0) return []

    const [{ partition, bucket }] = files
    const name = `index-${this.#table.runtime.uuid()}-0`
    const described = { name, size, rowCount: ranges.length, ranges, externalPath: null }
    const entry: IndexEntry = { kind: 'add', partition, bucket, type: DELETION_VECTORS, ...described }
    await this.#table.store.write(indexFilePath(this.#table, entry), parts)
    return [entry]
  }

  async #vectorOf(name: string): Promise<Vector | undefined> {
    const place = this.#places.get(name)
    if (this.#changed.has(name) || !place) return this.#changed.get(name)
    const { path, offset, cardinality } = place
    try {
      const file = this.#indexFiles.get(path) ?? (await this.#table.store.read(path))
      this.#indexFiles.set(path, file)
      return { stored: vectorAt(file, offset), cardinality }
    } catch (error) {
      throw readFailure(this.#table, path, error)
    }
  }
}
