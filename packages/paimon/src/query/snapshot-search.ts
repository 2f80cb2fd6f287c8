// Expiry removes the oldest snapshots at any moment, so a search that meets a missing one starts again.
import { expiredBelow } from '../catalog/expiry-marks.ts'
import { listIds } from '../catalog/numbered-files.ts'
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { PaimonError } from '../errors.ts'

export interface SnapshotRange {
  earliest: number
  latest: number
}

/** The ids of the oldest and newest snapshots that are kept. Undefined for a table with none. */
export async function snapshotRange(table: Table): Promise<SnapshotRange | undefined> {
  for (;;) {
    const latest = (await table.snapshots.latest())?.id
    if (latest === undefined) return undefined
    const hinted = await expiredBelow(table)
    const earliest = (await table.snapshots.get(hinted))
      ? hinted
      : (await listIds(table.store, table.directory, 'snapshot')).find((id) => id >= hinted)
    if (earliest !== undefined && earliest <= latest) return { earliest, latest }
  }
}

/** The last snapshot committed at or before a time. Undefined when all that are kept are later. */
export async function snapshotAtOrBefore(table: Table, millis: number | bigint): Promise<Snapshot | undefined> {
  return (await bisect(table, ({ timeMillis }) => timeMillis > millis)).before
}

/** The first kept snapshot committed at or after a time. Undefined when there is none yet. */
export async function firstSnapshotFrom(table: Table, millis: number | bigint): Promise<Snapshot | undefined> {
  return (await bisect(table, ({ timeMillis }) => timeMillis >= millis)).first
}

/** The first kept snapshot whose watermark is at least this. Undefined when there is none yet. */
export async function firstSnapshotWithWatermark(table: Table, least: number | bigint): Promise<Snapshot | undefined> {
  return (await bisect(table, ({ watermark }) => watermark !== undefined && watermark >= least)).first
}

/** Finds the first snapshot that passes a test which, once passed, all later ones pass, and the one before it. */
async function bisect(
  table: Table,
  passes: (snapshot: Snapshot) => boolean
): Promise<{ before?: Snapshot; first?: Snapshot }> {
  for (let missing: number | undefined; ;) {
    const range = await snapshotRange(table)
    if (!range) return {}
    if (missing !== undefined && missing >= range.earliest) throw missingSnapshot(table, missing)

    const found: { before?: Snapshot; first?: Snapshot } = {}
    missing = undefined
    for (let { earliest: low, latest: high } = range; low <= high && missing === undefined;) {
      const middle = Math.floor((low + high) / 2)
      const snapshot = await table.snapshots.get(middle)
      if (!snapshot) missing = middle
      else if (passes(snapshot)) [found.first, high] = [snapshot, middle - 1]
      else [found.before, low] = [snapshot, middle + 1]
    }
    if (missing === undefined) return found
  }
}

export function missingSnapshot(table: Table, id: number): PaimonError {
  const location = table.store.locate(`${table.directory}/snapshot/snapshot-${id}`)
  return new PaimonError('CORRUPT', `${location} is missing, though older snapshots are kept`)
}
