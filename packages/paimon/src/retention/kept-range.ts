import { expiredBelow } from '../catalog/expiry-marks.ts'
import { readParsed, snapshotPath } from '../catalog/numbered-files.ts'
import { type Snapshot, parseSnapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { PaimonError } from '../errors.ts'
import { type SnapshotRange, missingSnapshot, snapshotRange } from '../query/snapshot-search.ts'

/** The file as it is. It counted if it was read before its id expired, which `overKeptRange` sees to. */
export async function readSnapshotFile(table: Table, id: number): Promise<Snapshot> {
  const snapshot = await readParsed(table.store, snapshotPath(table.directory, id), parseSnapshot)
  if (!snapshot) throw missingSnapshot(table, id)
  return snapshot
}

/**
 * Runs `look` on the kept snapshots, and again if another expiry overtook it: what it then missed is no damage, and
 * what it found may be a frozen writer's snapshot that never counted. Undefined for a table without snapshots.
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
      const found = await look(range)
      if ((await expiredBelow(table)) <= range.earliest) return found
    } catch (error) {
      if (!(error instanceof PaimonError) || (await snapshotRange(table))?.earliest === range.earliest) throw error
    }
  }
}
