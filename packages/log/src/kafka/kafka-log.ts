import { LogError } from '../errors.ts'
import type { Log, LogDescription, LogReader, ReadOptions } from '../log.ts'
import type { Position } from '../records/records.ts'
import type { KafkaConnection } from './broker-connection.ts'
import { KafkaReader, type ReaderOptions } from './kafka-reader.ts'
import { fetchOffsetsAt, fetchRanges } from './offsets.ts'
import { isPassing, TopicLocator, type TopicView } from './topic-locator.ts'

export interface KafkaLogOptions {
  connection: KafkaConnection
  topic: string
  /** The most that one record batch may hold. */
  maxBatchBytes: number
}

export type Timing = Pick<ReaderOptions, 'timeoutMs' | 'patienceMs'>

const defaultTiming: Timing = { timeoutMs: 10_000, patienceMs: 15_000 }
/** Pauses before `describe` and `offsetsAt` try again: enough for a handover of leadership, but not for an outage. */
const RETRY_AFTER_MS = [50, 150, 300, 500, 1000]
const GIVE_UP_AFTER_MS = 5000

/** Reads one topic's committed records, with no consumer group. Connects on first use. */
export function openKafkaLog(options: KafkaLogOptions): Log {
  return new KafkaLog(options, defaultTiming)
}

export class KafkaLog implements Log {
  readonly name: string
  readonly #options: ReaderOptions
  readonly #locator: TopicLocator
  readonly #readers = new Set<LogReader>()

  constructor({ connection: { brokers, ssl, sasl }, topic, maxBatchBytes }: KafkaLogOptions, timing: Timing) {
    this.#options = { ssl, sasl, maxBatchBytes, ...timing }
    this.#locator = new TopicLocator(topic, brokers, this.#options)
    this.name = this.#locator.name
  }

  describe(): Promise<LogDescription> {
    return this.#withLeaders(async (view) => ({
      sourceId: view.sourceId,
      buckets: await fetchRanges(this.#locator, view, [...view.leaders.keys()])
    }))
  }

  offsetsAt(time: number): Promise<number[]> {
    return this.#withLeaders((view) => fetchOffsetsAt(this.#locator, view, time))
  }

  async positionAt(_bucket: number, offset: number): Promise<Position> {
    return { offset }
  }

  read(options: ReadOptions): LogReader {
    const reader: LogReader = new KafkaReader(this.#locator, options, this.#options, () => this.#readers.delete(reader))
    this.#readers.add(reader)
    return reader
  }

  async close(): Promise<void> {
    await Promise.all([...this.#readers].map((reader) => reader.close()))
    this.#locator.close()
  }

  async #withLeaders<T>(ask: (view: TopicView) => Promise<T>): Promise<T> {
    const locator = this.#locator
    const deadline = performance.now() + GIVE_UP_AFTER_MS
    for (let attempt = 0; ; attempt++) {
      try {
        const view = await locator.locate()
        const answer = await ask(view)
        if (locator.view?.leaders.length === view.leaders.length) return answer
        throw new LogError('UNAVAILABLE', `${this.name} is gaining partitions`)
      } catch (error) {
        const spent = attempt === RETRY_AFTER_MS.length || performance.now() > deadline
        if (!isPassing(error) || spent || locator.closed) throw error
        locator.changeInformant()
        await locator.pause(RETRY_AFTER_MS[attempt])
      }
    }
  }
}
