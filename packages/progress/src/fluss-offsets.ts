// The snapshot property `fluss-offsets`, for tools that know Fluss. We resume from `inlet.state` instead.
import { createHash } from 'node:crypto'
import { z } from 'zod'
import type { State } from './state.ts'

const RECENT_PARTITIONS = 100

/** The offset after the last row that one log bucket gave to one partition. */
export interface PartitionOffset {
  partition: string
  bucket: number
  offset: number
}

const partitionedJson = z.array(z.object({ partition_name: z.string(), bucket: z.int(), offset: z.int() }))

export function stringifyBucketOffsets({ buckets }: State): string {
  return JSON.stringify(buckets.map(({ position }, bucket) => ({ bucket, offset: position.offset })))
}

export function stringifyPartitionOffsets(offsets: readonly PartitionOffset[]): string {
  return JSON.stringify(
    offsets.map(({ partition, bucket, offset }) => ({
      partition_name: partition,
      partition_id: partitionId(partition),
      bucket,
      offset
    }))
  )
}

export function parsePartitionOffsets(text: string): PartitionOffset[] {
  return partitionedJson
    .parse(JSON.parse(text))
    .map(({ partition_name, bucket, offset }) => ({ partition: partition_name, bucket, offset }))
}

/** Keeps all partitions in `written` and the most recent others. Every list has its latest partition last. */
export function advancePartitionOffsets(
  earlier: readonly PartitionOffset[],
  written: readonly PartitionOffset[]
): PartitionOffset[] {
  const partitions = new Map<string, Map<number, PartitionOffset>>()
  for (const entry of [...earlier, ...written]) {
    const buckets = partitions.get(entry.partition) ?? new Map<number, PartitionOffset>()
    partitions.delete(entry.partition)
    // Null and blank values share a name, so one commit can report it twice.
    if (entry.offset > (buckets.get(entry.bucket)?.offset ?? -1)) buckets.set(entry.bucket, entry)
    partitions.set(entry.partition, buckets)
  }
  const kept = Math.max(RECENT_PARTITIONS, new Set(written.map(({ partition }) => partition)).size)
  return [...partitions.values()]
    .slice(-kept)
    .flatMap((buckets) => [...buckets.values()].sort((left, right) => left.bucket - right.bucket))
}

/** 48 bits, so that a double holds it. */
function partitionId(name: string): number {
  return createHash('sha256').update(name).digest().readUIntBE(0, 6)
}
