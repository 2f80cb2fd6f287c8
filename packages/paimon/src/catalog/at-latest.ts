import { PaimonError } from '../errors.ts'
import type { Snapshot } from './snapshot.ts'
import type { Table } from './table.ts'

/** Real damage must show also on a table that others keep committing to. */
const MAX_LOOKS = 5

/**
 * Runs `look` on the newest snapshot. A caller that is slow or frozen can see that snapshot expire under it. Files that
 * are missing for that reason are no damage, so it looks again.
 */
export async function atLatest<T>(table: Table, look: (head: Snapshot | undefined) => Promise<T>): Promise<T> {
  for (let head = await table.snapshots.latest(), looks = 1; ; looks++) {
    try {
      return await look(head)
    } catch (error) {
      if (!(error instanceof PaimonError) || error.code !== 'CORRUPT' || looks === MAX_LOOKS) throw error
      const newest = await table.snapshots.latest()
      if ((newest?.id ?? 0) <= (head?.id ?? 0)) throw error
      head = newest
    }
  }
}
