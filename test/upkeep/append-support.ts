import assert from 'node:assert/strict'
import { isBlobFile, liveFiles, parseTableName } from '@inlet/paimon'
import { localUpkeep } from '@inlet/tiering'
import { inspect } from '../checks/support.ts'
import type { Site } from '../reading/site.ts'

/** With these, an expiry leaves only the newest snapshot. */
export const BRIEF_RETENTION = { 'snapshot.num-retained.min': 1, 'snapshot.num-retained.max': 1 }

/** One pass, which must succeed. Gives how many files were merged. */
export async function keepUp(site: Site, { name = 'db.t', ...request } = {}): Promise<number> {
  const upkeep = localUpkeep({ catalog: site.catalog, memoryBytes: 64 << 20 })
  const asked = { table: parseTableName(name), compaction: 'thorough' as const, expires: false, ...request }
  const reports = await upkeep(asked, new AbortController().signal)
  assert.deepEqual(
    reports.flatMap(({ failures }) => failures),
    []
  )
  return reports[0].compacted.from.files
}

export async function filesOf(site: Site, name = 'db.t') {
  const table = await site.table(name)
  const entries = await liveFiles(table, (await table.snapshots.latest())!)
  return {
    parquet: entries.filter((entry) => !isBlobFile(entry)).map(({ file }) => file),
    blobs: entries.filter(isBlobFile).map(({ file }) => file)
  }
}

export async function assertVerified(site: Site, name = 'db.t'): Promise<void> {
  assert.deepEqual((await inspect(site.project, name).verify()).findings, [])
}
