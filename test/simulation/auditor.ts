import type { MemoryStore } from '@inlet/storage'
import type { Clock } from './clock.ts'
import { FileAuditor } from './file-auditor.ts'
import type { Topic } from './log.ts'

const SNAPSHOT_PATH = /^db\.db\/(t|t_errors)\/snapshot\/snapshot-\d+$/

/** Watches the store, and collects every broken promise. */
export class Auditor {
  readonly violations: string[] = []
  /** Per table, each snapshot as it was first created. */
  readonly history = { t: [], t_errors: [] }
  /** Per log bucket. */
  offsets: number[] = []
  /** The longest that a record has waited for its snapshot. */
  longestWaitMs = 0
  readonly files: FileAuditor
  readonly spec
  readonly #topic: Topic
  readonly #clock: Clock
  readonly #hasIdleBuckets: boolean

  constructor(store: MemoryStore, topic: Topic, clock: Clock, options: { spec; hasIdleBuckets: boolean }) {
    this.spec = options.spec
    this.files = new FileAuditor(store, (holds, violation) => this.expect(holds, violation))
    this.#topic = topic
    this.#clock = clock
    this.#hasIdleBuckets = options.hasIdleBuckets
    const create = store.createIfAbsent.bind(store)
    store.createIfAbsent = async (path, bytes) => {
      const outcome = await create(path, bytes)
      const table = SNAPSHOT_PATH.exec(path)?.[1]
      if (table && outcome === 'created') await this.#created(table, JSON.parse(Buffer.from(bytes).toString()))
      return outcome
    }
  }

  expect(holds: boolean, violation: string): void {
    if (!holds && !this.#clock.hasEnded) this.violations.push(violation)
  }

  /** Makes a table check what it is told of each snapshot that it publishes. */
  watch(table) {
    const publish = table.snapshots.publish.bind(table.snapshots)
    table.snapshots.publish = async (snapshot) => {
      const outcome = await publish(snapshot)
      const isOwn = this.history[table.name.table][snapshot.id - 1]?.uuid === snapshot.uuid
      this.expect(
        isOwn === (outcome === 'committed'),
        `a writer was told "${outcome}" of snapshot ${snapshot.id}, which is ${isOwn ? 'its own' : "another's"}`
      )
      return outcome
    }
    return table
  }

  get isCaughtUp(): boolean {
    const bad = this.#topic.buckets.flat().filter(({ kind }) => kind === 'bad').length
    const hasErrors = (this.history.t_errors.at(-1)?.totalRecordCount ?? 0) >= bad
    return hasErrors && this.#topic.buckets.every((entries, bucket) => (this.offsets[bucket] ?? 0) === entries.length)
  }

  async #created(table: string, snapshot): Promise<void> {
    const history = this.history[table]
    // A frozen writer has refilled an expired id. Nobody may believe that snapshot.
    if (snapshot.id <= history.length) return
    const before = history.at(-1)?.watermark ?? -Infinity
    this.expect(history.push(snapshot) === snapshot.id, `snapshot ${snapshot.id} of ${table} leaves a gap`)
    this.expect((snapshot.watermark ?? -Infinity) >= before, `the watermark fell in snapshot ${snapshot.id}`)
    await this.files.committed(table, snapshot)
    const isOurs = snapshot.commitUser !== 'flink'
    this.expect(!isOurs || 'inlet.state' in snapshot.properties, `snapshot ${snapshot.id} of ${table} has no state`)
    if (table !== 't' || !isOurs) return

    const offsets = JSON.parse(snapshot.properties['inlet.state']).buckets.map(({ position }) => position.offset)
    this.offsets.forEach((offset, bucket) =>
      this.expect(offsets[bucket] >= offset, `log bucket ${bucket} fell in snapshot ${snapshot.id}`)
    )
    offsets.forEach((offset, bucket) => {
      const entries = this.#topic.buckets[bucket]
      const first = this.offsets[bucket] ?? 0
      if (offset > first) this.longestWaitMs = Math.max(this.longestWaitMs, this.#clock.now - entries[first].time)
      if (this.#hasIdleBuckets || !(snapshot.watermark > before)) return
      const newest = entries.slice(0, offset).findLast(({ kind }) => kind === 'row')
      this.expect(
        snapshot.watermark <= newest?.time,
        `the watermark of snapshot ${snapshot.id} has passed log bucket ${bucket}`
      )
    })
    this.offsets = offsets
  }
}
