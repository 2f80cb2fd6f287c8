// The whole command on the file source, which needs no server.
import assert from 'node:assert/strict'
import { existsSync, readFileSync, readdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, it } from 'node:test'
import { Project } from '../support/project.ts'

const numbered = (count: number, first = 0) => Array.from({ length: count }, (_, index) => ({ id: first + index }))
const ids = (rows) => rows.map((row) => row.id)
const text = (base64: string) => Buffer.from(base64, 'base64').toString()

function setUp(t, table = {}, lines: unknown[] = []) {
  const project = new Project(t)
  const configure = (changes = {}, top = {}) =>
    project.configure({
      ...top,
      tables: { 'db.t': { source: { files: ['a.jsonl'] }, columns: { id: 'INT NOT NULL' }, ...table, ...changes } }
    })
  configure().writeLines('a.jsonl', lines)
  return { project, configure, append: (records) => project.writeLines('a.jsonl', records, 'a') }
}

async function assertStops(project: Project, pattern: RegExp) {
  const { status, stderr } = await project.run('tier', '--until-caught-up')
  assert.equal(status, 1, stderr)
  assert.match(stderr, pattern)
}

describe('tiering files', () => {
  it('resumes where the table is, and writes no snapshot when nothing moved', async (t) => {
    const { project, append } = setUp(t, {}, numbered(3))
    await project.tier()
    await project.tier()
    assert.equal(project.snapshots('db.t').length, 1)
    append(['', ...numbered(2, 3)])
    await project.tier()

    assert.deepEqual(
      (await project.read('db.t')).map((row) => [row.id, row.__offset]),
      [
        [0, 0],
        [1, 1],
        [2, 2],
        [3, 4],
        [4, 5]
      ]
    )
    const snapshots = project.snapshots('db.t')
    assert.deepEqual(
      snapshots.map((snapshot) => snapshot.offsets),
      [[{ bucket: 0, offset: 3 }], [{ bucket: 0, offset: 6 }]]
    )
    assert.ok(snapshots.every((snapshot) => snapshot.commitUser === '__fluss_lake_tiering'))
  })

  it('commits on SIGTERM long before the freshness is up', async (t) => {
    const { project } = setUp(t, { options: { 'target-file-size': '1kb' } }, numbered(600_000))
    const worker = project.start(['tier'])
    const bucket = join(project.tableDirectory('db.t'), 'bucket-0')
    await worker.until(
      'a file is written',
      () => existsSync(bucket) && readdirSync(bucket).some((name) => name.startsWith('data-'))
    )
    assert.equal(project.snapshots('db.t').length, 0)

    assert.equal((await worker.stop()).status, 0)
    const [snapshot] = project.snapshots('db.t')
    assert.ok(snapshot.totalRecordCount > 0)
    assert.equal(snapshot.offsets[0].offset, snapshot.totalRecordCount)
  })

  it('keeps every row and its order when memory forces files out early', async (t) => {
    const rows = numbered(150_000).map(({ id }) => ({
      id,
      part: (id * 7919) % 40,
      text: `row ${id} `.padEnd(120, 'x')
    }))
    const { project, configure } = setUp(t, {}, rows)
    configure(
      { columns: { id: 'INT', part: 'INT', text: 'STRING' }, 'partitioned-by': ['part'] },
      { tiering: { memory: '16mb' } }
    )
    await project.tier()

    assert.ok(readdirSync(join(project.tableDirectory('db.t'), 'part=0', 'bucket-0')).length > 1)
    assert.equal(project.snapshots('db.t').filter(({ commitKind }) => commitKind === 'APPEND').length, 1)
    const created = [...new Set(rows.map((row) => row.part))]
    assert.deepEqual(
      await project.read('db.t', '--columns', 'id,part,text'),
      created.flatMap((part) => rows.filter((row) => row.part === part))
    )
  })

  it('lists offsets by partition, with stable ids', async (t) => {
    const table = {
      columns: { id: 'INT', at: 'TIMESTAMP(3)', day: { type: 'DATE', from: 'date(at)' } },
      'partitioned-by': ['day']
    }
    const { project, append } = setUp(
      t,
      table,
      ['2025-01-01', '2025-01-02', '2025-01-01'].map((at) => ({ at }))
    )
    await project.tier()
    append([{ at: '2025-01-02' }, 'broken'])
    await project.tier()

    const [first, second] = project.snapshots('db.t')
    const entries = ({ offsets }) => offsets.map((entry) => [entry.partition_name, entry.bucket, entry.offset]).sort()
    assert.deepEqual(entries(first), [
      ['day=2025-01-01', 0, 3],
      ['day=2025-01-02', 0, 2]
    ])
    assert.deepEqual(entries(second), [
      ['day=2025-01-01', 0, 3],
      ['day=2025-01-02', 0, 4]
    ])
    assert.equal(new Set([...first.offsets, ...second.offsets].map((entry) => entry.partition_id)).size, 2)
    assert.equal(second.state.buckets[0].position.offset, 5)
  })

  it('stops on a rewritten file, even one of the same length, until it is reset', async (t) => {
    const { project } = setUp(t, {}, numbered(3))
    await project.tier()
    project.writeLines('a.jsonl', numbered(3, 5))
    await assertStops(project, /a\.jsonl.*inlet reset db\.t --to/)
    project.writeLines('a.jsonl', numbered(1, 5))
    await assertStops(project, /inlet reset db\.t --to/)

    assert.match(
      (await project.ok('reset', 'db.t', '--to', 'earliest', '--yes')).stdout,
      /reading offsets 0 to 2 again/
    )
    await project.tier()
    assert.deepEqual(ids(await project.read('db.t')), [0, 1, 2, 5])
    assert.deepEqual(
      project.snapshots('db.t').map(({ state }) => state.epoch.number),
      [1, 2, 2]
    )
  })

  it('notices a rewritten file after a stop inside a chunk, and after a reset', async (t) => {
    const { project } = setUp(t, { 'on-error': 'fail' }, [...numbered(2), 'broken'])
    await assertStops(project, /bad record/)
    project.writeLines('a.jsonl', numbered(4, 10))
    await assertStops(project, /rewritten/)
    await project.ok('reset', 'db.t', '--to', 'latest', '--yes')
    project.writeLines('a.jsonl', numbered(6, 20))
    await assertStops(project, /rewritten/)
    assert.deepEqual(ids(await project.read('db.t')), [0, 1])
  })

  it('names every log bucket in the reset for a table with no progress', async (t) => {
    const { project } = setUp(t, { 'on-error': 'fail', source: { files: ['a.jsonl', 'b.jsonl'] } }, [
      'broken',
      { id: 1 }
    ])
    project.writeLines('b.jsonl', [])
    await assertStops(project, /inlet reset db\.t --to 0:1,1:0/)
  })

  it('stops at once on a file that it will never be able to read', async (t) => {
    const { project } = setUp(t, {}, ['{"id":1}\r{"id":2}\r'])
    const { status, stderr } = await project.run('tier')
    assert.equal(status, 1)
    assert.doesNotMatch(stderr, /trying again/)
  })

  it('refuses to drop a stored watermark definition', async (t) => {
    const columns = { at: 'TIMESTAMP(3)' }
    const { project, configure } = setUp(t, { columns, watermark: { column: 'at' } })
    await project.tier()
    configure({ watermark: undefined })
    await assertStops(project, /watermark: the table has one on at/)
  })

  it('never starts from zero when the table has rows but no progress', async (t) => {
    const { project } = setUp(t, {}, numbered(3))
    await project.tier()
    const file = join(project.tableDirectory('db.t'), 'snapshot', 'snapshot-1')
    writeFileSync(
      file,
      JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), properties: undefined, commitUser: 'other' })
    )
    rmSync(join(project.tableDirectory('db.t'), 'consumer'), { recursive: true })
    await assertStops(project, /tiered before.*inlet reset/)

    await project.ok('reset', 'db.t', '--to', '0:3', '--yes')
    await project.tier()
    assert.deepEqual(ids(await project.read('db.t')), [0, 1, 2])
  })

  it('refuses an incompatible table with the difference, and stores changed options', async (t) => {
    const { project, configure, append } = setUp(t, {}, numbered(1))
    await project.tier()
    configure({ columns: { id: 'BIGINT' }, options: { bucket: 2, 'bucket-key': 'id' } })
    await assertStops(project, /the table has INT NOT NULL, but BIGINT was asked for.*option bucket/)

    configure({ options: { 'file.compression': 'snappy' } })
    append(numbered(1, 1))
    await project.tier()
    const schema = JSON.parse(readFileSync(join(project.tableDirectory('db.t'), 'schema', 'schema-1'), 'utf8'))
    assert.equal(schema.options['file.compression'], 'snappy')
    assert.deepEqual(ids(await project.read('db.t')), [0, 1])
  })

  it('leaves a paused table alone', async (t) => {
    const { project } = setUp(t, { options: { 'table.datalake.enabled': false } }, numbered(1))
    await project.tier()
    assert.equal(existsSync(project.tableDirectory('db.t')), false)
  })
})

describe('bad records', () => {
  it('land in the errors table with their bytes and the column at fault', async (t) => {
    const table = { columns: { id: 'INT NOT NULL', part: 'STRING' }, 'partitioned-by': ['part'] }
    const bad = ['{"id": 1', '{"id":"one"}', '{"id":null}', JSON.stringify({ id: 2, part: 'x'.repeat(300) })]
    const { project } = setUp(t, table, [{ id: 0 }, ...bad, { id: 3 }])
    const invalid = Buffer.from('{"id":4,"part":"\xff"}', 'latin1')
    writeFileSync(join(project.directory, 'a.jsonl'), invalid, { flag: 'a' })
    await project.tier()

    assert.deepEqual(ids(await project.read('db.t')), [0, 3])
    const errors = await project.read('db.t_errors')
    assert.deepEqual(
      errors.map((row) => row.offset),
      [1, 2, 3, 4, 6]
    )
    assert.deepEqual(
      errors.slice(0, 4).map((row) => text(row.value)),
      bad
    )
    assert.deepEqual(
      errors.slice(1).map((row) => row.column),
      ['id', 'id', 'part', 'part']
    )
    assert.equal(errors[4].value, invalid.toString('base64'))
    assert.match(errors[3].reason, /too long for a partition directory/)
  })

  it('stop the table under on-error: fail, after committing what came before', async (t) => {
    const { project } = setUp(t, { 'on-error': 'fail' }, [...numbered(2), { id: 'x' }, { id: 3 }])
    await assertStops(project, /offset 2 of log bucket 0.*inlet reset db\.t --to 0:3/)
    assert.deepEqual(ids(await project.read('db.t')), [0, 1])
    await project.ok('reset', 'db.t', '--to', '0:3', '--yes')
    await project.tier()
    assert.deepEqual(ids(await project.read('db.t')), [0, 1, 3])
  })

  it('stop a new table at 100 in a row, counted across runs', async (t) => {
    const wrong = (count) => Array(count).fill({ key: 1 })
    const { project, append } = setUp(t, {}, wrong(99))
    await project.tier()
    append([...wrong(1), { id: 1 }])
    await assertStops(project, /first 100 records are all bad.*id/)
    assert.equal(project.rowCount('db.t_errors'), 99)
  })

  it('go on to a new errors table when the old one is dropped', async (t) => {
    const { project, append } = setUp(t, { options: { 'table.datalake.freshness': '100ms' } }, [{ id: 1 }, 'first'])
    const worker = project.start(['tier'])
    await worker.untilLogged(/went to db\.t_errors/)
    rmSync(project.tableDirectory('db.t_errors'), { recursive: true })
    append([{ id: 2 }, 'second'])
    await worker.until('the second bad record is in', () => project.rowCount('db.t_errors') === 1)
    assert.equal((await worker.stop()).status, 0)
    assert.deepEqual(
      (await project.read('db.t_errors')).map((row) => text(row.value)),
      ['second']
    )
  })

  it('do not stop a table that has a row', async (t) => {
    const { project } = setUp(t, {}, [...Array(99).fill('x'), { id: 1 }, ...Array(300).fill('x')])
    await project.tier()
    assert.deepEqual([project.rowCount('db.t'), project.rowCount('db.t_errors')], [1, 399])
  })
})

describe('the command line', () => {
  it('tiers and serves in one process, also while the only table is stopped', async (t) => {
    const { project, configure } = setUp(t, { 'on-error': 'fail' }, [{ id: 1 }, 'broken', { id: 2 }])
    const inlet = configure({}, { server: { listen: '127.0.0.1:0' } }).start(['run'])
    await inlet.untilLogged(/stopped: bad record/)
    const url = /"url":"([^"]+)"/.exec(inlet.stderr)![1]
    assert.equal(await (await fetch(`${url}/v1/tables/db.t$lake/rows?columns=id`)).text(), '{"id":1}\n')

    await project.ok('reset', 'db.t', '--to', '0:2', '--yes')
    await inlet.untilLogged(/"epoch":2/)
    assert.equal((await inlet.stop()).status, 0)
  })

  it('answers bad usage with status 2 and the cause', async (t) => {
    const { project, configure } = setUp(t, {}, numbered(2))
    await project.tier()
    const refuses = async (args: string[], pattern: RegExp) => {
      const { status, stdout, stderr } = await project.run(...args)
      assert.deepEqual([status, stdout], [2, ''], stderr)
      assert.match(stderr, pattern)
    }
    await refuses(['read', 'db.t$lake', '--columns', 'nope'], /no column "nope"/)
    await refuses(['read', '../db.t$lake'], /name/)
    await refuses(['reset', 'db.t', '--to', '0:9', '--yes'], /outside log bucket 0/)
    await refuses(['reset', 'db.t', '--to', 'soon'], /earliest, latest/)
    await refuses(['teir'], /tier/)
    const unconfirmed = await project.run('reset', 'db.t', '--to', '0:1')
    assert.deepEqual(
      [unconfirmed.status, unconfirmed.stdout],
      [2, 'log bucket 0: 2 -> 1, reading offsets 1 to 1 again\n']
    )
    configure({ options: { 'paimon.file.format': 'orc' } })
    await refuses(['tier'], /inlet\.yaml:\d+: .*file\.format.*not supported/)
    assert.equal(project.snapshots('db.t').length, 1)
  })

  it('fails on a damaged data file, and names it', async (t) => {
    const { project } = setUp(t, {}, numbered(2))
    await project.tier()
    const bucket = join(project.tableDirectory('db.t'), 'bucket-0')
    const file = join(bucket, readdirSync(bucket)[0])
    truncateSync(file, statSync(file).size - 1)
    const { status, stderr } = await project.run('read', 'db.t$lake')
    assert.equal(status, 1)
    assert.ok(stderr.includes(file), stderr)
  })

  it('shows control characters in a table as text', async (t) => {
    const { project } = setUp(t, { columns: { id: 'STRING' } }, [{ id: '\u001b[2J\u009b' }])
    await project.tier()
    assert.match((await project.ok('read', 'db.t$lake', '--format', 'table')).stdout, /\\u001b\[2J\\u009b/)
  })
})
