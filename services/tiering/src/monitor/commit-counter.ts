import type { TableMeter } from '@inlet/metrics'
import type { Snapshot, Table } from '@inlet/paimon'
import { type Segment, type State, resumeOffset } from '@inlet/progress'
import type { OpenSegment } from '../buffer/open-segment.ts'
import { isRivals } from './table-facts.ts'

/** Counts a segment once, in the worker that wrote it, when it is known to be in the table. */
export class CommitCounter {
  readonly #meter: TableMeter
  /** Sealed, with its fate unknown. */
  #pending: ({ segment: Segment } & Pick<OpenSegment, 'counts' | 'recordCount' | 'blobBytes'>) | undefined

  constructor(meter: TableMeter) {
    this.#meter = meter
  }

  sealed(segment: Segment, { counts, recordCount, blobBytes }: OpenSegment): void {
    this.#pending = { segment, counts, recordCount, blobBytes }
  }

  /** The table ends where the pending segment does. `isOwn` says that this worker made the snapshot. */
  async committed(table: Table, snapshot: Snapshot, { isOwn }: { isOwn: boolean }): Promise<void> {
    const pending = this.#pending
    this.forget()
    if (!pending) return
    const { segment, counts, recordCount, blobBytes } = pending
    const meter = this.#meter
    if (!isOwn && (await isRivals(table, snapshot, segment).catch(() => false))) return meter.add('refused_segments')

    meter.add('commits')
    meter.add('records', recordCount)
    meter.add('rows', counts.rows)
    meter.add('bad_records', counts.bad)
    meter.add('skipped_records', counts.skipped)
    meter.add('late_rows', counts.late)
    meter.add('blob_bytes', blobBytes)
    meter.add('written_files', segment.files.length)
    meter.add(
      'written_bytes',
      segment.files.reduce((sum, { file }) => sum + file.size, 0)
    )
  }

  /** A commit that failed may have landed all the same, which the next session's start shows. */
  resumed(table: Table, head: Snapshot | undefined, state: State | undefined): void {
    const segment = this.#pending?.segment
    const hasLanded =
      state &&
      state.epoch.id === segment?.epoch.id &&
      segment.ranges.some(({ from, to }) => to.offset !== from) &&
      segment.ranges.every(({ bucket, to }) => to.offset === resumeOffset(state, bucket))
    if (head && hasLanded) void this.committed(table, head, { isOwn: false })
    else this.forget()
  }

  forget(): void {
    this.#pending = undefined
  }
}
