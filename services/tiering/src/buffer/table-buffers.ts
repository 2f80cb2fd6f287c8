import { type ManifestEntry, type Table, isKeyed } from '@inlet/paimon'
import type { BlobRun } from './blob-column-buffer.ts'
import { BucketBuffer, type WriteContext } from './bucket-buffer.ts'
import { KeyedBuffer } from './keyed-buffer.ts'

interface Bucket {
  open?: BucketBuffer | KeyedBuffer
  files: Promise<ManifestEntry[]>[]
}

/** The files that one segment adds to one table, from buffered rows to durable data files. */
export class TableBuffers {
  readonly #table: Table
  readonly #context: WriteContext
  readonly #partitions = new Map<string, Map<number, Bucket>>()
  fileCount = 0

  constructor(table: Table, context: WriteContext) {
    this.#table = table
    this.#context = context
  }

  /** `partitionKey` is the partition's BinaryRow, one character per byte. */
  append(
    partitionKey: string,
    bucketNumber: number,
    run: Uint8Array<ArrayBuffer>,
    blobs: readonly BlobRun[] = []
  ): void {
    let buckets = this.#partitions.get(partitionKey)
    if (!buckets) this.#partitions.set(partitionKey, (buckets = new Map<number, Bucket>()))
    const bucket = buckets.get(bucketNumber) ?? { files: [] }

    if (!bucket.open) {
      const place = { partition: Buffer.from(partitionKey, 'latin1'), bucket: bucketNumber }
      const Kind = isKeyed(this.#table.schema) ? KeyedBuffer : BucketBuffer
      bucket.open = new Kind(this.#table, place, this.#context, (files) => {
        bucket.open = undefined
        bucket.files.push(files)
      })
      buckets.set(bucketNumber, bucket)
      this.fileCount++
    }
    const { open } = bucket
    const before = open.fileCount
    open.append(run, blobs)
    this.fileCount += open.fileCount - before
  }

  /**
   * Writes out what is left. Partitions come as they first appeared, and each bucket's data files as they were
   * filled, each followed by its `.blob` or changelog files.
   */
  async flush(): Promise<ManifestEntry[]> {
    const buckets = [...this.#partitions.values()].flatMap((partition) => [...partition.values()])
    for (const bucket of buckets) bucket.open?.spill()
    return (await Promise.all(buckets.flatMap((bucket) => bucket.files))).flat()
  }
}
