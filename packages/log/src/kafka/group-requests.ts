// The classic consumer group protocol, in versions that Kafka 2.8 to 4.x all accept.
import type { Request } from './requests.ts'
import { WireReader, WireWriter } from './wire.ts'

export const ILLEGAL_GENERATION = 22
export const UNKNOWN_MEMBER_ID = 25
export const REBALANCE_IN_PROGRESS = 27
export const MEMBER_ID_REQUIRED = 79

/** A generation of -1 and an empty id stand for no member. */
export interface Member {
  group: string
  generation: number
  id: string
}

/** Each of these answers starts with a throttle time. */
function request<Answer>(
  name: string,
  key: number,
  version: number,
  write: (out: WireWriter) => unknown,
  read: (input: WireReader) => Answer
): Request<Answer> {
  return {
    name,
    key,
    versions: { min: version, max: version },
    flexible: false,
    write,
    read(input) {
      input.int32()
      return read(input)
    }
  }
}

const writeMember = (out: WireWriter, { group, generation, id }: Member) =>
  out.string(group).int32(generation).string(id)

export function findCoordinatorRequest(group: string): Request<{ errorCode: number; address: string }> {
  return request(
    'FindCoordinator',
    10,
    2,
    (out) => out.string(group).int8(0),
    (input) => {
      const errorCode = input.int16()
      input.string() // errorMessage
      input.int32() // nodeId
      return { errorCode, address: `${input.string()}:${input.int32()}` }
    }
  )
}

export interface Joined {
  errorCode: number
  member: Member
  /** Only the leader hears of them. */
  members: { id: string; bucketCount: number }[]
}

/** A subscription carries the partition count that its member has seen: a changed one makes the group rebalance. */
export function joinGroupRequest(
  { group, id }: Member,
  subscription: { topic: string; bucketCount: number },
  timeouts: { sessionMs: number; rebalanceMs: number }
): Request<Joined> {
  const metadata = new WireWriter()
    .int16(0)
    .int32(1)
    .string(subscription.topic)
    .int32(4)
    .int32(subscription.bucketCount)
    .finish()
  const write = (out: WireWriter) => {
    out.string(group).int32(timeouts.sessionMs).int32(timeouts.rebalanceMs).string(id)
    out.string('consumer').int32(1).string('inlet-round-robin').bytes(metadata)
  }
  return request('JoinGroup', 11, 4, write, (input) => {
    const [errorCode, generation] = [input.int16(), input.int32()]
    input.string() // protocolName
    input.string() // leader
    const member = { group, generation, id: input.string() }
    const members = input.array(() => {
      const [memberId, theirs] = [input.string(), new WireReader(input.bytes())]
      theirs.int16() // version
      theirs.array(() => theirs.string())
      return { id: memberId, bucketCount: theirs.bytes().readInt32BE() }
    })
    return { errorCode, member, members }
  })
}

export interface Assignment {
  buckets: number[]
  bucketCount: number
}

/** In the layout of Kafka's own consumers, so that its tools can show who reads what. */
export function syncGroupRequest(
  member: Member,
  topic: string,
  assignments: ReadonlyMap<string, Assignment>
): Request<{ errorCode: number; assignment?: Assignment }> {
  const write = (out: WireWriter) => {
    writeMember(out, member).int32(assignments.size)
    for (const [id, { buckets, bucketCount }] of assignments) {
      const assignment = new WireWriter().int16(0).int32(1).string(topic).int32(buckets.length)
      for (const bucket of buckets) assignment.int32(bucket)
      out.string(id).bytes(assignment.int32(4).int32(bucketCount).finish())
    }
  }
  return request('SyncGroup', 14, 2, write, (input) => {
    const errorCode = input.int16()
    if (errorCode !== 0) return { errorCode }
    const mine = new WireReader(input.bytes())
    mine.int16() // version
    const topics = mine.array(() => ({ name: mine.string(), buckets: mine.array(() => mine.int32()) }))
    return {
      errorCode,
      assignment: { buckets: topics.flatMap(({ buckets }) => buckets), bucketCount: mine.bytes().readInt32BE() }
    }
  })
}

export function heartbeatRequest(member: Member): Request<number> {
  return request(
    'Heartbeat',
    12,
    2,
    (out) => writeMember(out, member),
    (input) => input.int16()
  )
}

export function leaveGroupRequest({ group, id }: Member): Request<number> {
  return request(
    'LeaveGroup',
    13,
    2,
    (out) => out.string(group).string(id),
    (input) => input.int16()
  )
}

/** Gives the first error code, or 0. */
export function offsetCommitRequest(
  member: Member,
  topic: string,
  offsets: ReadonlyMap<number, number>
): Request<number> {
  const write = (out: WireWriter) => {
    writeMember(out, member).int32(1).string(topic).int32(offsets.size)
    for (const [partition, offset] of offsets) out.int32(partition).int64(offset).string('')
  }
  return request('OffsetCommit', 8, 5, write, (input) => {
    const topics = input.array(() => ({
      name: input.string(),
      partitions: input.array(() => ({ id: input.int32(), errorCode: input.int16() }))
    }))
    return topics.flatMap(({ partitions }) => partitions).find(({ errorCode }) => errorCode !== 0)?.errorCode ?? 0
  })
}
