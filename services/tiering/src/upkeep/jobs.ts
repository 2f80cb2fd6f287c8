// Requests and reports are plain data, so that they can cross to another thread.
import type { Config, TableDefinition } from '@inlet/config'
import type { TableName } from '@inlet/paimon'
import type { Expired } from '@inlet/paimon/retention'

const DAY_MS = 86_400_000

/** One pass over a table and its errors table. */
export interface UpkeepRequest {
  table: TableName
  /** `due` merges only what has piled up. */
  compaction: 'none' | 'due' | 'thorough'
  expires: boolean
  /** Unreferenced files of this age are removed. Without it, none is looked for. */
  orphanAgeMs?: number
  isDryRun?: boolean
}

export interface Amount {
  files: number
  bytes: number
}

/** What a pass did to one table, or would have done. */
export interface UpkeepReport {
  table: string
  /** A dry run knows only the files that would be merged first. */
  compacted: { from: Amount; to: Amount }
  expired: Expired
  orphans: Amount & { uploads: number }
  /** One job's failure does not stop the others. */
  failures: { job: 'compaction' | 'expiry' | 'clean-up'; message: string }[]
}

/** It ends early, and without a failure, on the signal. */
export type Upkeep = (request: UpkeepRequest, signal: AbortSignal) => Promise<UpkeepReport[]>

/** Paimon's default, unless a segment could be open for that long. */
export function orphanAgeOf({ freshnessMs }: TableDefinition): number {
  return Math.max(DAY_MS, 4 * freshnessMs)
}

/** The part of `tiering.memory` that a merge may hold. */
export function upkeepMemory({ tiering }: Config): number {
  return tiering.memoryBytes / 4
}

export function amountOf(files: readonly { size: number }[]): Amount {
  return { files: files.length, bytes: files.reduce((sum, { size }) => sum + size, 0) }
}

export function addTo(total: Amount, { files, bytes }: Amount): void {
  total.files += files
  total.bytes += bytes
}
