import type { Share } from '@inlet/log'
import { type Table, messageOf } from '@inlet/paimon'
import { Ledger, type StopNotice, leaveNotice, removeNotice } from '@inlet/progress'
import { within } from './alarm.ts'
import type { TableContext } from './context.ts'
import type { Diagnosis } from './faults.ts'

/** A shorter run of retries is not worth telling of. */
const RETRYING_MS = { least: 10_000, renewal: 30_000, life: 180_000 }
const LAST_WRITE_WAIT_MS = 5000

/** Tells other processes why this worker does not tier a table. Tiering never fails with it. */
export class Notices {
  readonly #context: TableContext
  #writing = Promise.resolve()
  /** At first it may be an earlier process's. */
  #mayExist = true
  #retrying: { since: number; due: number } | undefined

  constructor(context: TableContext) {
    this.#context = context
  }

  goingOn(): void {
    this.#retrying = undefined
    if (!this.#mayExist) return
    this.#mayExist = false
    this.#enqueue(removeNotice)
  }

  retrying(reason: string, share: Share | undefined): void {
    const now = this.#context.runtime.now()
    const run = (this.#retrying ??= { since: now, due: now + RETRYING_MS.least })
    if (now < run.due) return
    // Not again until this one is written, since the store may be what is failing.
    run.due = Infinity
    this.#leave({ state: 'retrying', reason, since: run.since, expires: now + RETRYING_MS.life }, share)
    void this.#writing.then(() => (run.due = now + RETRYING_MS.renewal))
  }

  stopped(diagnosis: Diagnosis, share: Share | undefined): void {
    this.#leave({ ...diagnosis, state: 'stopped', since: this.#context.runtime.now() }, share)
  }

  async finish(): Promise<void> {
    await within(this.#context.runtime, LAST_WRITE_WAIT_MS, this.#writing)
  }

  #leave(notice: StopNotice, share: Share | undefined): void {
    this.#mayExist = true
    this.#enqueue(async (table) => {
      const progress = await new Ledger(this.#context.catalog, table).peek()
      await leaveNotice(table, notice, progress?.state, share?.buckets.length ? share.buckets : undefined)
    })
  }

  /** The table is looked up afresh, so that one that was never made, or was dropped, gets no directory. */
  #enqueue(change: (table: Table) => Promise<void>): void {
    const { catalog, definition, logger } = this.#context
    this.#writing = this.#writing
      .then(async () => {
        const table = await catalog.findTable(definition.name)
        if (table) await change(table)
      })
      .catch((error: unknown) => logger.warn(`cannot update the table's notice: ${messageOf(error)}`))
  }
}
