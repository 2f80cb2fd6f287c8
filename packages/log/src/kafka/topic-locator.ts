import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { LogError } from '../errors.ts'
import { BrokerConnection, type ConnectionOptions } from './broker-connection.ts'
import { brokerError, type Leader, type Metadata, metadataRequest, UNKNOWN_TOPIC_OR_PARTITION } from './requests.ts'

/** How long one broker has to answer before the next is asked as well. */
const ASK_NEXT_AFTER_MS = 200
/** A topic counts as gone or replaced only when every broker says so twice, this far apart. */
const CONFIRM_AFTER_MS = 1000

export interface TopicView {
  sourceId: string
  topicId: Buffer
  /** By partition. */
  leaders: (Leader & { /** Absent when there is no leader. */ address?: string })[]
}

/**
 * Finds a topic and its leaders. Any one broker's metadata may be stale, so what is known never goes back:
 * partitions are not dropped, leader epochs do not fall, and no single broker is believed that the topic is gone.
 */
export class TopicLocator {
  readonly topic: string
  readonly name: string
  readonly #seeds: string[]
  readonly #options: ConnectionOptions
  readonly #connections = new Map<string, BrokerConnection>()
  readonly #closed = new AbortController()
  #brokers: string[] = []
  #askFirst: string | undefined
  #view: TopicView | undefined
  /** The source that a leader last vouched for. */
  #confirmedId: string | undefined

  constructor(topic: string, seeds: string[], options: ConnectionOptions) {
    this.topic = topic
    this.name = `topic "${topic}"`
    this.#seeds = seeds
    this.#options = options
    setMaxListeners(0, this.#closed.signal)
  }

  /** The newest that anyone has learnt. */
  get view(): TopicView | undefined {
    return this.#view
  }

  get closed(): boolean {
    return this.#closed.signal.aborted
  }

  /** Asks afresh. Gives another source than `expected` only once that is beyond doubt. */
  async locate(expected = this.#confirmedId): Promise<TopicView> {
    const isExpected = (metadata: Metadata) =>
      metadata.errorCode === 0 && (expected === undefined || sourceIdOf(metadata) === expected)

    let answers = [await this.#askAny()]
    for (let round = 0; ; round++) {
      const found = answers.find(isExpected)
      if (found) return this.#learn(found)
      if (round === 2) break
      if (round === 1) await this.pause(CONFIRM_AFTER_MS)
      answers = await this.#askAll(
        answers.flatMap(({ brokers }) => [...brokers.values()]),
        isExpected
      )
    }

    const verdicts = new Set(answers.map((metadata) => metadata.errorCode || sourceIdOf(metadata)))
    if (verdicts.size > 1) throw new LogError('UNAVAILABLE', `${this.name}: the brokers do not agree on it yet`)
    if (answers[0].errorCode !== 0) throw new LogError('SOURCE_MISSING', `${this.name} does not exist`)
    return this.#learn(answers[0])
  }

  /** Has `locate` start with the next broker, in case the last one is cut off and answers from the past. */
  changeInformant(): void {
    const last = this.#brokers.indexOf(this.#askFirst ?? '')
    this.#askFirst = this.#brokers[(last + 1) % this.#brokers.length]
  }

  /** Rejects with `UNAVAILABLE` unless this broker knows the topic as `sourceId`. */
  async confirm(address: string, sourceId: string): Promise<void> {
    const metadata = await this.#ask(address)
    if (metadata.errorCode !== 0 || sourceIdOf(metadata) !== sourceId) {
      throw new LogError('UNAVAILABLE', `${this.name}: the broker at ${address} no longer knows it by the same id`)
    }
    if (this.#view?.sourceId !== sourceId) return
    this.#confirmedId = sourceId
    this.#learn(metadata)
  }

  /** For short requests. Fetches wait, and so have connections of their own. */
  connectionTo(address: string): BrokerConnection {
    this.#closed.signal.throwIfAborted()
    let connection = this.#connections.get(address)
    if (!connection || connection.ended) {
      connection = new BrokerConnection(address, this.#options)
      this.#connections.set(address, connection)
    }
    return connection
  }

  /** Ends early on closing. */
  async pause(ms: number): Promise<void> {
    await sleep(ms, undefined, { signal: this.#closed.signal }).catch(() => {})
  }

  close(): void {
    this.#closed.abort(new LogError('UNAVAILABLE', `${this.name} is closed`))
    for (const connection of this.#connections.values()) connection.close()
  }

  /** The answer either describes the topic or says that it is unknown. */
  async #ask(address: string): Promise<Metadata> {
    const metadata = await this.connectionTo(address).send(metadataRequest(this.topic))
    const { errorCode, topicId } = metadata
    if (errorCode !== 0 && errorCode !== UNKNOWN_TOPIC_OR_PARTITION) throw brokerError(errorCode, this.name)
    if (errorCode === 0 && topicId.every((byte) => byte === 0)) {
      throw new LogError('REFUSED', `${this.name} has no topic id; inter.broker.protocol.version must be 2.8 or later`)
    }
    return metadata
  }

  /** The first answer. Brokers are asked one after another, without waiting long for any. */
  #askAny(): Promise<Metadata> {
    const candidates = new Set([...this.#brokers, ...this.#seeds])
    const waiting = [...candidates].sort((a, b) => Number(b === this.#askFirst) - Number(a === this.#askFirst))
    const failures: unknown[] = []
    let timer: NodeJS.Timeout | undefined
    return new Promise((resolve, reject) => {
      const askNext = () => {
        clearTimeout(timer)
        const address = waiting.shift()
        if (failures.length === candidates.size) reject(mostTelling(failures))
        if (address === undefined) return
        timer = setTimeout(askNext, ASK_NEXT_AFTER_MS)
        this.#ask(address).then(
          (metadata) => {
            clearTimeout(timer)
            waiting.length = 0
            this.#askFirst = address
            resolve(metadata)
          },
          (error: unknown) => {
            failures.push(error)
            askNext()
          }
        )
      }
      askNext()
    })
  }

  /** Every broker's answer, or only the first that is wanted. */
  #askAll(addresses: string[], isWanted: (metadata: Metadata) => boolean): Promise<Metadata[]> {
    const asked = [...new Set(addresses)].map((address) => this.#ask(address))
    return new Promise((resolve, reject) => {
      const keepIfWanted = (metadata: Metadata) => isWanted(metadata) && resolve([metadata])
      void Promise.allSettled(asked.map((answer) => answer.then(keepIfWanted)))
        .then(() => {
          if (asked.length === 0) throw new LogError('UNAVAILABLE', `${this.name}: the cluster lists no brokers yet`)
          return Promise.all(asked)
        })
        .then(resolve, reject)
    })
  }

  #learn(metadata: Metadata): TopicView {
    const sourceId = sourceIdOf(metadata)
    const leaders = this.#view?.sourceId === sourceId ? [...this.#view.leaders] : []
    metadata.leaders.forEach((leader, partition) => {
      if (leader.epoch < (leaders.at(partition)?.epoch ?? -1)) return
      leaders[partition] = { ...leader, address: metadata.brokers.get(leader.nodeId) }
    })
    this.#brokers = [...metadata.brokers.values()].sort()
    this.#view = { sourceId, topicId: metadata.topicId, leaders }
    return this.#view
  }
}

/** Both ids as Kafka's own tools print them. */
function sourceIdOf({ clusterId, topicId }: Metadata): string {
  return `${clusterId}/${topicId.toString('base64url')}`
}

function mostTelling(failures: unknown[]): unknown {
  const lasting = failures.find((error) => !isPassing(error))
  return lasting ?? failures[0] ?? new LogError('REFUSED', 'kafka.brokers is empty')
}

export function isPassing(error: unknown): error is LogError {
  return error instanceof LogError && error.code === 'UNAVAILABLE'
}
