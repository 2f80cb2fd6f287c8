import { LogError } from '../errors.ts'
import type { BucketRange } from '../log.ts'
import {
  brokerError,
  EARLIEST,
  LATEST,
  listOffsetsRequest,
  type OffsetQuery,
  READ_COMMITTED,
  READ_UNCOMMITTED
} from './requests.ts'
import type { TopicLocator, TopicView } from './topic-locator.ts'

const earliestQuery: OffsetQuery = { time: EARLIEST, isolation: READ_UNCOMMITTED }
const lastStableQuery: OffsetQuery = { time: LATEST, isolation: READ_COMMITTED }
const highWatermarkQuery: OffsetQuery = { time: LATEST, isolation: READ_UNCOMMITTED }

export async function fetchRanges(
  locator: TopicLocator,
  view: TopicView,
  partitions: number[]
): Promise<BucketRange[]> {
  // In this order, each is at least the one before it, however the log moves meanwhile.
  const answers = await askLeaders(locator, view, partitions, [earliestQuery, lastStableQuery, highWatermarkQuery])
  return answers.map(([earliest, lastStable, highWatermark]) => ({ earliest, lastStable, highWatermark }))
}

export async function fetchOffsetsAt(locator: TopicLocator, view: TopicView, time: number): Promise<number[]> {
  // Negative times have meanings of their own. The end is asked first, so that no record slips in before it.
  const timeQuery: OffsetQuery = { time: Math.max(0, Math.ceil(time)), isolation: READ_COMMITTED }
  const answers = await askLeaders(locator, view, [...view.leaders.keys()], [lastStableQuery, timeQuery])
  return answers.map(([lastStable, found]) => (found < 0 ? lastStable : found))
}

export function namePartition(locator: TopicLocator, partition: number): string {
  return `${locator.name}, partition ${partition}`
}

export function noLeader(locator: TopicLocator, partition: number): LogError {
  return new LogError('UNAVAILABLE', `${namePartition(locator, partition)} has no leader`)
}

/** For each of the partitions, an offset for each of the queries. */
async function askLeaders(locator: TopicLocator, view: TopicView, partitions: number[], queries: OffsetQuery[]) {
  const byLeader = new Map<string, { partition: number; leaderEpoch: number; offsets: number[] }[]>()
  const answers = partitions.map((partition) => {
    const { address, epoch } = view.leaders[partition]
    if (address === undefined) throw noLeader(locator, partition)
    const offsets: number[] = []
    if (!byLeader.has(address)) byLeader.set(address, [])
    byLeader.get(address)?.push({ partition, leaderEpoch: epoch, offsets })
    return offsets
  })

  await Promise.all(
    Array.from(byLeader, async ([address, led]) => {
      for (const query of queries) {
        const listed = await locator.connectionTo(address).send(listOffsetsRequest(locator.topic, led, query))
        for (const { partition, offsets } of led) {
          const answer = listed.get(partition)
          if (answer?.errorCode !== 0) throw brokerError(answer?.errorCode ?? -1, namePartition(locator, partition))
          offsets.push(answer.offset)
        }
      }
      // ListOffsets goes by name, which may have passed to another topic.
      await locator.confirm(address, view.sourceId)
    })
  )
  return answers
}
