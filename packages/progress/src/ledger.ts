import { type Catalog, type Change, type Snapshot, type Table, commit, numberEntries } from '@inlet/paimon'
import { ErrorsTable } from './errors-table.ts'
import { advancePartitionOffsets } from './fluss-offsets.ts'
import { COMMIT_USER, History, type Progress } from './history.ts'
import { type Segment, advanceBuckets, refusalOf } from './segment.ts'
import { type Position, type State, resumeOffset } from './state.ts'
import { watermarkOf } from './watermark.ts'

export type CommitOutcome =
  | { kind: 'committed'; snapshot: Snapshot }
  /** Neither an offset nor the watermark would have moved. */
  | { kind: 'unchanged' }
  /** Forget the segment and resume from the table. Leave its files: another attempt may have made them live. */
  | { kind: 'refused'; reason: string }

export interface ResetTarget {
  sourceId: string
  /** Indexed by log bucket. */
  positions: Position[]
}

/** One table's record of how far its log has been tiered. The newest snapshot is the only copy. */
export class Ledger {
  readonly table: Table
  readonly #catalog: Catalog
  readonly #history: History
  #errors: ErrorsTable | undefined

  constructor(catalog: Catalog, table: Table) {
    this.table = table
    this.#catalog = catalog
    this.#history = new History(table)
  }

  /** The progress on record, if there is any. */
  async peek(): Promise<Progress | undefined> {
    return (await this.#history.at(await this.table.snapshots.latest())).progress
  }

  /** Where to go on from, once what a crash left undone is finished. No progress means a table never tiered. */
  async resume(): Promise<{ head: Snapshot | undefined; progress: Progress | undefined }> {
    const head = await this.table.snapshots.latest()
    const { progress } = await this.#history.at(head)
    if (progress) await this.#settle(progress)
    else await this.#history.assertNeverTiered(head)
    return { head, progress }
  }

  /** Call this on a timer, since other writers may drop a consumer file that has not been touched for a while. */
  async hold(): Promise<void> {
    const progress = await this.peek()
    if (progress) await this.#history.hold(progress.snapshot)
  }

  /** Creates the errors table if need be. */
  async errorsTable(): Promise<Table> {
    return (await this.#openErrors()).table
  }

  /** With `force`, commits even if nothing moves: a start other than the earliest must outlive a restart. */
  async commit(segment: Segment, options: { watermarkDelayMs: number; force?: boolean }): Promise<CommitOutcome> {
    const errorFiles =
      segment.errorFiles.length > 0 ? await (await this.#openErrors()).stage(segment.errorFiles) : undefined
    const badRecords = segment.errorFiles.reduce((sum, { file }) => sum + file.rowCount, 0)
    const idle = new Set(segment.ranges.filter((range) => range.idle).map((range) => range.bucket))
    const hasMoved = segment.ranges.some(({ from, to }) => to.offset !== from)
    let refusal: string | undefined

    const snapshot = await this.#commit(async (parent, progress, nextSequence) => {
      refusal = refusalOf(progress?.state, segment)
      if (refusal !== undefined) return undefined
      if (!progress) await this.#history.assertNeverTiered(parent)

      const buckets = advanceBuckets(progress?.state.buckets ?? [], segment.ranges)
      const watermark = watermarkOf(buckets, idle, options.watermarkDelayMs)
      const hasRisen = watermark !== undefined && watermark > (parent?.watermark ?? -Infinity)
      if (!hasMoved && !hasRisen && !options.force) return undefined

      const { entries, next } = numberEntries(segment.files, nextSequence)
      const hasRows = entries.length > 0 || (parent?.totalRecordCount ?? 0) > 0
      const state: State = {
        epoch: segment.epoch,
        buckets,
        nextSequence: next,
        epochStarts: progress?.state.epochStarts ?? [nextSequence],
        leadingBadRecords: hasRows ? 0 : (progress?.state.leadingBadRecords ?? 0) + badRecords,
        errorFiles
      }
      const partitionOffsets = advancePartitionOffsets(progress?.partitionOffsets ?? [], segment.partitionOffsets)
      return { state, partitionOffsets, entries, watermark: hasRisen ? BigInt(watermark) : undefined }
    })

    if (snapshot) return { kind: 'committed', snapshot }
    return refusal === undefined ? { kind: 'unchanged' } : { kind: 'refused', reason: refusal }
  }

  /** Moves the resume point in a snapshot of its own, and starts a new epoch, which fences all work under way. */
  async reset(targetOf: (state: State | undefined) => ResetTarget): Promise<Snapshot | undefined> {
    return this.#commit(async (_, progress, nextSequence) => {
      const { sourceId, positions } = targetOf(progress?.state)
      const old = progress?.state
      // What is known of a log bucket still holds where its offsets do not come round again.
      const continues = (bucket: number) =>
        old?.epoch.sourceId === sourceId &&
        bucket < positions.length &&
        positions[bucket].offset >= resumeOffset(old, bucket)
      const state: State = {
        epoch: { number: (old?.epoch.number ?? 0) + 1, id: this.table.runtime.uuid(), sourceId },
        buckets: positions.map((position, bucket) => ({
          position,
          eventTime: continues(bucket) ? old?.buckets.at(bucket)?.eventTime : undefined
        })),
        nextSequence,
        epochStarts: [...(old?.epochStarts ?? []), nextSequence],
        leadingBadRecords: 0
      }
      return {
        state,
        partitionOffsets: progress?.partitionOffsets.filter(({ bucket }) => continues(bucket)) ?? [],
        entries: []
      }
    })
  }

  async #commit(
    plan: (
      parent: Snapshot | undefined,
      progress: Progress | undefined,
      nextSequence: bigint
    ) => Promise<Step | undefined>
  ): Promise<Snapshot | undefined> {
    let step: Step | undefined
    const snapshot = await commit(this.table, COMMIT_USER, async (parent) => {
      const { progress, nextSequence } = await this.#history.at(parent)
      step = await plan(parent, progress, nextSequence)
      if (!step) return undefined
      // The next state no longer names the parent's bad records.
      if (progress) await this.#publishErrors(progress.state)
      const properties = this.#history.properties(step.state, step.partitionOffsets)
      return { kind: 'APPEND', entries: step.entries, watermark: step.watermark, properties }
    })
    if (snapshot && step) await this.#settle({ snapshot, state: step.state })
    return snapshot
  }

  /** What follows a commit. Doing it again is harmless. */
  async #settle({ snapshot, state }: Pick<Progress, 'snapshot' | 'state'>): Promise<void> {
    await Promise.all([this.#history.hold(snapshot), this.#publishErrors(state)])
  }

  async #publishErrors(state: State): Promise<void> {
    if (!state.errorFiles) return
    const isCurrent = async () => (await this.peek())?.state.errorFiles?.name === state.errorFiles?.name
    // Opened anew, which creates it again if it was dropped.
    this.#errors = undefined
    await (await this.#openErrors()).publish(state, isCurrent)
  }

  async #openErrors(): Promise<ErrorsTable> {
    return (this.#errors ??= await ErrorsTable.open(this.#catalog, this.table.name))
  }
}

type Step = Pick<Progress, 'state' | 'partitionOffsets'> & Pick<Change, 'entries' | 'watermark'>
