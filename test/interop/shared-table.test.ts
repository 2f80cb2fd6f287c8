// Tables that another Paimon writer made, commits to or expires.
import assert from 'node:assert/strict'
import { after, describe, it } from 'node:test'
import { closeJudges, judges } from '../judges/index.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'

const columns = { id: 'INT', day: 'DATE' }
const stored = { ...columns, __bucket: 'INT', __offset: 'BIGINT', __timestamp: 'TIMESTAMP(3) WITH LOCAL TIME ZONE' }
const row = (id: number) => ({ id, day: '2024-01-01' })

function setUp(t, options = {}) {
  const table = {
    source: { files: ['a.jsonl'] },
    columns,
    'partitioned-by': ['day'],
    options: { bucket: 1, 'bucket-key': 'id', ...options }
  }
  const project = new Project(t).configure({ tables: { 'db.t': table } })
  const address = { warehouse: project.warehouse, table: 'db.t' }
  return {
    project,
    address,
    tier: (...ids) => (project.writeLines('a.jsonl', ids.map(row), 'a'), project.tier()),
    write: (judge, ...ids) =>
      judge.write({
        ...address,
        columns: stored,
        partitionKeys: ['day'],
        options: { bucket: '1', 'bucket-key': 'id', 'write-only': 'true' },
        commits: ids.map((id) => [row(id)])
      }),
    async assertAllRead(expected) {
      for (const judge of Object.values(judges))
        assert.deepEqual(
          (await judge.read(address)).rows.map(({ id }) => id),
          expected,
          judge.name
        )
      assert.deepEqual(
        (await project.read('db.t')).map(({ id }) => id),
        expected
      )
    }
  }
}

describe('sharing a table', await needs('python', 'java-paimon'), () => {
  after(closeJudges)

  for (const judge of Object.values(judges)) {
    it(`adopts one that ${judge.name} made, and takes turns with it in order`, async (t) => {
      const { tier, write, assertAllRead } = setUp(t)
      await write(judge, 1, 2)
      await tier(3, 4)
      await write(judge, 5, 6)
      await tier(7)
      await assertAllRead([1, 2, 3, 4, 5, 6, 7])
    })
  }

  it("keeps its progress through another writer's expiry", async (t) => {
    const { address, tier, write, assertAllRead } = setUp(t)
    await tier(1)
    await tier(2)
    await write(judges.java2, 3, 4, 5)
    assert.equal(await judges.java2.expireSnapshots({ ...address, retain: 1 }), 1)
    await tier(6)
    await assertAllRead([1, 2, 3, 4, 5, 6])

    const newest = (await judges.java14.snapshots(address)).at(-1)!
    assert.equal(newest.commitUser, '__fluss_lake_tiering')
    assert.equal(JSON.parse(newest.properties['fluss-offsets'])[0].offset, 3)
    assert.ok(Number(newest.watermark) > 0)
  })

  it('merges manifests in a way that all readers follow', async (t) => {
    const { project, assertAllRead } = setUp(t, { 'manifest.merge-min-count': 3, 'table.datalake.freshness': '50ms' })
    project.writeLines('a.jsonl', [])
    const worker = project.start(['tier'])
    const ids = Array.from({ length: 20 }, (_, id) => id)
    for (const id of ids) {
      project.writeLines('a.jsonl', [row(id)], 'a')
      await worker.until(`row ${id} is in`, () => project.rowCount('db.t') > id)
    }
    await worker.stop()
    await assertAllRead(ids)
  })
})
