import type { ManifestEntry } from '@inlet/paimon'
import type { PartitionOffset } from './fluss-offsets.ts'
import { type Epoch, type Position, type State, resumeOffset } from './state.ts'

/** What one segment covers of one log bucket. It may be nothing. */
export interface Range {
  bucket: number
  from: number
  to: Position
  /** The greatest event time among its rows. */
  eventTime?: number
  /** Set when `to` equals a freshly fetched high watermark and no record has come for the idle timeout. */
  idle?: boolean
}

/** Files that hold every record of their ranges, and no other. */
export interface Segment {
  epoch: Epoch
  /** Set when the table had no progress, so that this segment says where each log bucket starts. */
  isFirst: boolean
  ranges: Range[]
  /** In the order in which they are to be read. */
  files: ManifestEntry[]
  /** Files of the errors table. */
  errorFiles: ManifestEntry[]
  /** The partition written last comes last. */
  partitionOffsets: PartitionOffset[]
}

/** Why a segment may not follow a state. This one rule fences zombies, resets and commits tried twice. */
export function refusalOf(state: State | undefined, segment: Segment): string | undefined {
  if (!state) return segment.isFirst ? undefined : 'the table no longer has the progress that the segment follows'
  if (state.epoch.id !== segment.epoch.id)
    return `the table was reset or started by another writer, and is in epoch ${state.epoch.number}`
  const range = segment.ranges.find(({ bucket, from }) => from !== resumeOffset(state, bucket))
  return range && `log bucket ${range.bucket} is at offset ${resumeOffset(state, range.bucket)}, not ${range.from}`
}

export function advanceBuckets(buckets: State['buckets'], ranges: readonly Range[]): State['buckets'] {
  const advanced = [...buckets]
  for (const { bucket, to, eventTime } of ranges) {
    while (advanced.length <= bucket) advanced.push({ position: { offset: 0 } })
    const times = [advanced[bucket].eventTime, eventTime].filter((time) => time !== undefined)
    advanced[bucket] = { position: to, eventTime: times.length > 0 ? Math.max(...times) : undefined }
  }
  return advanced
}
