import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { isKeyed } from '../keyed/layout.ts'
import { planAppendCompactions } from './append/plan.ts'
import { planKeyedCompactions } from './keyed/plan.ts'
import type { CompactionOptions, CompactionTask } from './task.ts'

export { compactionChange } from './change.ts'
export type { Compaction, CompactionOptions, CompactionTask } from './task.ts'

/** What is worth merging in a snapshot. It reads manifests alone. Once its tasks are committed, more may be. */
export function planCompactions(
  table: Table,
  snapshot: Snapshot,
  options: CompactionOptions
): Promise<CompactionTask[]> {
  return (isKeyed(table.schema) ? planKeyedCompactions : planAppendCompactions)(table, snapshot, options)
}
