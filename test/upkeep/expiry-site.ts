import { localUpkeep } from '@inlet/tiering'
import assert from 'node:assert/strict'
import { openSite, range } from '../reading/site.ts'
import { NAME, signal } from './expiry-support.ts'

export const KEEP_ONE = { 'snapshot.num-retained.min': 1, 'snapshot.num-retained.max': 1 }
/** Tiering leaves upkeep to the test. */
const BY_HAND = { 'table.datalake.auto-compaction': false, 'table.datalake.auto-expire-snapshot': false }

/** Null, empty, and two that differ. */
export const payloadOf = (id: number) => [null, '', btoa(`blob ${id}`), btoa(`${id}`)][id % 4]

export async function openKeptSite(t, { options = {}, ...table }: { options?: object; [key: string]: unknown } = {}) {
  const definition = {
    source: { files: ['a.jsonl'] },
    columns: { id: 'INT' },
    ...table,
    options: { ...KEEP_ONE, ...BY_HAND, ...options }
  }
  const site = await openSite(t, { tables: { 'db.t': definition } })
  let next = 0
  return {
    ...site,
    /** Commits four rows at a time. */
    async grow(commits: number, rowOf = (id: number): object => ({ id, part: `p${id % 2}`, data: payloadOf(id) })) {
      for (let left = commits; left > 0; left--) {
        site.append('a.jsonl', range(next, (next += 4)).map(rowOf))
        await site.tier()
      }
    },
    async keepUp(request = {}) {
      const upkeep = localUpkeep({ catalog: site.catalog, memoryBytes: 64 << 20 })
      const [report] = await upkeep({ table: NAME, compaction: 'thorough', expires: true, ...request }, signal)
      assert.deepEqual(report.failures, [])
      return report
    }
  }
}
