import { type Group, type Log, LogError } from '@inlet/log'
import { batch, payloadOf } from '../../packages/log/test/support/batches.ts'
import { type Clock, type Process, START } from './clock.ts'

const SESSION_TIMEOUT_MS = 3000
/** Few, so that most changes meet an earlier one. */
const KEY_COUNT = 12

export interface Entry {
  /** A marker takes an offset and holds no record. */
  kind: 'row' | 'tombstone' | 'bad' | 'marker'
  /** Counts the entries of the whole topic. */
  id: number
  key: number
  time: number
  /** What the producer's clock said. */
  timestamp: number
}

/** A topic, and the consumer group that shares it out. */
export class Topic {
  readonly buckets: Entry[][]
  downUntil = 0
  readonly #clock: Clock
  /** Each member, and how to take back the share that it has. */
  readonly #members = new Map<Process, () => void>()
  readonly #waiting = new Set<() => void>()
  /** Where producers' clocks disagree, keys must stay in their log bucket, which is one of this many. */
  readonly #fixedKeyBuckets: number | undefined
  #ids = 0

  constructor(clock: Clock, bucketCount: number) {
    this.#clock = clock
    this.buckets = Array.from({ length: bucketCount }, () => [])
    this.#fixedKeyBuckets = clock.chance(0.5) ? bucketCount : undefined
    clock.every(500, 500, () => {
      const isSilent = (process) => process.isDead || process.frozenUntil > clock.now + SESSION_TIMEOUT_MS
      for (const member of this.#members.keys()) if (isSilent(member) && clock.chance(0.3)) this.#leave(member)
    })
  }

  produce(): void {
    const { between, pick, now } = this.#clock
    const [key, kind] = [
      between(0, KEY_COUNT - 1),
      pick([...Array(7).fill('row'), 'tombstone', 'tombstone', 'bad', 'marker'])
    ]
    const timestamp = now + (this.#fixedKeyBuckets ? between(0, 5000) : 0)
    // As with Kafka's partitioner, keys move when the topic grows.
    const bucket = key % (this.#fixedKeyBuckets ?? this.buckets.length)
    this.buckets[bucket].push({ kind, id: this.#ids++, key, time: now, timestamp })
    for (const wake of this.#waiting) wake()
  }

  /** With no barrier between the old owner and the new, which is harsher than Kafka. */
  rebalance(): void {
    for (const revoke of this.#members.values()) revoke()
  }

  logFor(process: Process): Log {
    const reach = async () => {
      await process.hop()
      if (this.#clock.now < this.downUntil) throw new LogError('UNAVAILABLE', 'the broker is down')
    }
    return {
      name: 'the topic',
      describe: async () => {
        await reach()
        const buckets = this.buckets.map(({ length }) => ({ earliest: 0, lastStable: length, highWatermark: length }))
        await process.hop()
        return { sourceId: 'topic', buckets }
      },
      offsetsAt: () => Promise.reject(new Error('no table here starts at a time')),
      positionAt: async (_, offset) => ({ offset }),
      read: ({ positions }) => {
        const offsets = new Map([...positions].map(([bucket, { offset }]) => [bucket, offset]))
        const behind = () => [...offsets.keys()].filter((bucket) => offsets.get(bucket)! < this.buckets[bucket].length)
        return {
          assign: (bucket, { offset }) => void offsets.set(bucket, offset),
          poll: async ({ maxWaitMs }) => {
            if (behind().length === 0) await this.#waitForRecord(process, maxWaitMs)
            await reach()
            const chunks = await Promise.all(behind().map((bucket) => this.#chunk(bucket, offsets.get(bucket)!)))
            for (const { bucket, next } of chunks) offsets.set(bucket, next.offset)
            return chunks
          },
          close: async () => {}
        }
      },
      close: async () => {}
    }
  }

  groupFor(process: Process): Group {
    let held
    return {
      share: async (bucketCount) => {
        if (held && !held.revoked.aborted && held.bucketCount >= bucketCount) return held
        await process.hop()
        if (!this.#members.has(process) || (held && held.bucketCount < bucketCount)) this.rebalance()
        const revoke = new AbortController()
        this.#members.set(process, () => process.after(this.#clock.between(0, 300), () => revoke.abort()))
        const turn = [...this.#members.keys()].indexOf(process)
        const buckets = [...this.buckets.keys()].filter((bucket) => bucket % this.#members.size === turn)
        return (held = { buckets, bucketCount: this.buckets.length, revoked: revoke.signal })
      },
      reportOffsets: () => process.hop(),
      close: async () => this.#leave(process)
    }
  }

  #leave(process: Process): void {
    this.rebalance()
    this.#members.delete(process)
  }

  #waitForRecord(process: Process, millis: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        this.#waiting.delete(wake)
        resolve()
      }
      this.#waiting.add(wake)
      process.after(millis, wake)
    })
  }

  async #chunk(bucket: number, firstOffset: number) {
    const entries = this.buckets[bucket].slice(firstOffset, firstOffset + this.#clock.between(1, 12))
    const records = entries.flatMap(({ kind, id, key, time, timestamp }, offsetDelta) => {
      const keyColumns = { key, part: key % 2 }
      const value =
        kind === 'tombstone' ? null : JSON.stringify({ id, ...keyColumns, at: kind === 'bad' ? 'never' : time })
      return kind === 'marker'
        ? []
        : [{ key: JSON.stringify(keyColumns), value, offsetDelta, timestampDelta: timestamp - START }]
    })
    const payload = payloadOf([await batch(firstOffset, records, { firstTimestamp: START })], firstOffset)
    return { bucket, next: { offset: firstOffset + entries.length }, payload }
  }
}
