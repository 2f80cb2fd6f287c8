import { LogError } from '../errors.ts'
import type { Position } from '../records/records.ts'
import { fetchRanges, namePartition } from './offsets.ts'
import { brokerError, type FetchedPartition } from './requests.ts'
import type { TopicLocator, TopicView } from './topic-locator.ts'

/**
 * Says why a fetch found no place for `position` in the log. A follower answers fetches too, from a log that may be
 * behind, so the verdict waits for offsets that only the leader of the same epoch can give.
 */
export async function explainLostPosition(
  locator: TopicLocator,
  view: TopicView,
  fetched: FetchedPartition,
  position: Position
): Promise<LogError> {
  const { partition: bucket, divergesAt } = fetched
  const { offset, leaderEpoch } = position
  const subject = namePartition(locator, bucket)
  const [{ earliest, highWatermark }] = await fetchRanges(locator, view, [bucket])
  const error = (code: LogError['code'], fault: string, resumeOffset: number) =>
    new LogError(code, `${subject}: ${fault}`, { resumeAt: { bucket, offset: resumeOffset } })

  if (divergesAt !== undefined) {
    const lost = divergesAt < offset ? `offsets ${divergesAt} to ${offset - 1}` : `the last offsets before ${offset}`
    const fault = `the log was truncated: ${lost} no longer hold what was read in leader epoch ${leaderEpoch}`
    return error(
      'TRUNCATED',
      `${fault}; it now ends at ${highWatermark}`,
      Math.max(earliest, Math.min(divergesAt, offset))
    )
  }
  if (offset < earliest) {
    const fault = `offsets ${offset} to ${earliest - 1} were removed before they were read`
    return error('GAP', `${fault}; the log now starts at ${earliest}`, earliest)
  }
  if (offset > highWatermark) {
    const fault = `the log was truncated: it ends at ${highWatermark}, but reading was to go on at ${offset}`
    return error('TRUNCATED', `${fault}, so offsets ${highWatermark} to ${offset - 1} are gone`, highWatermark)
  }
  // With an epoch, the next fetch will tell. Without, it would read on as if nothing had happened.
  if (leaderEpoch !== undefined) return brokerError(fetched.errorCode, subject)
  return error(
    'TRUNCATED',
    `the log was truncated below offset ${offset}, and has regrown to ${highWatermark}`,
    earliest
  )
}
