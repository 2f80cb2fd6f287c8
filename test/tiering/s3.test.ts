import assert from 'node:assert/strict'
import { after, before, describe, it } from 'node:test'
import { closeJudges, judges } from '../judges/index.ts'
import { startFaultProxy } from '../stack/fault-proxy.ts'
import { startS3 } from '../stack/s3.ts'
import { needs } from '../stack/toolchain.ts'
import { Project, s3Block } from '../support/project.ts'

describe('a warehouse on S3', await needs('s3', 'python'), () => {
  let s3
  before(async () => {
    s3 = await startS3()
    await s3.createBucket('lake')
  })
  after(() => Promise.all([s3?.stop(), closeJudges()]))

  async function setUp(t, prefix: string, hook) {
    const proxy = await startFaultProxy(s3.endpoint, hook)
    t.after(() => proxy.stop())
    const warehouse = `s3://lake/${prefix}`
    const table = { source: { files: ['a.jsonl'] }, columns: { name: 'STRING' }, 'partitioned-by': ['name'] }
    const project = new Project(t).configure({
      warehouse,
      s3: s3Block({ ...s3, endpoint: proxy.endpoint }),
      tables: { 'db.t': table }
    })
    const names = ['a/b', '..', '50%', 'a+b c', '東京']
    project.writeLines(
      'a.jsonl',
      names.map((name) => ({ name }))
    )
    const assertStoredOnce = async () => {
      assert.deepEqual(
        (await project.read('db.t')).map((row) => row.name),
        names
      )
      const { rows } = await judges.pypaimon.read({ warehouse, s3, table: 'db.t' })
      assert.deepEqual(rows.map((row) => row.name).sort(), names.toSorted())
    }
    return { project, assertStoredOnce }
  }

  it('is refused at start when the store ignores If-None-Match', async (t) => {
    const written = []
    const { project } = await setUp(t, 'careless', ({ method, path }) => {
      if (method === 'PUT') written.push(path)
      return { stripHeader: 'if-none-match' }
    })
    const { status, stderr } = await project.run('tier', '--until-caught-up')
    assert.equal(status, 1)
    assert.match(stderr, /If-None-Match/)
    assert.ok(!stderr.includes(s3.secretKey))
    assert.deepEqual(
      written.filter((path) => path.includes('db.db')),
      []
    )
  })

  it('commits once when the reply to the snapshot is lost', async (t) => {
    let puts = 0
    const { project, assertStoredOnce } = await setUp(t, 'lost', ({ method, path }) =>
      method === 'PUT' && path.endsWith('/t/snapshot/snapshot-1') && puts++ === 0 ? 'drop-reply' : undefined
    )
    assert.match((await project.tier()).stderr, /"snapshot":1,"rows":5/)
    assert.equal(puts, 2)
    await assertStoredOnce()
  })

  it('reads the records again when writing a data file fails for a while', async (t) => {
    const { project, assertStoredOnce } = await setUp(t, 'flaky', ({ method, path }) =>
      method === 'PUT' && path.includes('東京') && !/trying again/.test(worker.stderr) ? { status: 503 } : undefined
    )
    const worker = project.start(['tier', '--until-caught-up'])
    const { status, stderr } = await worker.ended
    assert.equal(status, 0, stderr)
    assert.match(stderr, /trying again/)
    await assertStoredOnce()
  })
})
