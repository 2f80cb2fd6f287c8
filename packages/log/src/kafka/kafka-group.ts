import { setTimeout as sleep } from 'node:timers/promises'
import { crc32 } from 'node:zlib'
import { LogError } from '../errors.ts'
import type { Group, Share } from '../group.ts'
import { BrokerConnection, type ConnectionOptions, type KafkaConnection } from './broker-connection.ts'
import {
  type Assignment,
  ILLEGAL_GENERATION,
  type Joined,
  MEMBER_ID_REQUIRED,
  type Member,
  REBALANCE_IN_PROGRESS,
  UNKNOWN_MEMBER_ID,
  findCoordinatorRequest,
  heartbeatRequest,
  joinGroupRequest,
  leaveGroupRequest,
  offsetCommitRequest,
  syncGroupRequest
} from './group-requests.ts'
import { type Request, brokerError } from './requests.ts'

const REQUEST_TIMEOUT_MS = 5000
/** How long the others wait for a worker to commit what it holds. After that, its commit may be refused. */
const REBALANCE_TIMEOUT_MS = 20_000
const LONGEST_HEARTBEAT_MS = 1000
const LEAVE_WAIT_MS = 2000
/** Kafka makes its offsets topic when the first group is looked for, and has no coordinator until then. */
const COORDINATOR_RETRIES_MS = [100, 200, 400, 800]
/** These are answers of the right coordinator. Any other error may mean that it has moved. */
const MEMBERSHIP_ERRORS = [ILLEGAL_GENERATION, UNKNOWN_MEMBER_ID, REBALANCE_IN_PROGRESS, MEMBER_ID_REQUIRED]

export interface KafkaGroupOptions {
  connection: KafkaConnection
  topic: string
  group: string
  /** How long a silent worker keeps its share. */
  sessionTimeoutMs: number
}

/** A consumer group that only assigns and reports. kafkajs's own would also fetch, and beats only between batches. */
export function openKafkaGroup(options: KafkaGroupOptions): Group {
  return new KafkaGroup(options)
}

class KafkaGroup implements Group {
  readonly #options: KafkaGroupOptions
  readonly #connectionOptions: ConnectionOptions
  readonly #name: string
  #member: Member
  #held: { share: Share; revoke: AbortController; beating: AbortController } | undefined
  #coordinator: BrokerConnection | undefined
  #isClosed = false

  constructor(options: KafkaGroupOptions) {
    const { ssl, sasl } = options.connection
    this.#options = options
    this.#connectionOptions = { ssl, sasl, timeoutMs: REQUEST_TIMEOUT_MS }
    this.#name = `group "${options.group}"`
    this.#member = { group: options.group, generation: -1, id: '' }
  }

  async share(bucketCount: number, signal: AbortSignal): Promise<Share> {
    const current = this.#held?.share
    if (current && !current.revoked.aborted && current.bucketCount >= bucketCount) return current
    this.#release()

    const hangUp = () => this.#coordinator?.close()
    signal.addEventListener('abort', hangUp)
    try {
      let assignment: Assignment | undefined
      while (!assignment) {
        signal.throwIfAborted()
        assignment = await this.#join(bucketCount)
      }
      const [revoke, beating] = [new AbortController(), new AbortController()]
      this.#held = { share: { ...assignment, revoked: revoke.signal }, revoke, beating }
      void this.#beat(this.#member, revoke, beating.signal)
      return this.#held.share
    } finally {
      signal.removeEventListener('abort', hangUp)
    }
  }

  async reportOffsets(offsets: ReadonlyMap<number, number>): Promise<void> {
    const errorCode = await this.#ask(offsetCommitRequest(this.#member, this.#options.topic, offsets), (code) => code)
    // A member that has lost its generation leaves the report to the next owner.
    if (errorCode !== 0 && this.#member.generation < 0) throw brokerError(errorCode, this.#name)
  }

  async close(): Promise<void> {
    this.#release()
    if (this.#member.id !== '') {
      const leaving = this.#ask(leaveGroupRequest(this.#member), () => 0).catch(() => {})
      await Promise.race([leaving, sleep(LEAVE_WAIT_MS, undefined, { ref: false })])
    }
    this.#isClosed = true
    this.#coordinator?.close()
  }

  #release(): void {
    this.#held?.revoke.abort()
    this.#held?.beating.abort()
    this.#held = undefined
  }

  /** Undefined when the group has moved on meanwhile, and must be joined again. */
  async #join(bucketCount: number): Promise<Assignment | undefined> {
    const { topic, sessionTimeoutMs } = this.#options
    const timeouts = { sessionMs: sessionTimeoutMs, rebalanceMs: REBALANCE_TIMEOUT_MS }
    const wait = Math.max(REBALANCE_TIMEOUT_MS, sessionTimeoutMs)
    const errorCodeOf = ({ errorCode }: { errorCode: number }) => errorCode

    const joined = await this.#ask(joinGroupRequest(this.#member, { topic, bucketCount }, timeouts), errorCodeOf, wait)
    if (joined.errorCode === UNKNOWN_MEMBER_ID) this.#member = { ...this.#member, id: '' }
    if (joined.errorCode === 0 || joined.errorCode === MEMBER_ID_REQUIRED) this.#member = joined.member
    if (joined.errorCode !== 0) return undefined
    return (await this.#ask(syncGroupRequest(this.#member, topic, assign(joined)), errorCodeOf, wait)).assignment
  }

  /** Goes on after a revocation, which keeps the member alive while it commits. */
  async #beat(member: Member, revoke: AbortController, signal: AbortSignal): Promise<void> {
    const interval = Math.min(LONGEST_HEARTBEAT_MS, this.#options.sessionTimeoutMs / 4)
    for (;;) {
      await sleep(interval, undefined, { signal }).catch(() => {})
      if (signal.aborted) return
      // Without a coordinator the share stands: if it has been given away, the table refuses one of the two workers.
      const errorCode = await this.#ask(heartbeatRequest(member), (code) => code).catch(() => 0)
      if (errorCode !== 0) revoke.abort()
    }
  }

  /** Resolves with a success or a membership error, and rejects on any other. */
  async #ask<Answer>(request: Request<Answer>, errorCodeOf: (answer: Answer) => number, waitMs = 0): Promise<Answer> {
    for (let attempt = 0; ; attempt++) {
      const found = await this.#findCoordinator()
      const answer = typeof found === 'number' ? undefined : await found.send(request, { waitMs })
      const errorCode = answer === undefined ? Number(found) : errorCodeOf(answer)
      if (answer !== undefined && (errorCode === 0 || MEMBERSHIP_ERRORS.includes(errorCode))) return answer

      this.#coordinator?.close()
      const error = brokerError(errorCode, this.#name)
      if (error.code !== 'UNAVAILABLE' || attempt === COORDINATOR_RETRIES_MS.length) throw error
      await sleep(COORDINATOR_RETRIES_MS[attempt])
    }
  }

  /** The connection, or the error code of a broker that knows of none. */
  async #findCoordinator(): Promise<BrokerConnection | number> {
    let failure: unknown = new LogError('UNAVAILABLE', `${this.#name} is closed`)
    for (const seed of this.#options.connection.brokers) {
      if (this.#isClosed) break
      if (this.#coordinator && !this.#coordinator.ended) return this.#coordinator
      const informant = new BrokerConnection(seed, this.#connectionOptions)
      try {
        const { errorCode, address } = await informant.send(findCoordinatorRequest(this.#options.group))
        if (errorCode !== 0) return errorCode
        if (this.#coordinator?.ended ?? true) this.#coordinator = new BrokerConnection(address, this.#connectionOptions)
        return await this.#findCoordinator()
      } catch (error) {
        failure = error
      } finally {
        informant.close()
      }
    }
    throw failure
  }
}

/** Round robin, from a member that depends on the group, so that small topics do not all land on one worker. */
function assign({ member, members }: Joined): Map<string, Assignment> {
  const ids = members.map(({ id }) => id).sort()
  const bucketCount = Math.max(0, ...members.map((other) => other.bucketCount))
  const all = Array.from({ length: bucketCount }, (_, bucket) => bucket)
  const shift = crc32(member.group)
  return new Map(
    ids.map((id, index) => [
      id,
      { bucketCount, buckets: all.filter((bucket) => (bucket + shift) % ids.length === index) }
    ])
  )
}
