// `inlet verify` and `inlet status` on tables that were tiered from files, and then damaged.
import assert from 'node:assert/strict'
import { cpSync, readFileSync, readdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, beforeEach, describe, it } from 'node:test'
import { commit, liveFiles } from '@inlet/paimon'
import { Project } from '../support/project.ts'
import { inspect } from './support.ts'

const lines = (from: number, to: number) =>
  Array.from({ length: to - from }, (_, index) => ({
    id: from + index,
    name: `name-${from + index}`,
    ok: index % 3 === 0 ? null : index % 2 === 0,
    price: `${index}.25`,
    tags: index % 4 === 0 ? null : [{ n: index, labels: { a: 'b', c: null } }, null]
  }))

const TABLE = {
  source: { files: ['a.jsonl', 'b.jsonl'] },
  columns: {
    id: 'INT NOT NULL',
    name: 'STRING',
    ok: 'BOOLEAN',
    price: 'DECIMAL(20, 2)',
    tags: 'ARRAY<ROW<n BIGINT, labels MAP<STRING, STRING>>>'
  },
  options: { 'file.compression': 'none' }
}

describe('a table of two commits', () => {
  const project = new Project()
  const pristine = join(project.directory, 'pristine')
  const path = (...parts: string[]) => join(project.tableDirectory('db.t'), ...parts)
  const messages = async (options?) => (await inspect(project).verify(options)).findings.map(({ message }) => message)
  let files

  before(async () => {
    project.configure({ tables: { 'db.t': TABLE } })
    project.writeLines('a.jsonl', [...lines(0, 10), '{broken', '', ''])
    project.writeLines('b.jsonl', lines(100, 105))
    await project.tier()
    project.writeLines('a.jsonl', [...lines(13, 20), '{"id":"x"}'], 'a')
    await project.tier()
    cpSync(project.warehouse, pristine, { recursive: true })
    const table = await inspect(project).table()
    files = await liveFiles(table, (await table.snapshots.latest())!)
  })
  beforeEach(() => {
    rmSync(project.warehouse, { recursive: true })
    cpSync(pristine, project.warehouse, { recursive: true })
    project.configure({ tables: { 'db.t': TABLE } })
  })
  after(() => project.remove())

  const dataFile = (index: number) => path('bucket-0', files[index].file.name)
  const commitEntries = async (entries) =>
    commit(await inspect(project).table(), 'other', async () => ({ kind: 'APPEND', entries }))
  function alter(file: string, from: string, to: string): void {
    const bytes = readFileSync(file, 'latin1')
    assert.ok(bytes.includes(from))
    writeFileSync(file, bytes.replace(from, to), 'latin1')
  }

  it('is sound, in one pass or many', async () => {
    const { stdout } = await project.ok('verify', 'db.t')
    assert.match(stdout, /^db\.t at snapshot 2 is sound\n {2}files: 4\n {2}rows: 22\n {2}bad records: 2\n/)
    const whole = await inspect(project).verify()
    const steps = []
    const onProgress = ({ offsets }) => steps.push({ ...offsets })
    for (const offsetsAtOnce of [1, 4, 25])
      assert.deepEqual(await inspect(project).verify({ offsetsAtOnce, onProgress }), whole)
    assert.deepEqual(steps.at(-1), { done: 26, total: 26 })
  })

  it('fails with a data file missing, and names the records lost with it', async () => {
    rmSync(dataFile(1))
    const { status, stdout } = await project.run('verify', 'db.t')
    assert.equal(status, 1)
    assert.match(stdout, /FAILS the check \(file: 1, missing: 7\)/)
    assert.ok(stdout.includes(`${dataFile(1)} is missing`))
    assert.match(stdout, /missing: log bucket 0, offsets 13 to 19: /)
  })

  it('fails with a data file cut short', async () => {
    truncateSync(dataFile(1), 100)
    assert.match((await messages())[0], /has 100 bytes where its manifest says \d+/)
  })

  it('fails with one character of a value altered, in a row or a bad record', async () => {
    alter(dataFile(1), 'name-15', 'name-16')
    assert.deepEqual(await messages(), ['log bucket 0, offset 15: stored with other values than the log has'])

    const errors = await inspect(project).table('db.t_errors')
    const [first] = await liveFiles(errors, (await errors.snapshots.latest())!)
    alter(join(project.tableDirectory('db.t_errors'), 'bucket-0', first.file.name), '{broken', '{brOken')
    assert.match((await messages({ offsetsAtOnce: 5 }))[0], /offset 10: stored with other values/)
  })

  it('fails with a data file overwritten in the middle', async () => {
    writeFileSync(dataFile(0), readFileSync(dataFile(0)).fill(0xff, 4, 200))
    assert.match((await messages())[0], /cannot read .*\.parquet/)
  })

  it('fails with any manifest that it needs missing, cut short or overwritten', async () => {
    const { baseManifestList, deltaManifestList } = project.snapshots('db.t').at(-1)
    const manifests = readdirSync(path('manifest')).filter((name) => !name.startsWith('manifest-list'))
    assert.equal(manifests.length, 2)
    for (const name of [baseManifestList, deltaManifestList, ...manifests]) {
      const file = path('manifest', name)
      const bytes = readFileSync(file)
      const overwritten = Buffer.from(bytes).fill(7, bytes.length - 60, bytes.length - 20)
      for (const damaged of [undefined, bytes.subarray(0, -20), overwritten]) {
        if (damaged) writeFileSync(file, damaged)
        else rmSync(file)
        assert.ok((await messages()).some((message) => message.includes(name)))
      }
      writeFileSync(file, bytes)
    }
  })

  it("fails with another file's statistics in a manifest", async () => {
    const forged = { ...files[1], file: { ...files[1].file, valueStats: files[0].file.valueStats } }
    await commitEntries([{ ...files[1], kind: 'delete' }])
    await commitEntries([forged])
    assert.match(String(await messages()), /\.parquet has values of "\w+" that its statistics rule out$/)
  })

  it('fails with a commit dropped', async () => {
    await commitEntries([{ ...files[0], kind: 'delete' }])
    assert.deepEqual(await messages({ offsetsAtOnce: 7 }), [
      'log bucket 0, offsets 0 to 9: in the log, but in neither the table nor its errors table',
      'log bucket 1, offsets 0 to 4: in the log, but in neither the table nor its errors table'
    ])
  })

  it('fails with a commit doubled, under the same file name or another', async () => {
    cpSync(dataFile(1), path('bucket-0', 'copy.parquet'))
    await commitEntries([{ ...files[1], file: { ...files[1].file, name: 'copy.parquet' } }, files[0]])
    assert.deepEqual(await messages({ offsetsAtOnce: 7 }), [
      'snapshot 3 of db.t counts 44 rows, but its files hold 29',
      'log bucket 0, offsets 13 to 19: stored more than once'
    ])
  })

  it('fails with its offsets set back, which would have it tier records again', async () => {
    const [first, second] = [1, 2].map((id) => JSON.parse(readFileSync(path('snapshot', `snapshot-${id}`), 'utf8')))
    writeFileSync(path('snapshot', 'snapshot-2'), JSON.stringify({ ...second, properties: first.properties }))
    assert.match((await messages())[0], /offsets 13 to 20: stored, though the snapshot does not count that as tiered/)
  })

  it('is sound with its last bad records not yet published, and fails with earlier ones gone', async () => {
    const snapshots = join(project.tableDirectory('db.t_errors'), 'snapshot')
    rmSync(join(snapshots, 'snapshot-2'))
    assert.deepEqual(await messages(), [])
    rmSync(join(snapshots, 'snapshot-1'))
    assert.match(String(await messages()), /^log bucket 0, offset 10: in the log, but in neither/)
  })

  it('is sound when the errors table is ahead, since tiering went on after the snapshot was pinned', async () => {
    const { catalog } = await inspect(project).open()
    const table = await inspect(project).table()
    const heads = [await table.snapshots.get(1)]
    const snapshots = {
      get: (id) => table.snapshots.get(id),
      latest: async () => heads.pop() ?? table.snapshots.latest()
    }
    const findTable = async (name) => (name.table === 't' ? { ...table, snapshots } : catalog.findTable(name))
    const { snapshot, findings, counts } = await inspect(project).verify({ catalog: { findTable } })
    assert.deepEqual([snapshot, findings, counts.badRecords], [1, [], 1])
  })

  it('is sound across a reset that reads records again', async () => {
    await project.ok('reset', 'db.t', '--to', '0:5', '--yes')
    await project.tier()
    const { findings, counts } = await inspect(project).verify()
    assert.deepEqual([findings, counts.rows, counts.badRecords, counts.ofEarlierEpochs], [[], 12, 2, 24])
  })

  it('is sound when dropped and tiered again beside its old errors table', async () => {
    rmSync(path(), { recursive: true })
    await project.tier()
    assert.equal(project.rowCount('db.t_errors'), 4)
    assert.deepEqual(await messages(), [])
  })

  it('has a status that changes nothing, beside tables that are paused, new, incompatible or damaged', async () => {
    for (const copy of ['paused', 'changed', 'damaged', 'lost'])
      cpSync(path(), project.tableDirectory(`db.${copy}`), { recursive: true })
    writeFileSync(join(project.tableDirectory('db.damaged'), 'snapshot', 'snapshot-2'), '{')
    rmSync(join(project.tableDirectory('db.lost'), 'snapshot'), { recursive: true })
    const tables = {
      'db.t': { ...TABLE, options: { 'file.compression': 'zstd', 'table.datalake.freshness': '90s' } },
      'db.paused': { ...TABLE, options: { 'table.datalake.enabled': false } },
      'db.new': TABLE,
      'db.changed': { ...TABLE, columns: { id: 'STRING' } },
      'db.damaged': TABLE,
      'db.lost': TABLE
    }
    project.configure({ tables })
    const listing = () =>
      readdirSync(project.warehouse, { recursive: true }).map((name) => [
        name,
        statSync(join(project.warehouse, String(name))).mtimeMs
      ])
    const earlier = listing()

    const { status, stdout } = await project.run('status')
    assert.equal(status, 1)
    assert.deepEqual(stdout.match(/^db.*/gm), [
      'db.t: ok',
      'db.paused: paused',
      'db.new: never tiered',
      'db.changed: stopped',
      'db.damaged: stopped',
      'db.lost: stopped'
    ])
    assert.match(
      stdout,
      /last commit {2}snapshot 2, [\d.]+\w+ ago \(freshness 1\.5min\)\n.*\n {2}rows +22\n {2}bad records +2/
    )
    assert.match(stdout, /lag +26 records\n +log bucket 0: at offset 0, 21 behind/)
    assert.match(stdout, /differs from its definition.*cannot read.*snapshot-2.*inlet reset db\.lost --to earliest/s)
    assert.deepEqual(listing(), earlier)
  })
})

it('a blob table fails with one bit of a blob flipped, or a blob file missing', async (t) => {
  const table = { source: { files: ['a.jsonl'] }, columns: { id: 'INT', image: 'BLOB' } }
  const project = new Project(t).configure({ tables: { 'db.t': table } })
  const images = [btoa('first image'), null, btoa('second image'), '']
  project.writeLines(
    'a.jsonl',
    images.map((image, id) => ({ id, image }))
  )
  await project.tier()
  await project.ok('reset', 'db.t', '--to', '0:2', '--yes')
  await project.tier()
  const checks = inspect(project)
  const { findings, counts } = await checks.verify()
  assert.deepEqual([findings, counts.blobs, counts.rows, counts.ofEarlierEpochs], [[], 5, 2, 4])
  assert.equal((await checks.status()).rows, 6)

  const bucket = join(project.tableDirectory('db.t'), 'bucket-0')
  const file = join(
    bucket,
    readdirSync(bucket).find((name) => name.endsWith('.blob'))!
  )
  const bytes = readFileSync(file)
  bytes[bytes.indexOf('second')] ^= 1
  writeFileSync(file, bytes)
  assert.match((await checks.verify()).findings[0].message, /\.blob.*(CRC|checksum)|(CRC|checksum).*\.blob/)
  rmSync(file)
  assert.match((await checks.verify()).findings[0].message, /\.blob is missing/)
})
