// Files are dated by the store's clock, which is not ours and may be coarse.
import type { FileStat } from '@inlet/storage'
import type { Table } from '../catalog/table.ts'
import { PaimonError } from '../errors.ts'

/** S3 counts seconds, and the coarsest file systems count two. */
const COARSE_TICK_MS = 2000
/** A kernel dates files by a clock that ticks at least a hundred times a second. */
const FINE_TICK_MS = 20

export function statOf({ store }: Table, path: string): Promise<FileStat | undefined> {
  if (store.stat) return store.stat(path)
  throw new PaimonError('UNSUPPORTED', `the store at ${store.locate('')} cannot tell the age of a file`)
}

/**
 * A time on the store's clock such that a file dated before it was begun before `time` on ours. It writes a file to
 * read that clock. A store that is ahead is taken at its word, which only makes files look younger.
 */
export async function storeTimeBefore(table: Table, time: number): Promise<number> {
  const { store, runtime } = table
  const probe = `${table.directory}/.${runtime.uuid()}.tmp`
  await store.write(probe, new Uint8Array())
  const now = runtime.now()
  const stat = await statOf(table, probe).finally(() => store.delete(probe))
  // Another clean-up can take the probe. Then nothing counts as old.
  if (!stat || !Number.isFinite(stat.modifiedAt)) return -Infinity
  const shifted = time - Math.max(0, now - stat.modifiedAt)
  return stat.modifiedAt % 1000 === 0 ? Math.floor(shifted / COARSE_TICK_MS) * COARSE_TICK_MS : shifted - FINE_TICK_MS
}
