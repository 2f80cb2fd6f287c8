import type { Snapshot } from '@inlet/paimon'
import type { RecordBatch } from 'apache-arrow'
import type { Position } from '../cursor.ts'

/** One move forward in a read. It may pass rows without giving any. */
export interface Step {
  /** After the step. */
  position: Position
  rows?: {
    /** Has at least one row, and may have more columns than were asked for. */
    batch: RecordBatch
    /** After the first `count` rows, for a count from 1. */
    positionAfter(count: number): Position
    /** Set for rows from the log, whose batch then has the system columns. */
    sourceId?: string
  }
  /** Set when the step ends a snapshot. */
  finished?: Snapshot
}
