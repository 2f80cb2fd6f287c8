import {
  type Snapshot,
  type Table,
  atLatest,
  formatTableName,
  hasConsumer,
  holdSnapshot,
  messageOf,
  scan,
  sequenceAfterCommit,
  sequenceAfterTable
} from '@inlet/paimon'
import { ProgressError } from './errors.ts'
import {
  type PartitionOffset,
  parsePartitionOffsets,
  stringifyBucketOffsets,
  stringifyPartitionOffsets
} from './fluss-offsets.ts'
import { type State, parseState, stringifyState } from './state.ts'

export const COMMIT_USER = '__fluss_lake_tiering'
const CONSUMER_ID = 'inlet-tiering'
const STATE_PROPERTY = 'inlet.state'
const OFFSETS_PROPERTY = 'fluss-offsets'

/** What our newest snapshot says of the log. */
export interface Progress {
  snapshot: Snapshot
  state: State
  partitionOffsets: PartitionOffset[]
}

/** Our newest progress at or before a snapshot. Undefined when none is left, or the table was never tiered. */
export async function progressAt(table: Table, snapshot: Snapshot): Promise<Progress | undefined> {
  for (let at: Snapshot | undefined = snapshot; at; at = await table.snapshots.get(at.id - 1)) {
    const progress = progressIn(table, at)
    if (progress) return progress
  }
  return undefined
}

function progressIn(table: Table, snapshot: Snapshot): Progress | undefined {
  const { [STATE_PROPERTY]: state, [OFFSETS_PROPERTY]: offsets } = snapshot.properties ?? {}
  if (snapshot.commitUser !== COMMIT_USER || state === undefined) return undefined
  try {
    return {
      snapshot,
      state: parseState(state),
      partitionOffsets: isPartitioned(table) ? parsePartitionOffsets(offsets) : []
    }
  } catch (cause) {
    const place = `snapshot ${snapshot.id} of ${formatTableName(table.name)}`
    throw new ProgressError('UNREADABLE', `cannot read ${STATE_PROPERTY} in ${place}: ${messageOf(cause)}`, { cause })
  }
}

const isPartitioned = (table: Table) => table.schema.partitionKeys.length > 0

interface Walk {
  head: Snapshot
  progress: Progress | undefined
  /** Above every sequence number up to `head`. */
  nextSequence: bigint
}

/** Finds our snapshots among those of other writers, which do not inherit our properties. */
export class History {
  readonly #table: Table
  #lastWalk: Walk | undefined
  #checkedUntiered: string | undefined

  constructor(table: Table) {
    this.#table = table
  }

  /** The newest snapshot, and our progress as of it. */
  latest(): Promise<{ head: Snapshot | undefined; progress: Progress | undefined }> {
    return atLatest(this.#table, async (head) => ({ head, progress: (await this.at(head)).progress }))
  }

  /** Walks back from `head`, no further than it did last time. */
  async at(head: Snapshot | undefined): Promise<Omit<Walk, 'head'>> {
    if (!head) return { progress: undefined, nextSequence: 0n }
    const foreign: Snapshot[] = []
    let known: Omit<Walk, 'head'> | undefined
    for (
      let snapshot: Snapshot | undefined = head;
      snapshot;
      snapshot = await this.#table.snapshots.get(snapshot.id - 1)
    ) {
      // Ids come round again after a rollback; the names of manifest lists do not.
      if (snapshot.deltaManifestList === this.#lastWalk?.head.deltaManifestList) known = this.#lastWalk
      const progress = known ? undefined : progressIn(this.#table, snapshot)
      if (progress) known = { progress, nextSequence: progress.state.nextSequence }
      if (known) break
      foreign.push(snapshot)
    }

    let nextSequence = known?.nextSequence ?? (await sequenceAfterTable(this.#table, head))
    if (known)
      for (const snapshot of foreign) nextSequence = await sequenceAfterCommit(this.#table, snapshot, nextSequence)
    this.#lastWalk = { head, progress: known?.progress, nextSequence }
    return this.#lastWalk
  }

  /** For a `head` with no progress behind it: starting afresh is right only if nothing was ever tiered. */
  async assertNeverTiered(head: Snapshot | undefined): Promise<void> {
    const table = this.#table
    if (!(await hasConsumer(table, CONSUMER_ID)) && !(head && (await this.#hasTieredRows(head)))) return
    // Another worker may have made the first commit since `head` was read. Then ours will lose the race.
    if ((await this.latest()).progress) return
    const why = 'has been tiered before, but no snapshot that is left says how far'
    throw new ProgressError('LOST', `table ${formatTableName(table.name)} ${why}`)
  }

  properties(state: State, partitionOffsets: readonly PartitionOffset[]): Record<string, string> {
    const offsets = isPartitioned(this.#table)
      ? stringifyPartitionOffsets(partitionOffsets)
      : stringifyBucketOffsets(state)
    return { [OFFSETS_PROPERTY]: offsets, [STATE_PROPERTY]: stringifyState(state) }
  }

  /** Keeps other writers' expiry away from this snapshot of ours. */
  hold(snapshot: Snapshot): Promise<void> {
    return holdSnapshot(this.#table, CONSUMER_ID, snapshot.id)
  }

  async #hasTieredRows(head: Snapshot): Promise<boolean> {
    if (this.#checkedUntiered === head.deltaManifestList) return false
    const offsetField = this.#table.schema.fields.filter(({ name }) => name === '__offset')
    for await (const batch of scan(this.#table, head, offsetField)) {
      if (batch.data.children[0].nullCount < batch.numRows) return true
    }
    this.#checkedUntiered = head.deltaManifestList
    return false
  }
}
