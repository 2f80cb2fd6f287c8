import type { LogDescription } from '@inlet/log'
import type { TableGauges } from '@inlet/metrics'
import type { Runtime } from '@inlet/paimon'
import type { Epoch } from '@inlet/progress'
import { BucketLag } from './bucket-lag.ts'

/** Compares what the table is known to hold with what the log is known to hold. Answers may come late and in any order. */
export class Freshness {
  readonly #runtime: Runtime
  readonly #offsets = new Map<number, number>()
  readonly #lags = new Map<number, BucketLag>()
  #epoch: Epoch | undefined
  #found: { description: LogDescription; time: number } | undefined
  #isSourceUp: boolean | undefined
  /** When the log and the table could last be compared. */
  #comparedAt: number

  constructor(runtime: Runtime) {
    this.#runtime = runtime
    this.#comparedAt = runtime.now()
  }

  /** The table has at least these offsets, by log bucket. */
  sawTable(epoch: Epoch, offsets: Iterable<[bucket: number, offset: number]>): void {
    if (epoch.number < (this.#epoch?.number ?? 0)) return
    const isNew = epoch.id !== this.#epoch?.id
    if (isNew && this.#epoch) {
      this.#offsets.clear()
      this.#lags.clear()
    }
    this.#epoch = epoch
    if (isNew) this.#compare()
    for (const [bucket, offset] of offsets) {
      this.#offsets.set(bucket, Math.max(offset, this.#offsets.get(bucket) ?? 0))
      this.#lags.get(bucket)?.committed(offset)
    }
  }

  /** Undefined when the source gave no answer. */
  sawSource(description: LogDescription | undefined): void {
    this.#isSourceUp = description !== undefined
    if (!description) return
    this.#found = { description, time: this.#runtime.now() }
    this.#compare()
  }

  lagOf(bucket: number): BucketLag {
    let lag = this.#lags.get(bucket)
    if (!lag) this.#lags.set(bucket, (lag = new BucketLag()))
    return lag
  }

  read(): Pick<TableGauges, 'lags' | 'staleness' | 'isSourceUp'> {
    const now = this.#runtime.now()
    const isComparable = this.#epoch !== undefined && this.#epoch.sourceId === this.#found?.description.sourceId
    const lags = [...(isComparable ? this.#lags : [])].flatMap(([bucket, waits]) => {
      const lag = waits.at(this.#offsets.get(bucket) ?? 0, now)
      return lag ? { bucket, ...lag } : []
    })
    const blindSeconds = isComparable && this.#isSourceUp ? 0 : Math.max(0, now - this.#comparedAt) / 1000
    const staleness = lags.reduce((most, { seconds }) => Math.max(most, seconds), blindSeconds)
    return { lags, staleness, isSourceUp: this.#isSourceUp }
  }

  #compare(): void {
    if (!this.#found || this.#found.description.sourceId !== this.#epoch?.sourceId) return
    const { description, time } = this.#found
    this.#comparedAt = time
    description.buckets.forEach(({ lastStable }, bucket) => this.lagOf(bucket).sawEnd(lastStable, time))
  }
}
