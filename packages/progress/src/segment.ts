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
  /** With a primary key: the sequence origin of its last row. */
  sequenceOrigin?: bigint
  /** Set when `to` equals a freshly fetched high watermark and no record has come for the idle timeout. */
  idle?: boolean
}

/** Files that hold every record of their ranges, and no other. */
export interface Segment {
  epoch: Epoch
  /** Set when the table had no progress, so that this segment says where each log bucket starts. */
  isFirst: boolean
  ranges: Range[]
  /** How many log buckets the source was last seen to have. Those that nobody has read yet hold the watermark back. */
  bucketCount: number
  /** In the order in which they are to be read, changelog files included. */
  files: ManifestEntry[]
  /** From before the first of its files was begun. */
  since: number
  /** Files of the errors table. */
  errorFiles: ManifestEntry[]
  /** The partition written last comes last. */
  partitionOffsets: PartitionOffset[]
}

/** Where a table stands in its log. */
export type Standing = Pick<State, 'epoch' | 'buckets' | 'orphanCutoff'>

/** Why a segment may not follow a state. This one rule fences zombies, resets and commits tried twice. */
export function refusalOf(state: Standing | undefined, segment: Segment): string | undefined {
  if (!state) return segment.isFirst ? undefined : 'the table no longer has the progress that the segment follows'
  if (state.epoch.id !== segment.epoch.id)
    return `the table was reset or started by another writer, and is in epoch ${state.epoch.number}`
  if (segment.since < (state.orphanCutoff ?? -Infinity) && segment.files.length + segment.errorFiles.length > 0)
    return 'a clean-up may have removed files as old as those of the segment'
  const range = segment.ranges.find(({ bucket, from }) => from !== resumeOffset(state, bucket))
  return range && `log bucket ${range.bucket} is at offset ${resumeOffset(state, range.bucket)}, not ${range.from}`
}

/** Whether the table ends where the segment does, through this very segment or another with the same records. */
export function hasReached(state: Standing, segment: Segment): boolean {
  return (
    state.epoch.id === segment.epoch.id &&
    segment.ranges.every(({ bucket, to }) => to.offset === resumeOffset(state, bucket))
  )
}

export function advance(state: Standing | undefined, { epoch, ranges, bucketCount }: Segment): Standing {
  const buckets = [...(state?.buckets ?? [])]
  while (buckets.length < bucketCount) buckets.push({ position: { offset: 0 }, firstOffset: 0 })
  for (const { bucket, from, to, eventTime, sequenceOrigin = buckets[bucket].sequenceOrigin } of ranges) {
    const times = [buckets[bucket].eventTime, eventTime].filter((time) => time !== undefined)
    const firstOffset = state ? buckets[bucket].firstOffset : from
    buckets[bucket] = {
      position: to,
      firstOffset,
      eventTime: times.length > 0 ? Math.max(...times) : undefined,
      sequenceOrigin
    }
  }
  return { epoch, buckets, orphanCutoff: state?.orphanCutoff }
}
