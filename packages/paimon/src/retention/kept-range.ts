import { expiredBelow } from '../catalog/expiry-marks.ts'
import { readParsed, snapshotPath } from '../catalog/numbered-files.ts'
import { type Snapshot, parseSnapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { PaimonError } from '../errors.ts'
import { type SnapshotRange, missingSnapshot, snapshotRange } from '../query/snapshot-search.ts'
import { fewAtATime } from './few-at-a-time.ts'

/** The file as it is. It counted if it was read before its id expired, which `assertKept` tells. */
export async function readSnapshotFile(table: Table, id: number): Promise<Snapshot> {
  const snapshot = await readParsed(table.store, snapshotPath(table.directory, id), parseSnapshot)
  if (!snapshot) throw missingSnapshot(table, id)
  return snapshot
}

/** Ask this after reading: once an id has expired, its file may be a frozen writer's, which never counted. */
export async function assertKept(table: Table, id: number): Promise<void> {
  if (id < (await expiredBelow(table))) throw missingSnapshot(table, id)
}

/** The ids must rise. */
export async function readKept(table: Table, ids: readonly number[], signal: AbortSignal): Promise<Snapshot[]> {
  const snapshots = await fewAtATime(ids, signal, (id) => readSnapshotFile(table, id))
  await assertKept(table, ids[0])
  return snapshots
}

/**
 * Runs `look` on the kept snapshots, and again if it failed after another expiry overtook it, since what it then missed
 * is no damage. Undefined for a table without snapshots.
 */
export async function overKeptRange<T>(
  table: Table,
  signal: AbortSignal,
  look: (range: SnapshotRange) => Promise<T>
): Promise<T | undefined> {
  for (;;) {
    signal.throwIfAborted()
    const range = await snapshotRange(table)
    if (!range) return undefined
    try {
      return await look(range)
    } catch (error) {
      if (!(error instanceof PaimonError) || (await snapshotRange(table))?.earliest === range.earliest) throw error
    }
  }
}
