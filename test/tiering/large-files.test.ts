// A large data file is written while it still takes rows.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { existsSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { after, describe, it } from 'node:test'
import { closeJudges, judges } from '../judges/index.ts'
import { startFaultProxy } from '../stack/fault-proxy.ts'
import { startS3 } from '../stack/s3.ts'
import { needs } from '../stack/toolchain.ts'
import { Project, s3Block } from '../support/project.ts'

const table = {
  source: { files: ['a.jsonl'] },
  columns: { id: 'INT', noise: 'STRING' },
  options: { 'table.datalake.freshness': '1h' }
}

/** Each compresses to about 3,000 bytes. */
const noisyRows = (count: number) =>
  Array.from({ length: count }, (_, id) => ({
    id,
    noise: createHash('shake128', { outputLength: 3000 }).update(String(id)).digest('base64')
  }))

async function assertHolds(place: object, expected: ReturnType<typeof noisyRows>): Promise<void> {
  const { rows } = await judges.pypaimon.read({ ...place, table: 'db.t' })
  assert.equal(rows.length, expected.length)
  rows.sort((left, right) => left.id - right.id)
  assert.ok(expected.every(({ id, noise }) => rows[id].id === id && rows[id].noise === noise))
}

describe('a large data file', await needs('s3', 'python'), () => {
  after(closeJudges)

  it('grows on disk before its commit, and a kill meanwhile loses nothing', async (t) => {
    const project = new Project(t).configure({ tables: { 'db.t': table } })
    const rows = noisyRows(6000)
    project.writeLines('a.jsonl', rows)
    const bucket = join(project.tableDirectory('db.t'), 'bucket-0')
    const sizes = () => (existsSync(bucket) ? readdirSync(bucket).map((name) => statSync(join(bucket, name)).size) : [])

    const worker = project.start(['tier'])
    await worker.until('part of a file is written', () => sizes().some((size) => size > 4e6))
    await worker.stop('SIGKILL')
    assert.equal(project.snapshots('db.t').length, 0)

    await project.tier()
    assert.equal(readdirSync(bucket).filter((name) => name.startsWith('data-')).length, 1)
    await assertHolds({ warehouse: project.warehouse }, rows)
  })

  it('is given up and made again when S3 fails one of its parts', async (t) => {
    const s3 = await startS3()
    t.after(() => s3.stop())
    await s3.createBucket('lake')
    const seen = { aborts: 0, parts: 0 }
    const proxy = await startFaultProxy(s3.endpoint, ({ method, query }) => {
      if (method === 'DELETE' && query.has('uploadId')) seen.aborts++
      if (query.get('partNumber') !== '2') return undefined
      if (seen.aborts === 0) return { status: 503 }
      seen.parts++
      return undefined
    })
    t.after(() => proxy.stop())
    const warehouse = 's3://lake/large'
    const project = new Project(t).configure({
      warehouse,
      s3: s3Block({ ...s3, endpoint: proxy.endpoint }),
      tables: { 'db.t': table }
    })
    const rows = noisyRows(13_000)
    project.writeLines('a.jsonl', rows)

    // Nothing is due for an hour, so only a file that is still open can be under way.
    const worker = project.start(['tier'])
    await worker.until('the upload is given up', () => seen.aborts > 0)
    await worker.until('the next one is under way', () => seen.parts > 0)
    assert.equal((await worker.stop()).status, 0)
    await project.tier()
    await assertHolds({ warehouse, s3 }, rows)
  })
})
