import { type Change, type ManifestEntry, type Snapshot, type Table, commit } from '@inlet/paimon'
import { type Compaction, compactionChange } from '@inlet/paimon/compaction'
import { COMMIT_USER, History, type Progress } from './history.ts'
import type { State } from './state.ts'

/** Commits that move no offset. They carry the progress on, since no snapshot inherits it. */
export class UpkeepLedger {
  readonly #table: Table
  readonly #history: History

  constructor(table: Table) {
    this.#table = table
    this.#history = new History(table)
  }

  /** Undefined for a table that has no progress. Its upkeep is left to whoever writes it. */
  async peek(): Promise<{ head: Snapshot; progress: Progress } | undefined> {
    const { head, progress } = await this.#history.latest()
    return head && progress && { head, progress }
  }

  /** Gives those that still applied. `since` is from before the first of their files was written. */
  async commitCompactions(
    compactions: readonly Compaction[],
    since: number,
    signal?: AbortSignal
  ): Promise<Compaction[]> {
    let taken: Compaction[] = []
    const read = new Map<string, ManifestEntry[]>()
    const snapshot = await this.#commit(async (parent, state) => {
      signal?.throwIfAborted()
      if (since < (state.orphanCutoff ?? -Infinity)) return undefined
      const planned = await compactionChange(this.#table, parent, compactions, read)
      taken = planned.taken
      return planned.change && { change: planned.change, state }
    })
    return snapshot ? taken : []
  }

  /** From then on no commit takes a file that was begun before `cutoff`. Says whether that is on record. */
  async commitOrphanCutoff(cutoff: number): Promise<boolean> {
    await this.#commit((_, state) =>
      Promise.resolve(
        cutoff > (state.orphanCutoff ?? -Infinity)
          ? { change: { kind: 'APPEND', entries: [] }, state: { ...state, orphanCutoff: cutoff } }
          : undefined
      )
    )
    return ((await this.peek())?.progress.state.orphanCutoff ?? -Infinity) >= cutoff
  }

  async #commit(
    plan: (parent: Snapshot, state: State) => Promise<{ change: Change; state: State } | undefined>
  ): Promise<Snapshot | undefined> {
    const snapshot = await commit(this.#table, COMMIT_USER, async (parent) => {
      const { progress, nextSequence } = await this.#history.at(parent)
      const step = parent && progress && (await plan(parent, { ...progress.state, nextSequence }))
      return step && { ...step.change, properties: this.#history.properties(step.state, progress.partitionOffsets) }
    })
    if (snapshot) await this.#history.hold(snapshot)
    return snapshot
  }
}
