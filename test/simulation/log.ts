import type { Group, Log } from '@inlet/log'
import type { Clock, Process } from './clock.ts'
import { LogError } from '@inlet/log'

const SESSION_TIMEOUT_MS = 3000

export interface Entry {
  /** A marker takes an offset and holds no record. */
  kind: 'row' | 'bad' | 'marker'
  id: number
  time: number
}

/** A topic, and the consumer group that shares it out. */
export class Topic {
  readonly buckets: Entry[][]
  downUntil = 0
  readonly #clock: Clock
  /** Each member, and how to take back the share that it has. */
  readonly #members = new Map<Process, () => void>()
  readonly #waiting = new Set<() => void>()
  #ids = 0

  constructor(clock: Clock, bucketCount: number) {
    this.#clock = clock
    this.buckets = Array.from({ length: bucketCount }, () => [])
    clock.every(500, 500, () => {
      const isSilent = (process) => process.isDead || process.frozenUntil > clock.now + SESSION_TIMEOUT_MS
      for (const member of this.#members.keys()) if (isSilent(member) && clock.chance(0.3)) this.#leave(member)
    })
  }

  produce(): void {
    const { pick, now } = this.#clock
    pick(this.buckets).push({ kind: pick([...Array(7).fill('row'), 'bad', 'marker']), id: this.#ids++, time: now })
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
            return behind().map((bucket) => {
              const chunk = this.#chunk(bucket, offsets.get(bucket)!)
              offsets.set(bucket, chunk.next.offset)
              return chunk
            })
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

  #chunk(bucket: number, firstOffset: number) {
    const entries = this.buckets[bucket].slice(firstOffset, firstOffset + this.#clock.between(1, 12))
    const line = ({ kind, id, time }: Entry) =>
      kind === 'marker' ? '' : JSON.stringify({ id, part: id % 2, at: kind === 'bad' ? 'never' : time })
    const bytes = new TextEncoder().encode(entries.map((entry) => `${line(entry)}\n`).join(''))
    const payload = { format: 'lines' as const, bytes, firstOffset, timestamp: this.#clock.now }
    return { bucket, next: { offset: firstOffset + entries.length }, payload }
  }
}
