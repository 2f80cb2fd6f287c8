import { isDeepStrictEqual } from 'node:util'
import { type Snapshot, type Table, formatTableName } from '@inlet/paimon'
import { snapshotRange } from '@inlet/paimon/query'
import { type Progress, progressAt } from '@inlet/progress'
import { ReadError } from '../errors.ts'
import { Bell } from '../shared/bell.ts'
import { SharedLoads, coalesce } from '../shared/sharing.ts'

const POLL_EVERY_MS = 200
/** Asking for the next id takes one request, but cannot see that it has expired or that the table is gone. */
const POLLS_PER_REFRESH = 25
const KEPT_SNAPSHOTS = 128

/** What all the readers of one table know of its snapshots. However many follow it, there is one poll. */
export class TableWatch {
  readonly changed = new Bell()
  /** Another object only once its schema has changed, or it has been created or replaced. */
  table: Table
  latest: Snapshot | undefined
  /** Rises when the history is no longer the one that was seen: after a rollback, or a drop. */
  lineage = 0
  /** Why the last poll failed. */
  fault: unknown
  readonly #find: () => Promise<Table>
  readonly #snapshots = new SharedLoads<Snapshot | undefined>(KEPT_SNAPSHOTS)
  readonly #progress = new SharedLoads<{ progress?: Progress }>(KEPT_SNAPSHOTS)
  #followers = 0
  #polling: AbortController | undefined

  constructor(table: Table, find: () => Promise<Table>) {
    this.table = table
    this.#find = find
  }

  get latestId(): number {
    return this.latest?.id ?? 0
  }

  readonly refresh = coalesce(async () => {
    let found = await this.#find()
    const [known, before, latest] = [this.table, this.latest, await found.snapshots.latest()]
    if (latest && latest.schemaId > found.schema.id) found = await this.#find()
    const hasMoved = latest?.deltaManifestList !== before?.deltaManifestList
    if (before && hasMoved) {
      const same = await found.snapshots.get(before.id)
      const isReplaced = same ? same.deltaManifestList !== before.deltaManifestList : (latest?.id ?? 0) < before.id
      if (isReplaced) this.lineage++
      if (isReplaced) this.table = found
    }
    // The table that is kept has its older schemas in memory.
    if (found.store !== this.table.store || !isDeepStrictEqual(found.schema, this.table.schema)) this.table = found
    this.latest = latest
    this.fault = undefined
    if (hasMoved || this.table !== known) this.changed.ring()
  })

  /** Polls until each follower has called what this returns. */
  follow(): () => void {
    if (this.#followers++ === 0) void this.#poll((this.#polling = new AbortController()).signal)
    return () => {
      if (--this.#followers === 0) this.#polling?.abort()
    }
  }

  /** May give one that has expired since it was loaded. */
  async snapshot(id: number): Promise<Snapshot | undefined> {
    if (id < 1 || id > this.latestId) return undefined
    if (id === this.latestId) return this.latest
    return this.#snapshots.get(`${this.lineage}/${id}`, () => this.table.snapshots.get(id))
  }

  async require(id: number): Promise<Snapshot> {
    const snapshot = await this.snapshot(id)
    if (snapshot) return snapshot
    throw await this.absence(id)
  }

  /** Why there is no such snapshot. */
  async absence(id: number): Promise<ReadError> {
    const range = await snapshotRange(this.table)
    const subject = `snapshot ${id} of ${formatTableName(this.table.name)}`
    const left = range ? `The table has snapshots ${range.earliest} to ${range.latest}` : 'The table has no snapshots'
    return range && id >= 1 && id < range.latest
      ? new ReadError('POSITION_EXPIRED', `${subject} has expired, so the read cannot go on without a gap. ${left}`)
      : new ReadError('SNAPSHOT_NOT_FOUND', `there is no ${subject}. ${left}`)
  }

  /** How far the log had been tiered by this snapshot. */
  async progressAt(snapshot: Snapshot | undefined): Promise<Progress | undefined> {
    if (!snapshot) return undefined
    const load = async () => ({ progress: await progressAt(this.table, snapshot) })
    return (await this.#progress.get(snapshot.deltaManifestList, load)).progress
  }

  /** The same, but only if tiering wrote this very snapshot. */
  async progressIn(snapshot: Snapshot): Promise<Progress | undefined> {
    const progress = snapshot.properties?.['inlet.state'] === undefined ? undefined : await this.progressAt(snapshot)
    return progress?.snapshot.id === snapshot.id ? progress : undefined
  }

  async #poll(signal: AbortSignal): Promise<void> {
    for (let turn = 1; ; turn++) {
      await this.table.runtime.sleep(POLL_EVERY_MS, signal)
      if (signal.aborted) return
      try {
        const isDue = turn % POLLS_PER_REFRESH === 0 || !this.latest || this.fault !== undefined
        if (isDue || (await this.table.snapshots.get(this.latestId + 1))) await this.refresh()
      } catch (error) {
        this.fault = error
        this.changed.ring()
      }
    }
  }
}
