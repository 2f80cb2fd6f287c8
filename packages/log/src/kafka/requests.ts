// The requests that we encode ourselves. The versions that kafkajs knows carry neither topic ids nor leader epochs.
import { LogError } from '../errors.ts'
import { UUID_BYTES, WireReader, type WireWriter } from './wire.ts'

export interface Request<Answer> {
  name: string
  key: number
  /** The versions that `write` and `read` know. */
  versions: { min: number; max: number }
  /** Whether these versions use compact lengths and tagged fields. */
  flexible: boolean
  write(out: WireWriter, version: number): void
  /** `clipped` says that the end of an outsize answer was thrown away. */
  read(input: WireReader, version: number, clipped: boolean): Answer
}

export const UNKNOWN_TOPIC_OR_PARTITION = 3
export const OFFSET_OUT_OF_RANGE = 1
const UNSUPPORTED_SASL_MECHANISM = 33

/** Any other code may pass, and is worth a retry with fresh metadata. */
const LASTING_ERRORS = new Map<number, [LogError['code'], string]>([
  [2, ['CORRUPT', 'CORRUPT_MESSAGE']],
  [17, ['REFUSED', 'INVALID_TOPIC_EXCEPTION: not a legal topic name']],
  [29, ['REFUSED', 'TOPIC_AUTHORIZATION_FAILED: this user needs Describe and Read on the topic']],
  [24, ['REFUSED', 'INVALID_GROUP_ID']],
  [26, ['REFUSED', 'INVALID_SESSION_TIMEOUT: the brokers do not allow this tiering.session-timeout']],
  [30, ['REFUSED', 'GROUP_AUTHORIZATION_FAILED: this user needs Read on the group']],
  [31, ['REFUSED', 'CLUSTER_AUTHORIZATION_FAILED']],
  [35, ['REFUSED', 'UNSUPPORTED_VERSION']],
  [42, ['REFUSED', 'INVALID_REQUEST']],
  [43, ['REFUSED', 'UNSUPPORTED_FOR_MESSAGE_FORMAT: the message format is too old']],
  [76, ['REFUSED', 'UNSUPPORTED_COMPRESSION_TYPE']]
])

const PASSING_ERRORS = new Map([
  [-1, 'UNKNOWN_SERVER_ERROR'],
  [1, 'OFFSET_OUT_OF_RANGE'],
  [3, 'UNKNOWN_TOPIC_OR_PARTITION'],
  [5, 'LEADER_NOT_AVAILABLE'],
  [6, 'NOT_LEADER_OR_FOLLOWER'],
  [7, 'REQUEST_TIMED_OUT'],
  [9, 'REPLICA_NOT_AVAILABLE'],
  [14, 'COORDINATOR_LOAD_IN_PROGRESS'],
  [15, 'COORDINATOR_NOT_AVAILABLE'],
  [16, 'NOT_COORDINATOR'],
  [22, 'ILLEGAL_GENERATION'],
  [23, 'INCONSISTENT_GROUP_PROTOCOL: other consumers are using this group'],
  [25, 'UNKNOWN_MEMBER_ID'],
  [27, 'REBALANCE_IN_PROGRESS'],
  [56, 'KAFKA_STORAGE_ERROR'],
  [74, 'FENCED_LEADER_EPOCH'],
  [75, 'UNKNOWN_LEADER_EPOCH'],
  [78, 'OFFSET_NOT_AVAILABLE'],
  [100, 'UNKNOWN_TOPIC_ID'],
  [103, 'INCONSISTENT_TOPIC_ID']
])

/** `subject` is what was asked about, such as `topic "orders", partition 3`. */
export function brokerError(errorCode: number, subject: string): LogError {
  const passing = PASSING_ERRORS.get(errorCode) ?? `error ${errorCode}`
  const [code, name] = LASTING_ERRORS.get(errorCode) ?? ['UNAVAILABLE', passing]
  return new LogError(code, `${subject}: the broker answered ${name}`)
}

export type ApiVersions = Record<number, { minVersion: number; maxVersion: number } | undefined>

export const apiVersionsRequest: Request<ApiVersions> = {
  name: 'ApiVersions',
  key: 18,
  versions: { min: 0, max: 0 },
  flexible: false,
  write() {},
  read(input) {
    input.int16()
    return Object.fromEntries(
      input.array(() => [input.int16(), { minVersion: input.int16(), maxVersion: input.int16() }] as const)
    )
  }
}

/** Offers no mechanism, which makes a SASL listener name its own. Others give none. */
export const saslMechanismsRequest: Request<string[]> = {
  name: 'SaslHandshake',
  key: 17,
  versions: { min: 1, max: 1 },
  flexible: false,
  write: (out) => void out.string(''),
  read: (input) => (input.int16() === UNSUPPORTED_SASL_MECHANISM ? input.array(() => input.string()) : [])
}

export interface Leader {
  /** -1 when there is none. */
  nodeId: number
  epoch: number
}

export interface Metadata {
  clusterId: string
  /** Node id to `host:port`. */
  brokers: Map<number, string>
  errorCode: number
  topicId: Buffer
  /** By partition. */
  leaders: Leader[]
}

export function metadataRequest(topic: string): Request<Metadata> {
  return {
    name: 'Metadata',
    key: 3,
    versions: { min: 10, max: 12 },
    flexible: true,
    write(out, version) {
      out.compactLength(1).raw(Buffer.alloc(UUID_BYTES)).compactString(topic).noTags()
      out.int8(0) // allowAutoTopicCreation
      if (version === 10) out.int8(0) // includeClusterAuthorizedOperations
      out.int8(0).noTags() // includeTopicAuthorizedOperations
    },
    read(input) {
      input.int32() // throttleTimeMs
      const brokers = input.compactArray(() => {
        const broker = [input.int32(), `${input.compactString()}:${input.int32()}`] as const
        input.compactString() // rack
        input.tags()
        return broker
      })
      const clusterId = input.compactString()
      input.int32() // controllerId
      if (input.compactLength() !== 1) throw new RangeError('it does not describe one topic')
      const errorCode = input.int16()
      input.compactString() // name
      const topicId = Buffer.from(input.raw(UUID_BYTES))
      input.skip(1) // isInternal
      const partitions = input.compactArray(() => {
        input.int16() // errorCode, which only says again that there is no leader
        const partition = { index: input.int32(), nodeId: input.int32(), epoch: input.int32() }
        for (let list = 0; list < 3; list++) input.skip(4 * input.compactLength()) // all, in-sync and offline replicas
        input.tags()
        return partition
      })
      const leaders = partitions.map((): Leader => ({ nodeId: -1, epoch: -1 }))
      for (const { index, ...leader } of partitions) if (index in leaders) leaders[index] = leader
      return { clusterId, brokers: new Map(brokers), errorCode, topicId, leaders }
    }
  }
}

export const EARLIEST = -2
export const LATEST = -1
export const READ_UNCOMMITTED = 0
export const READ_COMMITTED = 1

export interface OffsetQuery {
  /** Epoch milliseconds, `EARLIEST` or `LATEST`. */
  time: number
  isolation: typeof READ_UNCOMMITTED | typeof READ_COMMITTED
}

/** Only a leader answers this, and only once its high watermark has caught up with its election. */
export function listOffsetsRequest(
  topic: string,
  partitions: { partition: number; leaderEpoch: number }[],
  query: OffsetQuery
): Request<Map<number, { errorCode: number; offset: number }>> {
  return {
    name: 'ListOffsets',
    key: 2,
    versions: { min: 5, max: 5 },
    flexible: false,
    write(out) {
      out.int32(-1).int8(query.isolation).int32(1).string(topic).int32(partitions.length)
      for (const { partition, leaderEpoch } of partitions) out.int32(partition).int32(leaderEpoch).int64(query.time)
    },
    read(input) {
      input.int32() // throttleTimeMs
      const topics = input.array(() => {
        input.string()
        return input.array(() => {
          const partition = input.int32()
          const errorCode = input.int16()
          input.int64() // timestamp
          const offset = input.int64()
          input.int32() // leaderEpoch
          return [partition, { errorCode, offset }] as const
        })
      })
      return new Map(topics.flat())
    }
  }
}

export const FETCH_BY_TOPIC_ID = 13

export interface FetchQuery {
  topic: string
  topicId: Buffer
  maxWaitMs: number
  maxBytes: number
  partitionMaxBytes: number
  /**
   * A broker that is not at `leaderEpoch` refuses, so a deposed leader cannot answer for the log.
   * It compares `offset` with the end of `lastFetchedEpoch`, as OffsetForLeaderEpoch would, but on every fetch.
   */
  partitions: { partition: number; leaderEpoch: number; offset: number; lastFetchedEpoch: number }[]
}

export interface AbortedTransaction {
  producerId: bigint
  firstOffset: number
}

export interface FetchedPartition {
  partition: number
  errorCode: number
  lastStable: number
  aborted: AbortedTransaction[]
  /** Record batches, of which the last may be partial. A view that lasts until the connection's next request. */
  batches: Buffer
  /** Where the leader's log parts from the one that we read, when it does. */
  divergesAt?: number
}

export interface Fetched {
  throttleMs: number
  errorCode: number
  partitions: FetchedPartition[]
}

export function fetchRequest(query: FetchQuery): Request<Fetched> {
  return {
    name: 'Fetch',
    key: 1,
    versions: { min: 12, max: FETCH_BY_TOPIC_ID },
    flexible: true,
    write(out, version) {
      out.int32(-1).int32(query.maxWaitMs).int32(1).int32(query.maxBytes).int8(READ_COMMITTED)
      out.int32(0).int32(-1) // no fetch session
      out.compactLength(1)
      if (version >= FETCH_BY_TOPIC_ID) out.raw(query.topicId)
      else out.compactString(query.topic)
      out.compactLength(query.partitions.length)
      for (const { partition, leaderEpoch, offset, lastFetchedEpoch } of query.partitions) {
        out.int32(partition).int32(leaderEpoch).int64(offset).int32(lastFetchedEpoch)
        out.int64(-1).int32(query.partitionMaxBytes).noTags()
      }
      out.noTags().compactLength(0).compactString('').noTags() // no forgotten topics, no rack
    },
    read(input, version, clipped) {
      const fetched: Fetched = { throttleMs: input.int32(), errorCode: input.int16(), partitions: [] }
      input.int32() // sessionId
      try {
        for (let topics = input.compactLength(); topics > 0; topics--) {
          input.skip(version >= FETCH_BY_TOPIC_ID ? UUID_BYTES : input.compactLength())
          for (let left = input.compactLength(); left > 0; left--) readPartition(input, clipped, fetched.partitions)
          input.tags()
        }
      } catch (error) {
        if (!clipped) throw error
      }
      return fetched
    }
  }
}

const DIVERGING_EPOCH_TAG = 0

function readPartition(input: WireReader, clipped: boolean, into: FetchedPartition[]): void {
  const partition = input.int32()
  const errorCode = input.int16()
  input.int64() // highWatermark
  const lastStable = input.int64()
  input.int64() // logStartOffset
  const aborted = input.compactArray(() => {
    const transaction = { producerId: input.bigInt64(), firstOffset: input.int64() }
    input.tags()
    return transaction
  })
  input.int32() // preferredReadReplica, which needs a rack
  const length = input.compactLength()
  const batches = input.raw(clipped ? Math.min(length, input.left) : length)
  const fetched: FetchedPartition = { partition, errorCode, lastStable, aborted, batches }
  into.push(fetched)

  const diverging = input.tags().get(DIVERGING_EPOCH_TAG)
  if (!diverging) return
  const endOffset = new WireReader(diverging.subarray(4)).int64()
  if (endOffset >= 0) fetched.divergesAt = endOffset
}
