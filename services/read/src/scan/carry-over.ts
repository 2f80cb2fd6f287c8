// Compaction keeps an append table's rows and their order. So a position outlives its snapshot for as long as one is
// left that nothing but compaction has led to.
import { type Snapshot, isKeyed } from '@inlet/paimon'
import { snapshotRange } from '@inlet/paimon/query'
import { type Position, digest, markOf, neededSnapshot } from '../cursor.ts'
import { leaveSnapshot } from './seam.ts'
import type { TableWatch } from './table-watch.ts'

/**
 * The same for two of tiering's snapshots only if they have the same rows in the same order, and end at the same
 * offsets. Another writer's commit changes the count, the index, or the next sequence number.
 */
export async function contentOf(watch: TableWatch, snapshot: Snapshot): Promise<string | undefined> {
  const state = isKeyed(watch.table.schema) ? undefined : (await watch.progressIn(snapshot))?.state
  if (!state) return undefined
  const offsets = state.buckets.map(({ position }) => position.offset)
  return digest([state.epoch.id, state.nextSequence, snapshot.totalRecordCount, snapshot.indexManifest, offsets].join())
}

/** The same point in the oldest snapshot that is left, if its own has expired and that is exact. Otherwise itself. */
export async function carriedOver(watch: TableWatch, position: Position): Promise<Position> {
  const { content, within } = position
  // Which rows one commit brought cannot be told from the files that they were merged into.
  if (content === undefined || (within?.scope === 'changes' && !within.isAtEnd)) return position
  const { snapshots } = watch.table
  if (await snapshots.get(neededSnapshot(position))) return position
  const earliest = (await snapshotRange(watch.table))?.earliest ?? 0
  const heir = earliest > neededSnapshot(position) ? await snapshots.get(earliest) : undefined
  if (!heir || (await contentOf(watch, heir)) !== content) return position

  if (heir.id > watch.latestId) await watch.refresh()
  const moved = { ...position, snapshot: heir.id, mark: markOf(heir) }
  return within?.scope === 'all' ? moved : leaveSnapshot(moved, heir, (await watch.progressIn(heir))?.state)
}
