import { setMaxListeners } from 'node:events'
import { messageOf } from '@inlet/paimon'
import type { Ledger, Segment } from '@inlet/progress'
import { within } from '../alarm.ts'
import type { TableContext } from '../context.ts'
import type { OpenRoundQueue, RoundQueue } from './round-queue.ts'
import { parseSegment, stringifySegment } from './segment-json.ts'

/** How long a call to Redis may take. */
const CALL_WAIT_MS = 2000
/** How long a round waits for a worker that has heard of it. A slower one commits its own segment. */
const GATHER_MS = { least: 2000, most: 15_000 }
/** How long after that a worker waits for the round's commit. */
const COMMIT_WAIT_MS = 5000

type Message = { kind: 'cut' | 'ready'; round: string } | { kind: 'done'; round: string; segments: string[] }

/**
 * Folds the segments of all of a table's workers into one snapshot. The worker that gets the scheduled job calls for a
 * cut, waits until all who heard it are ready, and commits what they handed in.
 */
export class Rounds {
  /** Set while a session is running. It must answer with `hand` or `pass`. */
  onCut: ((round: string) => void) | undefined
  readonly #context: TableContext
  readonly #ledger: Ledger
  readonly #queue: RoundQueue
  readonly #listeners = new Set<(message: Message) => void>()
  readonly #closed = new AbortController()
  readonly #gatherMs: number
  /** Rounds that are over, so that a worker that comes late to one does not wait for it. */
  #finished: string[] = []
  #isFailing = false

  constructor(context: TableContext, ledger: Ledger, openQueue: OpenRoundQueue) {
    this.#context = context
    this.#ledger = ledger
    setMaxListeners(0, this.#closed.signal)
    this.#gatherMs = Math.min(Math.max(context.definition.freshnessMs / 2, GATHER_MS.least), GATHER_MS.most)
    this.#queue = openQueue({
      runRound: () => this.#runRound(),
      hear: (text) => this.#hear(JSON.parse(text) as Message)
    })
    this.#schedule({ renew: false })
  }

  /** For when no round came in time: Redis may have lost the schedule. */
  missed(): void {
    this.#schedule({ renew: true })
  }

  pass(round: string): void {
    void this.#say({ kind: 'ready', round })
  }

  /** Resolves when the round is over, or has taken too long. Only the table says whether the segment is in. */
  async hand(round: string, segment: Segment): Promise<void> {
    if (this.#finished.includes(round)) return
    const id = this.#context.runtime.uuid()
    const isOver = (message: Message) =>
      message.kind === 'done' && (message.round === round || message.segments.includes(id))
    await this.#listenWhile(this.#gatherMs + COMMIT_WAIT_MS, isOver, async () => {
      await this.#queue.hand(stringifySegment({ id, round, segment }))
      return (await this.#say({ kind: 'ready', round })) !== undefined
    })
  }

  /** The segments that wait for a round. Undefined while Redis is away. */
  depth(): Promise<number | undefined> {
    return this.#call(async () => this.#queue.depth?.())
  }

  async close(): Promise<void> {
    this.#closed.abort()
    await this.#call(() => this.#queue.close())
  }

  async #runRound(): Promise<void> {
    const { runtime, definition, logger } = this.#context
    const round = runtime.uuid()
    let awaited = 0
    let isCounted = false
    const isGathered = (message: Message) =>
      message.kind === 'ready' && message.round === round && --awaited <= 0 && isCounted
    await this.#listenWhile(this.#gatherMs, isGathered, async () => {
      const hearers = (await this.#say({ kind: 'cut', round })) ?? 0
      awaited += hearers
      isCounted = true
      return awaited > 0
    })

    const texts = (await this.#call(() => this.#queue.take())) ?? []
    const handed = texts.flatMap((text) => parseSegment(text) ?? [])
    // What a worker found idle for an earlier round may have woken since.
    const segments = handed.map(({ segment, round: own }) =>
      own === round ? segment : { ...segment, ranges: segment.ranges.map((range) => ({ ...range, idle: false })) }
    )
    try {
      if (segments.length > 0) await this.#ledger.commit(segments, { watermarkDelayMs: definition.watermark.delayMs })
    } catch (error) {
      logger.warn(`a round failed, so each worker commits its own segment: ${messageOf(error)}`)
    }
    await this.#say({ kind: 'done', round, segments: handed.map(({ id }) => id) })
  }

  #hear(message: Message): void {
    if (message.kind === 'done') this.#finished = [...this.#finished.slice(-8), message.round]
    if (message.kind === 'cut') {
      if (this.onCut) this.onCut(message.round)
      else this.pass(message.round)
    }
    for (const listener of this.#listeners) listener(message)
  }

  /** Listens from before `start`, which says whether there is anything to wait for, until `isEnd` or the time limit. */
  async #listenWhile(
    millis: number,
    isEnd: (message: Message) => boolean,
    start: () => Promise<boolean>
  ): Promise<void> {
    const ended = new AbortController()
    const end = () => ended.abort()
    const listener = (message: Message) => isEnd(message) && end()
    this.#listeners.add(listener)
    this.#closed.signal.addEventListener('abort', end)
    if (await this.#call(start)) await this.#context.runtime.sleep(millis, ended.signal)
    this.#closed.signal.removeEventListener('abort', end)
    this.#listeners.delete(listener)
  }

  #schedule(options: { renew: boolean }): void {
    const { freshnessMs } = this.#context.definition
    // Early enough to come before each worker's own alarm.
    const everyMs = Math.ceil(freshnessMs - Math.min(freshnessMs / 4, 3000))
    void this.#call(() => this.#queue.schedule(everyMs, options))
  }

  #say(message: Message): Promise<number | undefined> {
    return this.#call(() => this.#queue.broadcast(JSON.stringify(message)))
  }

  /** Undefined when Redis fails or is slow, which is logged once per outage. */
  async #call<T>(call: () => Promise<T>): Promise<T | undefined> {
    const { runtime, logger } = this.#context
    try {
      const answer = await within(
        runtime,
        CALL_WAIT_MS,
        call().then((value) => ({ value }))
      )
      if (!answer) throw new Error(`no answer within ${CALL_WAIT_MS} ms`)
      this.#isFailing = false
      return answer.value
    } catch (error) {
      if (!this.#isFailing && !this.#closed.signal.aborted)
        logger.warn(`committing without Redis for now: ${messageOf(error)}`)
      this.#isFailing = true
      return undefined
    }
  }
}
