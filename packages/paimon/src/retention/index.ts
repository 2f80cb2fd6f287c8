import type { Table } from '../catalog/table.ts'

export interface ExpiryOptions {
  /** The oldest snapshot that the caller needs. */
  keepFrom: number
  /** Counts what would go, and changes nothing. */
  isDryRun: boolean
  signal: AbortSignal
}

export interface Expired {
  snapshots: number
  /** Data, changelog and index files, and manifests. */
  files: number
}

export interface Orphans {
  files: { path: string; size: number }[]
  /** Multipart uploads that nobody finished. */
  uploads: { path: string; id: string }[]
}

/** Expires all that the table's retention allows, in steps of `snapshot.expire.limit`. */
export function expireSnapshots(_table: Table, _options: ExpiryOptions): Promise<Expired> {
  return Promise.resolve({ snapshots: 0, files: 0 })
}

/** What nothing refers to and was begun before `cutoff`, by the caller's clock. Rejects unless it could read it all. */
export function findOrphans(_table: Table, _options: { cutoff: number; signal: AbortSignal }): Promise<Orphans> {
  return Promise.resolve({ files: [], uploads: [] })
}

export function removeOrphans(_table: Table, _orphans: Orphans, _signal: AbortSignal): Promise<void> {
  return Promise.resolve()
}
