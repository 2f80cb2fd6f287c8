import { type Snapshot, formatTableName } from '@inlet/paimon'
import type { OpenSegment } from './buffer/open-segment.ts'
import type { TableContext } from './context.ts'
import { formatOffsets } from './start-point.ts'

/** With many workers, each logs its own part of the snapshot. */
export function logCommit(
  { logger, definition }: TableContext,
  snapshot: Snapshot,
  { ends, counts, firstBad }: OpenSegment
): void {
  const watermark = formatWatermark(snapshot.watermark)
  logger.info({ snapshot: snapshot.id, ...counts, offsets: formatOffsets(ends), watermark }, 'committed')
  if (counts.bad === 0) return
  const records = `${counts.bad} bad ${counts.bad === 1 ? 'record' : 'records'}`
  logger.warn(`${records} went to ${formatTableName(definition.name)}_errors. The first, in ${firstBad}`)
}

export function formatWatermark(watermark: bigint | undefined): string | undefined {
  if (watermark === undefined) return undefined
  // Another writer's watermark may lie beyond the range of Date.
  return (new Date(Number(watermark)).toJSON() as string | null) ?? String(watermark)
}
