import assert from 'node:assert/strict'
import { test } from 'node:test'
import { commit, liveFiles } from '@inlet/paimon'
import { compactionChange, planCompactions } from '@inlet/paimon/compaction'
import { DELETION_VECTORS, writeIndexManifest } from '../../packages/paimon/dist/read/index-manifest.js'
import { openSite } from '../reading/site.ts'

const RIVALS = {
  'marks a row of an input as deleted': async (table, { partition, bucket, file }) => {
    const ranges = [{ dataFile: file.name, offset: 1, length: 22, cardinality: 1 }]
    const index = { kind: 'add', partition, bucket, type: DELETION_VECTORS, name: 'index', size: 31, rowCount: 1 }
    return { entries: [], indexManifest: await writeIndexManifest(table, [{ ...index, ranges, externalPath: null }]) }
  },
  "replaces a column of an input's rows": async (_, entry) => ({
    entries: [{ ...entry, file: { ...entry.file, name: 'newer.parquet', writeColumns: ['id'] } }]
  })
}

for (const [what, change] of Object.entries(RIVALS)) {
  test(`a merge is refused once another writer ${what}`, async (t) => {
    const definition = { source: { files: ['a.jsonl'] }, columns: { id: 'INT', image: 'BLOB' } }
    const site = await openSite(t, { tables: { 'db.t': definition } })
    for (const id of [1, 2]) {
      site.append('a.jsonl', [{ id }])
      await site.tier()
    }
    const table = await site.table()
    const planned = await table.snapshots.latest()
    const options = { memoryBytes: 1e7, isThorough: true, eraOf: () => 1, signal: new AbortController().signal }
    const merge = await (await planCompactions(table, planned, options))[0].run()
    assert.deepEqual((await compactionChange(table, planned, [merge])).taken, [merge])

    const input = (await liveFiles(table, planned)).find(({ file }) => file.name === merge.removed[0].file.name)
    const parent = await commit(table, 'rival', async () => ({ kind: 'OVERWRITE', ...(await change(table, input)) }))
    assert.deepEqual((await compactionChange(table, parent, [merge])).taken, [])
  })
}
