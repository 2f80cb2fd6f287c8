import { LogError } from '../errors.ts'
import type { Position } from '../records/records.ts'
import { BrokerConnection, type ConnectionOptions } from './broker-connection.ts'
import { explainStall, type Step, takeCommittedBatches } from './committed-batches.ts'
import { explainLostPosition } from './lost-position.ts'
import { namePartition } from './offsets.ts'
import { brokerError, FETCH_BY_TOPIC_ID, type FetchedPartition, fetchRequest, OFFSET_OUT_OF_RANGE } from './requests.ts'
import type { TopicLocator, TopicView } from './topic-locator.ts'

/** A payload is one task for a worker. Producers' batches run to 1 MB, and a part of one is fetched in vain. */
const PARTITION_FETCH_BYTES = 2 << 20
const MIN_FETCH_BYTES = 16 << 10
const MAX_FETCH_BYTES = 8 << 20
/** Room in an answer for all that is not records. */
const OVERHEAD_BYTES = 4 << 20
const LONG_POLL_MS = 500

export interface FetchOptions extends ConnectionOptions {
  maxBatchBytes: number
}

/** Fetches from one broker, on a connection of its own. */
export class BrokerFetcher {
  readonly #address: string
  readonly #locator: TopicLocator
  readonly #options: FetchOptions
  #connection: BrokerConnection | undefined
  #throttleMs = 0
  /** Whether the broker is known to fetch by topic id. */
  #fetchesById = false
  #closed = false

  constructor(address: string, locator: TopicLocator, options: FetchOptions) {
    this.#address = address
    this.#locator = locator
    this.#options = options
  }

  /** One fetch, which serves the partitions in order. Those that it leaves out had nothing. */
  async fetch(view: TopicView, positions: Map<number, Position>, wantedBytes: number): Promise<Map<number, Step>> {
    const locator = this.#locator
    const maxBytes = Math.max(MIN_FETCH_BYTES, Math.min(Math.ceil(wantedBytes), MAX_FETCH_BYTES))
    const request = fetchRequest({
      topic: locator.topic,
      topicId: view.topicId,
      maxWaitMs: LONG_POLL_MS,
      maxBytes,
      partitionMaxBytes: Math.min(maxBytes, PARTITION_FETCH_BYTES),
      partitions: Array.from(positions, ([partition, { offset, leaderEpoch }]) => ({
        partition,
        leaderEpoch: view.leaders[partition].epoch,
        offset,
        lastFetchedEpoch: leaderEpoch ?? -1
      }))
    })

    // Where a fetch goes by name, the name must mean our topic both before and after it.
    if (!this.#fetchesById || this.#connection?.ended) await locator.confirm(this.#address, view.sourceId)
    const connection = this.#connect()
    const fetched = await connection.send(request, {
      waitMs: LONG_POLL_MS + this.#throttleMs,
      maxBytes: maxBytes + this.#options.maxBatchBytes + OVERHEAD_BYTES
    })
    this.#throttleMs = Math.max(0, fetched.throttleMs)
    this.#fetchesById = connection.versionOf(request) >= FETCH_BY_TOPIC_ID
    if (!this.#fetchesById) await locator.confirm(this.#address, view.sourceId)
    if (fetched.errorCode !== 0) throw brokerError(fetched.errorCode, locator.name)

    const steps = new Map<number, Step>()
    const firstServed = fetched.partitions.find(({ batches }) => batches.length > 0)
    for (const partition of fetched.partitions) {
      const position = positions.get(partition.partition)
      if (position)
        steps.set(partition.partition, await this.#step(view, partition, position, partition === firstServed))
    }
    return steps
  }

  close(): void {
    this.#closed = true
    this.#connection?.close()
  }

  #connect(): BrokerConnection {
    if (this.#closed) throw new LogError('UNAVAILABLE', `${this.#locator.name} is no longer being read`)
    if (!this.#connection || this.#connection.ended) {
      this.#connection = new BrokerConnection(this.#address, this.#options)
    }
    return this.#connection
  }

  async #step(view: TopicView, fetched: FetchedPartition, position: Position, servedFirst: boolean): Promise<Step> {
    const subject = namePartition(this.#locator, fetched.partition)
    if (fetched.errorCode === OFFSET_OUT_OF_RANGE || fetched.divergesAt !== undefined) {
      const explaining = explainLostPosition(this.#locator, view, fetched, position)
      return { fault: await explaining.catch((error: LogError) => error) }
    }
    if (fetched.errorCode !== 0)
      return { fault: brokerError(fetched.errorCode, `${subject}, offset ${position.offset}`) }

    const { maxBatchBytes } = this.#options
    const { chunk, fault: found } = takeCommittedBatches(fetched, position, maxBatchBytes)
    const isStalled = servedFirst && !chunk && position.offset < fetched.lastStable
    const fault = found ?? (isStalled ? explainStall(fetched, position, maxBatchBytes) : undefined)
    if (!fault) return { chunk }
    return { chunk, fault: new LogError(fault.code, `${subject}: ${fault.message}`, { resumeAt: fault.resumeAt }) }
  }
}
