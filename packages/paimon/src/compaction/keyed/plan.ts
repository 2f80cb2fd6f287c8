import type { Snapshot } from '../../catalog/snapshot.ts'
import type { Table } from '../../catalog/table.ts'
import type { CompactionOptions, CompactionTask } from '../task.ts'

export function planKeyedCompactions(
  _table: Table,
  _snapshot: Snapshot,
  _options: CompactionOptions
): Promise<CompactionTask[]> {
  return Promise.resolve([])
}
