import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { entryIdentity } from '../manifest/merge.ts'
import { liveFiles } from '../read/plan.ts'
import type { Change } from '../write/commit.ts'
import type { Compaction } from './task.ts'

/** The commit of those compactions that still apply after `parent`. Call it in each attempt. */
export async function compactionChange(
  table: Table,
  parent: Snapshot,
  compactions: readonly Compaction[]
): Promise<{ change: Change | undefined; taken: Compaction[] }> {
  const live = new Set((await liveFiles(table, parent)).map(entryIdentity))
  const taken = compactions.filter(({ removed }) => removed.every((entry) => live.has(entryIdentity(entry))))
  // Deletes come first, or Java's expiry would remove a file that only changed its level.
  const entries = [
    ...taken.flatMap(({ removed }) => removed.map((entry) => ({ ...entry, kind: 'delete' as const }))),
    ...taken.flatMap(({ added }) => added)
  ]
  return { change: taken.length > 0 ? { kind: 'COMPACT', entries } : undefined, taken }
}
