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

    const partitionRow = this.#keyRows(this.#spec.partitionKeys, columns)
    const bucketOf = this.#bucketFunction(columns)
    const routes: (Route & { count: number })[] = []
    const routeIds = new Map<Partition, number[]>()
    const routeOfRow = new Int32Array(rowCount)
    let partition: Partition | undefined
    let idsByBucket: number[] = []

    for (let row = 0; row < rowCount; row++) {
      const next = isPartitioned ? this.#partition(partitionRow(row)) : UNPARTITIONED
      if (next !== partition) {
        partition = next
        idsByBucket = routeIds.get(partition) ?? []
        routeIds.set(partition, idsByBucket)
      }
      const bucket = bucketOf(row)
      const id = (idsByBucket[bucket] ??= routes.push({ partition, bucket, count: 0 }) - 1)
      routeOfRow[row] = id
      routes[id].count++
    }
    if (routes.length === 1) return routes

    const sorted = new Int32Array(rowCount)
    let end = 0
    const cursors = routes.map((route) => {
      route.rows = sorted.subarray(end, (end += route.count))
      return end - route.count
    })
    for (let row = 0; row < rowCount; row++) sorted[cursors[routeOfRow[row]]++] = row
    return routes
  }

  #keyRows(names: readonly string[], columns: readonly Data[]): (row: number) => BinaryRowWriter {
    const indexes = columnIndexes(this.#spec, names)
    return keyRows(
      indexes.map((index) => this.#spec.fields[index].type),
      indexes.map((index) => columns[index])
    )
  }

  #bucketFunction(columns: readonly Data[]): (row: number) => number {
    if (this.#bucketing.kind === 'none') return () => 0
    const { kind, count, keys } = this.#bucketing
    if (kind === 'default') {
      const keyRow = this.#keyRows(keys, columns)
      return (row) => Math.abs(hashRow(keyRow(row)) % count)
    }
    const [index] = columnIndexes(this.#spec, keys)
    const read = datumReader(this.#spec.fields[index].type, columns[index])
    // Java reads a null key as the zero in its slot.
    return (row) => (Number(BigInt((read(row) as number | bigint | null) ?? 0) % BigInt(count)) + count) % count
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

function holds(writer: BinaryRowWriter, words: Int32Array): boolean {
  if (words.length !== writer.wordCount) return false
  for (let index = 0; index < words.length; index++) if (words[index] !== writer.words[index]) return false
  return true
}
