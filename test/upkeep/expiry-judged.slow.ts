// Paimon's own readers, after our expiry and clean-up.
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { utimesSync } from 'node:fs'
import { join } from 'node:path'
import { after, describe, it } from 'node:test'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { scan } from '@inlet/paimon'
import { createTag, findTag } from '@inlet/paimon/retention'
import { closeJudges, judges } from '../judges/index.ts'
import { collect, range } from '../reading/site.ts'
import { lightJvm, needs, paimonClassPath } from '../stack/toolchain.ts'
import { openKeptSite, payloadOf } from './expiry-site.ts'
import { DAY, pathsIn } from './expiry-support.ts'

const CASES = {
  'a partitioned table with merged blobs': {
    table: {
      columns: { id: 'INT', part: 'STRING', data: 'BLOB' },
      'partitioned-by': ['part'],
      options: { 'blob-compaction.enabled': true }
    },
    rowOf: (id: number) => ({ id, part: `p${Math.floor(id / 16)}`, data: payloadOf(id) }),
    live: range(0, 24)
  },
  'a keyed table with a changelog and deletion vectors': {
    table: {
      columns: { id: 'INT', data: 'STRING' },
      'primary-key': ['id'],
      options: {
        bucket: 1,
        'changelog-producer': 'input',
        'deletion-vectors.enabled': true,
        'table.datalake.auto-compaction': true
      }
    },
    rowOf: (id: number) => ({ id: id % 7, data: `v${id}` }),
    live: range(17, 24)
  }
}

describe('after expiry and clean-up', await needs('python', 'java-paimon'), () => {
  after(closeJudges)

  for (const [name, { table: definition, rowOf, live }] of Object.entries(CASES))
    it(`pypaimon and Java read ${name} as before`, async (t) => {
      const site = await openKeptSite(t, definition)
      const address = { warehouse: site.project.warehouse, table: 'db.t' }
      const shown = (rows) => rows.map(({ id, data }) => [id, data]).sort((left, right) => left[0] - right[0])
      async function assertSame() {
        for (const judge of [judges.pypaimon, judges.java2])
          assert.deepEqual(shown((await judge.read(address)).rows), shown(live.map(rowOf)), judge.name)
      }
      await site.grow(6, rowOf)
      const { expired } = await site.keepUp()
      assert.ok(expired.snapshots >= 5 && expired.files > 10)
      await assertSame()

      const { store, directory } = await site.table()
      await store.write(`${directory}/index/index-lost`, Uint8Array.of(0))
      for (const path of await pathsIn(store, directory))
        utimesSync(join(site.project.tableDirectory('db.t'), path), 1, 1)
      // Expiry has left nothing else behind.
      assert.equal((await site.keepUp({ compaction: 'none', orphanAgeMs: DAY })).orphans.files, 1)
      await assertSame()
    })

  it("Java reads our tags and spares them, and we do the same for Java's", async (t) => {
    const site = await openKeptSite(t)
    await site.grow(2)
    const table = await site.table()
    const ours = await createTag(table, 'ours', { snapshotId: 1, retainedMs: DAY + 1500 })
    await site.keepUp({ expires: false })
    assert.ok(
      (await judges.java2.expireSnapshots({ warehouse: site.project.warehouse, table: 'db.t', retain: 1 })) >= 2
    )

    const source = fileURLToPath(new URL('tags-judge.java', import.meta.url))
    const command = [...lightJvm, '-Duser.timezone=UTC', '-cp', paimonClassPath('2'), source, site.project.warehouse]
    const { stdout } = await promisify(execFile)('java', command, { timeout: 120_000 })
    const [, retained, created, ids] = /^ours\|(.*)\|(.*)\|(.*)$/m.exec(stdout)!
    assert.deepEqual([retained, Date.parse(`${created}Z`), JSON.parse(ids)], ['PT24H1.5S', ours.createdAt, range(0, 4)])

    await site.grow(1)
    await site.keepUp()
    const theirs = (await findTag(table, 'java'))!
    assert.equal(await table.snapshots.get(theirs.snapshot.id), undefined)
    assert.deepEqual(
      [theirs.retainedMs, theirs.createdAt],
      [90_000_500, Date.parse(`${/^java\|.*\|(.*)\|/m.exec(stdout)![1]}Z`)]
    )
    assert.deepEqual(
      (await collect(scan(table, theirs.snapshot))).flatMap((batch) => [...batch.getChildAt(0)]),
      range(0, 8)
    )
  })
})
