import { type Catalog, type Snapshot, type Table, type TableSpec, fileCatalog } from '@inlet/paimon'
import { Ledger, type Progress, progressAt } from '@inlet/progress'
import type { Store } from '@inlet/storage'

export interface Stored {
  head: Snapshot | undefined
  /** As of `head`. Undefined for a table that was never tiered. */
  progress: Progress | undefined
}

/** One snapshot and what it says of the log. Rejects when the table was tiered and no snapshot says how far. */
export async function pin(catalog: Catalog, table: Table): Promise<Stored> {
  const head = await table.snapshots.latest()
  const progress = head && (await progressAt(table, head))
  return progress ? { head, progress } : new Ledger(catalog, table).resume()
}

/** Refuses what a worker's start would, but stops short of storing changed options. */
export async function assertAdoptable({ name, store }: Table, spec: TableSpec): Promise<void> {
  const wouldWrite = new Error('the store is read-only')
  const refuse = () => Promise.reject(wouldWrite)
  const readOnly: Store = {
    locate: (path) => store.locate(path),
    read: (path, range) => store.read(path, range),
    size: (path) => store.size(path),
    list: (directory) => store.list(directory),
    write: refuse,
    createIfAbsent: refuse,
    delete: refuse,
    close() {}
  }
  try {
    await fileCatalog(readOnly).ensureTable(name, spec)
  } catch (error) {
    if (error !== wouldWrite) throw error
  }
}
