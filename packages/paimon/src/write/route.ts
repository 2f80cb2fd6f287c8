import type { Data } from 'apache-arrow'
import { columnIndexes, partitionSegments } from '../catalog/paths.ts'
import { type BinaryRowWriter, EMPTY_ROW, hashRow } from '../rows/binary-row.ts'
import { bufferOf, datumReader } from '../rows/datum.ts'
import { keyRows } from '../rows/key-rows.ts'
import type { TableSpec } from '../schema/table-spec.ts'
import { type Bucketing, writeOptions } from '../schema/write-options.ts'

/** What file systems allow in one name. */
const MAX_SEGMENT_BYTES = 255
/** Leaves the warehouse, table and file names their part of S3's 1,024 bytes. */
const MAX_PARTITION_PATH_BYTES = 640
const MAX_CACHED_PARTITIONS = 20_000

export interface Partition {
  /** The BinaryRow of its values, one character per byte, which makes it cheap to send and to look up. */
  key: string
  /** Set when no directory can have this name. */
  problem?: { column: string; reason: string }
}

/** The rows that go to one bucket of one partition. */
export interface Route {
  partition: Partition
  bucket: number
  /** Ascending row numbers. Absent when it is every row. */
  rows?: Int32Array
}

/** Sorts rows into partitions, and into buckets by Paimon's own function. */
export class Router {
  readonly #spec: TableSpec
  readonly #bucketing: Bucketing
  readonly #partitionsByHash = new Map<number, (Partition & { words: Int32Array })[]>()

  constructor(spec: TableSpec) {
    this.#spec = spec
    this.#bucketing = writeOptions(spec).bucketing
  }

  /** Routes come in the order of their first rows. */
  route(columns: readonly Data[], rowCount: number): Route[] {
    if (rowCount === 0) return []
    if (this.#partitionsByHash.size > MAX_CACHED_PARTITIONS) this.#partitionsByHash.clear()
    const isPartitioned = this.#spec.partitionKeys.length > 0
    if (!isPartitioned && this.#bucketing.kind === 'none') return [{ partition: UNPARTITIONED, bucket: 0 }]

    const partitions = isPartitioned ? [] : [UNPARTITIONED]
    const partitionIds = isPartitioned ? this.#partitionIds(columns, rowCount, partitions) : new Int32Array(rowCount)
    const buckets = this.#buckets(columns, rowCount)
    const routeIds = partitions.map((): number[] => [])
    const firstRows: number[] = []
    const counts: number[] = []
    const routeOfRow = new Int32Array(rowCount)
    numberRoutes(partitionIds, buckets, routeIds, firstRows, counts, routeOfRow)

    const routes: Route[] = firstRows.map((row) => ({ partition: partitions[partitionIds[row]], bucket: buckets[row] }))
    if (routes.length === 1) return routes
    const sorted = new Int32Array(rowCount)
    let end = 0
    const cursors = Int32Array.from(counts, (count, id) => {
      routes[id].rows = sorted.subarray(end, (end += count))
      return end - count
    })
    scatter(routeOfRow, cursors, sorted)
    return routes
  }

  /** Each row's index among `partitions`, which it fills. */
  #partitionIds(columns: readonly Data[], rowCount: number, partitions: Partition[]): Int32Array {
    const partitionRow = this.#keyRows(this.#spec.partitionKeys, columns)
    const ids = new Int32Array(rowCount)
    const known = new Map<Partition, number>()
    for (let row = 0, id = -1; row < rowCount; row++) {
      const partition = this.#partition(partitionRow(row))
      if (id < 0 || partition !== partitions[id]) {
        id = known.get(partition) ?? partitions.push(partition) - 1
        known.set(partition, id)
      }
      ids[row] = id
    }
    return ids
  }

  #keyRows(names: readonly string[], columns: readonly Data[]): (row: number) => BinaryRowWriter {
    const indexes = columnIndexes(this.#spec, names)
    return keyRows(
      indexes.map((index) => this.#spec.fields[index].type),
      indexes.map((index) => columns[index])
    )
  }

  #buckets(columns: readonly Data[], rowCount: number): Int32Array {
    const buckets = new Int32Array(rowCount)
    if (this.#bucketing.kind === 'none') return buckets
    const { kind, count, keys } = this.#bucketing
    if (kind === 'default') {
      fillByHash(buckets, this.#keyRows(keys, columns), count)
      return buckets
    }
    const [index] = columnIndexes(this.#spec, keys)
    const read = datumReader(this.#spec.fields[index].type, columns[index])
    // Java reads a null key as the zero in its slot.
    return buckets.map(
      (_, row) => (Number(BigInt((read(row) as number | bigint | null) ?? 0) % BigInt(count)) + count) % count
    )
  }

  #partition(writer: BinaryRowWriter): Partition {
    const hash = hashRow(writer) >> 1 // Stays a small integer, which a Map finds fastest.
    const candidates = this.#partitionsByHash.get(hash) ?? []
    for (const candidate of candidates) if (holds(writer, candidate.words)) return candidate

    const row = writer.serialize()
    const segments = partitionSegments(this.#spec, row)
    const words = writer.words.slice(0, writer.wordCount)
    const partition = { key: bufferOf(row).toString('latin1'), problem: this.#problem(segments), words }
    this.#partitionsByHash.set(hash, [...candidates, partition])
    return partition
  }

  #problem(segments: readonly string[]): Partition['problem'] {
    const lengths = segments.map((segment) => Buffer.byteLength(segment))
    const longest = Math.max(...lengths)
    const total = lengths.reduce((sum, length) => sum + length + 1, 0)
    if (longest <= MAX_SEGMENT_BYTES && total <= MAX_PARTITION_PATH_BYTES) return undefined

    const column = this.#spec.partitionKeys[lengths.indexOf(longest)]
    const limits = `${MAX_SEGMENT_BYTES} bytes for one key=value and ${MAX_PARTITION_PATH_BYTES} for all`
    return {
      column,
      reason: `Column ${column}: too long for a partition directory, which may have ${limits}`
    }
  }
}

const UNPARTITIONED: Partition = { key: bufferOf(EMPTY_ROW).toString('latin1') }

function fillByHash(buckets: Int32Array, keyRow: (row: number) => BinaryRowWriter, count: number): void {
  // Without the `| 0`, a remainder of -0 would make all of this floating-point.
  for (let row = 0; row < buckets.length; row++) buckets[row] = Math.abs((hashRow(keyRow(row)) % count) | 0)
}

/** Numbers each pair of partition and bucket as it first appears, and fills the other arguments in. */
function numberRoutes(
  partitionIds: Int32Array,
  buckets: Int32Array,
  routeIds: number[][],
  firstRows: number[],
  counts: number[],
  routeOfRow: Int32Array
): void {
  for (let row = 0; row < routeOfRow.length; row++) {
    const id = (routeIds[partitionIds[row]][buckets[row]] ??= firstRows.push(row) - 1)
    if (id === counts.length) counts.push(0)
    counts[id]++
    routeOfRow[row] = id
  }
}

function scatter(routeOfRow: Int32Array, cursors: Int32Array, sorted: Int32Array): void {
  for (let row = 0; row < routeOfRow.length; row++) sorted[cursors[routeOfRow[row]]++] = row
}

function holds(writer: BinaryRowWriter, words: Int32Array): boolean {
  if (words.length !== writer.wordCount) return false
  for (let index = 0; index < words.length; index++) if (words[index] !== writer.words[index]) return false
  return true
}
