import {
  type Catalog,
  type Change,
  type Snapshot,
  type Table,
  commit,
  formatTableName,
  isChangelogFile,
  isKeyed,
  numberEntries,
  sequenceAfterEntries,
  tracksRows
} from '@inlet/paimon'
import { ProgressError } from './errors.ts'
import { ErrorsTable } from './errors-table.ts'
import { advancePartitionOffsets } from './fluss-offsets.ts'
import { COMMIT_USER, History, type Progress } from './history.ts'
import { grantRowIds } from './row-id-blocks.ts'
import { type Segment, type Standing, advance, hasReached, refusalOf } from './segment.ts'
import { GREATEST_BASE } from './sequences.ts'
import { type Position, type State, resumeOffset } from './state.ts'
import { idleBuckets, watermarkOf } from './watermark.ts'

export interface CommitOutcome {
  /** Absent when neither an offset nor the watermark would have moved. */
  snapshot?: Snapshot
  /** With the reason for each. Leave their files: another attempt may have made them live. */
  refused: Map<Segment, string>
}

export interface CommitOptions {
  watermarkDelayMs: number
  /** Commits even if nothing moves, to put a start point on record. */
  force?: boolean
}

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
    return (await this.#history.latest()).progress
  }

  /** Where to go on from, once what a crash left undone is finished. No progress means a table never tiered. */
  async resume(): Promise<{ head: Snapshot | undefined; progress: Progress | undefined }> {
    const { head, progress } = await this.#history.latest()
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

  /** Folds into one snapshot each segment that follows what is on record, or follows a segment before it. */
  async commit(segments: readonly Segment[], options: CommitOptions): Promise<CommitOutcome> {
    const refused = new Map<Segment, string>()
    const snapshot = await this.#commit(async (parent, progress, nextSequence) => {
      refused.clear()
      let standing: Standing | undefined = progress?.state
      const taken: Segment[] = []
      for (const segment of segments) {
        const refusal = refusalOf(standing, segment)
        if (refusal !== undefined) refused.set(segment, refusal)
        else standing = advance(standing, segment)
        if (refusal === undefined) taken.push(segment)
      }
      if (!standing || taken.length === 0) return undefined
      if (!progress) await this.#history.assertNeverTiered(parent)

      const ranges = taken.flatMap((segment) => segment.ranges)
      const watermark = watermarkOf(standing.buckets, idleBuckets(standing, ranges), options.watermarkDelayMs)
      const hasRisen = watermark !== undefined && watermark > (parent?.watermark ?? -Infinity)
      if (!hasRisen && !options.force && ranges.every(({ from, to }) => to.offset === from)) return undefined

      const files = taken.flatMap((segment) => segment.files)
      const dataFiles = files.filter((entry) => !isChangelogFile(entry))
      const hasKey = isKeyed(this.table.schema)
      const { entries: numbered, next } = hasKey
        ? { entries: dataFiles, next: sequenceAfterEntries(dataFiles, nextSequence) }
        : numberEntries(dataFiles, nextSequence)
      const { entries, blocks } =
        tracksRows(this.table.schema) && this.table.schema.partitionKeys.length > 0
          ? grantRowIds(numbered, parent, progress?.state.rowIdBlocks)
          : { entries: numbered, blocks: undefined }
      const errorFiles = taken.flatMap((segment) => segment.errorFiles)
      const badRecords = errorFiles.reduce((sum, { file }) => sum + file.rowCount, 0)
      const hasRows = entries.length > 0 || (parent?.totalRecordCount ?? 0) > 0
      const state: State = {
        ...standing,
        nextSequence: next,
        sequenceBase: hasKey ? (progress?.state.sequenceBase ?? nextSequence) : undefined,
        epochStarts: progress?.state.epochStarts ?? [this.#epochStart(parent, nextSequence)],
        rowIdBlocks: blocks,
        leadingBadRecords: hasRows ? 0 : (progress?.state.leadingBadRecords ?? 0) + badRecords,
        errorFiles: errorFiles.length > 0 ? await (await this.#openErrors()).stage(errorFiles) : undefined
      }
      const written = taken.flatMap((segment) => segment.partitionOffsets)
      const partitionOffsets = advancePartitionOffsets(progress?.partitionOffsets ?? [], written)
      const changelog = files.filter(isChangelogFile)
      return { state, partitionOffsets, entries, changelog, watermark: hasRisen ? BigInt(watermark) : undefined }
    })
    return { snapshot, refused }
  }

  /** The newest progress, if it ends where the segment does. A worker learns its segment's fate from this alone. */
  async reached(segment: Segment): Promise<Progress | undefined> {
    const progress = await this.peek()
    return progress && hasReached(progress.state, segment) ? progress : undefined
  }

  /** Moves the resume point in a snapshot of its own, and starts a new epoch, which fences all work under way. */
  async reset(targetOf: (state: State | undefined) => ResetTarget): Promise<Snapshot | undefined> {
    return this.#commit(async (parent, progress, nextSequence) => {
      const { sourceId, positions } = targetOf(progress?.state)
      const old = progress?.state
      // What is known of a log bucket still holds where its offsets do not come round again.
      const continues = (bucket: number) =>
        old?.epoch.sourceId === sourceId &&
        bucket < positions.length &&
        positions[bucket].offset >= resumeOffset(old, bucket)
      const goesOn = old?.buckets.every((_, bucket) => continues(bucket)) ?? false
      const sequenceBase = isKeyed(this.table.schema)
        ? this.#checkedBase((goesOn ? old?.sequenceBase : undefined) ?? nextSequence)
        : undefined
      const state: State = {
        epoch: { number: (old?.epoch.number ?? 0) + 1, id: this.table.runtime.uuid(), sourceId },
        buckets: positions.map((position, bucket) => ({
          position,
          firstOffset: position.offset,
          eventTime: continues(bucket) ? old?.buckets.at(bucket)?.eventTime : undefined,
          sequenceOrigin: goesOn ? old?.buckets.at(bucket)?.sequenceOrigin : undefined
        })),
        nextSequence,
        sequenceBase,
        epochStarts: [...(old?.epochStarts ?? []), sequenceBase ?? this.#epochStart(parent, nextSequence)],
        leadingBadRecords: 0,
        orphanCutoff: old?.orphanCutoff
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
      const { entries, changelog, watermark } = step
      return { kind: 'APPEND', entries, changelog, watermark, properties }
    })
    if (snapshot && step) await this.#settle({ snapshot, state: step.state })
    return snapshot
  }

  #checkedBase(base: bigint): bigint {
    if (base <= GREATEST_BASE) return base
    const why = 'has been sent back so often that its sequence numbers are used up; tier into a new table'
    throw new ProgressError('EXHAUSTED', `table ${formatTableName(this.table.name)} ${why}`)
  }

  #epochStart(parent: Snapshot | undefined, nextSequence: bigint): bigint {
    return tracksRows(this.table.schema) ? BigInt(parent?.nextRowId ?? 0) : nextSequence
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

type Step = Pick<Progress, 'state' | 'partitionOffsets'> & Pick<Change, 'entries' | 'changelog' | 'watermark'>
