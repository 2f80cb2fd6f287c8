// `inlet verify` and `inlet status` on keyed and evolved tables that were tiered from files, and then damaged.
import assert from 'node:assert/strict'
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, beforeEach, describe, it } from 'node:test'
import {
  arrowSchema,
  buildColumn,
  changeFields,
  commit,
  liveFiles,
  makeBatch,
  parseType,
  writeKeyedFile
} from '@inlet/paimon'
import { encodeKeyedGroup } from '../../packages/paimon/dist/keyed/encode-run.js'
import { closeJudges, judges } from '../judges/index.ts'
import { create, remove, update } from '../keyed/support.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'
import { inProcessTiering, inspect } from './support.ts'

const tier = inProcessTiering()
const named = (id: number, version: string) => ({ id, name: `${version}-${id}` })
const TABLE = {
  source: { files: ['a.jsonl'], format: 'debezium-json' },
  columns: { id: 'INT', name: 'STRING NOT NULL' },
  'primary-key': ['id'],
  options: { bucket: 1, 'file.compression': 'none' }
}
const [INSERT, DELETE] = [0, 3]

describe('a keyed table of two commits', () => {
  const project = new Project()
  const checks = inspect(project)
  const pristine = join(project.directory, 'pristine')
  const found = async (options?) =>
    (await checks.verify(options)).findings.map(({ kind, message }) =>
      kind === 'file' ? message.replace(/.*\.parquet /, '') : `${kind} ${message.split(/, |:/)[1]}`
    )
  let files

  before(async () => {
    project.configure({ tables: { 'db.t': TABLE } })
    project.writeLines('a.jsonl', [
      ...[0, 1, 2, 3, 4, 5].map((id) => create(named(id, 'old'))),
      update(named(0, 'old'), named(0, 'mid'))
    ])
    await tier(project)
    const changes = [update(null, named(1, 'new')), remove(named(2, 'old')), create(named(6, 'new'))]
    project.writeLines('a.jsonl', [...changes, update(named(3, 'old'), named(7, 'new'))], 'a')
    await tier(project)
    cpSync(project.warehouse, pristine, { recursive: true })
    const table = await checks.table()
    files = await liveFiles(table, (await table.snapshots.latest())!)
  })
  beforeEach(() => {
    rmSync(project.warehouse, { recursive: true })
    cpSync(pristine, project.warehouse, { recursive: true })
  })
  after(() => project.remove())

  const commitEntries = async (entries) =>
    commit(await checks.table(), 'other', async () => ({ kind: 'APPEND', entries }))

  async function forge(entry, changes: object) {
    await commitEntries([{ ...entry, kind: 'delete' }])
    await commitEntries([{ ...entry, file: { ...entry.file, ...changes } }])
  }

  /** Adds a file of [kind, id, name, offset], in the order given and newer than all others. */
  async function addFile(rows: [number, number, string, number | null][], place = files[0]) {
    const table = await checks.table()
    const fields = changeFields(table.schema)
    const values = rows.map(([kind, id, name, offset], index) => {
      const origin = offset === null ? [null, null, null] : [0, BigInt(offset), 0n]
      return [files[1].file.maxSequence + BigInt(1 + index), kind, id, Buffer.from(name), ...origin]
    })
    const columns = fields.map(({ type }, index) =>
      buildColumn(
        type,
        values.map((row) => row[index])
      )
    )
    const batch = makeBatch(arrowSchema(fields), columns, rows.length)
    const group = await encodeKeyedGroup(batch, { ...table.writeOptions, spec: table.schema })
    await commitEntries([await writeKeyedFile(table, place, 'data', [group])])
  }

  it('is sound in one round or many, and tells rows from changes', async () => {
    const { stdout } = await project.ok('verify', 'db.t')
    assert.match(stdout, /is sound\n {2}files: 2\n {2}rows: 6\n {2}stored changes: 11\n.*\n {2}records in the log: 11/)
    const whole = await checks.verify()
    for (const most of [1, 3]) assert.deepEqual(await checks.verify({ keysAtOnce: most, offsetsAtOnce: most }), whole)
    const { state, rows, storedChanges } = await checks.status()
    assert.deepEqual([state, rows, storedChanges], ['ok', null, 11])
  })

  it('shows a stale row, lost keys and deleted keys that are back when a commit is dropped', async () => {
    await commitEntries([{ ...files[1], kind: 'delete' }])
    const expected = ['lost offsets 9 to 10', 'stale offset 7', 'undeleted offset 10', 'undeleted offset 8']
    for (const keysAtOnce of [1, 100]) {
      assert.deepEqual((await checks.verify({ keysAtOnce })).faults, { stale: 1, lost: 2, undeleted: 2 })
      if (keysAtOnce > 1) assert.deepEqual((await found({ keysAtOnce })).sort(), expected)
    }
  })

  it('misses only the keys that no later change replaced when the older commit is dropped', async () => {
    await commitEntries([{ ...files[0], kind: 'delete' }])
    assert.deepEqual((await checks.verify()).faults, { lost: 3 })
  })

  it('shows a replaced change that wins by a wrong sequence number', async () => {
    await addFile([[INSERT, 0, 'old-0', 0]])
    assert.deepEqual(await found(), ['stale offset 6'])
  })

  it("shows a delete that the log does not have, but not another writer's", async () => {
    await addFile([[DELETE, 5, '', null]])
    assert.deepEqual(await found(), [])
    await addFile([[DELETE, 4, 'old-4', 4]])
    assert.deepEqual(await found(), ['altered offset 4', 'lost offset 4'])
  })

  it('shows an altered row, and a change stored twice', async () => {
    const path = join(project.tableDirectory('db.t'), 'bucket-0', files[1].file.name)
    writeFileSync(path, readFileSync(path, 'latin1').replace('new-6', 'new-5'), 'latin1')
    await addFile([[DELETE, 2, 'old-2', 8]])
    assert.deepEqual(await found(), ['doubled offset 8', 'altered offset 9'])
  })

  for (const [fault, ids] of [
    ['is not sorted by key', [20, 22, 21, 23]],
    ['holds a key twice', [20, 20]]
  ] as const) {
    it(`shows a file that ${fault}`, async () => {
      await addFile(ids.map((id) => [INSERT, id, '', null]))
      assert.deepEqual(await found(), [fault])
    })
  }

  it('shows a file in the wrong bucket', async () => {
    await addFile([[INSERT, 20, '', null]], { ...files[0], bucket: 1 })
    assert.deepEqual(await found(), ['has keys that do not belong in bucket 1'])
  })

  for (const [field, fault] of Object.entries({
    minKey: 'starts or ends with another key than its manifest says',
    maxKey: 'starts or ends with another key than its manifest says',
    keyStats: 'has keys that its key statistics rule out',
    valueStats: 'has values of "__offset" that its statistics rule out',
    maxSequence: 'has sequence numbers that its manifest rules out',
    deleteRowCount: 'has a delete count of 2 where its manifest says 0'
  })) {
    it(`shows another file's ${field} in a manifest`, async () => {
      await forge(files[1], { [field]: files[0].file[field] })
      assert.equal((await found())[0], fault)
    })
  }
})

it('status says that a table stops at its next record, until a reset passes it', async (t) => {
  const table = { source: { files: ['a.jsonl', 'b.jsonl'] }, columns: { id: 'INT' }, 'on-error': 'fail' }
  const project = new Project(t).configure({ tables: { 'db.t': table } })
  const checks = inspect(project)
  project.writeLines('a.jsonl', [])
  project.writeLines('b.jsonl', [{ id: 1 }])
  await tier(project)
  project.writeLines('b.jsonl', [{ id: 2 }, '', { id: 'x' }, { id: 3 }], 'a')
  assert.equal((await checks.status()).state, 'ok')

  const stop = await tier(project).catch(({ message }) => message)
  const { state, reason } = await checks.status()
  assert.equal(state, 'stopped')
  assert.match(reason, /^bad record at offset 3 of log bucket 1, .*inlet reset db\.t --to 1:4$/)
  assert.equal(reason, stop)
  await checks.reset(1, 4)
  assert.equal((await checks.status()).state, 'ok')
})

it('status judges the next record by the columns that the config is about to widen and add', async (t) => {
  const project = new Project(t)
  const table = { source: { files: ['a.jsonl'] }, 'on-error': 'fail', 'unknown-fields': 'error' }
  const configure = (columns: object) => project.configure({ tables: { 'db.t': { ...table, columns } } })
  const stateWith = async (columns: object) => (await inspect(configure(columns)).status()).state
  project.writeLines('a.jsonl', [{ n: 1 }])
  await tier(configure({ n: 'INT' }))
  project.writeLines('a.jsonl', [{ n: 2 ** 40, note: 'x' }], 'a')
  assert.equal(await stateWith({ n: 'BIGINT' }), 'stopped')
  assert.equal(await stateWith({ n: 'BIGINT', note: 'INT' }), 'stopped')
  assert.equal(await stateWith({ n: 'BIGINT', note: 'STRING' }), 'ok')
})

it('status knows which records a table that takes columns from the data stops at', async (t) => {
  const table = { source: { files: ['a.jsonl'] }, columns: { id: 'INT' }, 'on-error': 'fail', 'unknown-fields': 'add' }
  const project = new Project(t).configure({ tables: { 'db.t': table } })
  const stateBefore = async (line: object) => {
    project.writeLines('a.jsonl', [{ id: 1 }, line])
    return (await inspect(project).status()).state
  }
  project.writeLines('a.jsonl', [{ id: 1 }])
  await tier(project)
  const wider = { schema: { type: 'struct', fields: [{ field: 'id', type: 'int64' }] }, payload: { id: 2 ** 40 } }
  assert.equal(await stateBefore(wider), 'ok')
  assert.equal(await stateBefore({ id: 2, more: 1 }), 'ok')
  assert.equal(await stateBefore({ id: 2, __offset: 1 }), 'stopped')
})

it(
  'an evolved table is sound, also once compacted, until an added column differs from the log',
  await needs('java-paimon'),
  async (t) => {
    t.after(closeJudges)
    const project = new Project(t)
    const configure = (columns: object) => {
      const table = { source: { files: ['a.jsonl'] }, columns, 'unknown-fields': 'ignore' }
      const keyed = { ...table, 'primary-key': ['id'], options: { bucket: 1 } }
      project.configure({
        tables: { 'db.t': table, 'db.keyed': keyed, 'db.grown': { ...keyed, 'unknown-fields': 'add' } }
      })
    }
    const assertSound = async () => {
      for (const name of ['db.t', 'db.keyed', 'db.grown'])
        assert.deepEqual((await inspect(project, name).verify()).findings, [], name)
    }
    configure({ id: 'INT', n: 'INT', f: 'FLOAT', d: 'DECIMAL(5, 2)' })
    const early = (id: number, more: object) => ({ id, n: -id, f: 0.1, d: '-1.25', ...more })
    project.writeLines('a.jsonl', [early(1, { late: 7 }), early(2, { late: 8 }), early(2, {})])
    await tier(project)

    configure({ id: 'INT', n: 'BIGINT', f: 'DOUBLE', d: 'DECIMAL(30, 2)', late: 'BIGINT' })
    await assertSound()
    project.writeLines(
      'a.jsonl',
      [
        { id: 3, n: 2 ** 40, f: 0.1, late: 9, met: 'x' },
        { id: 4, f: 0.5 }
      ],
      'a'
    )
    await tier(project)
    await assertSound()
    await judges.java2.compact({ warehouse: project.warehouse, table: 'db.keyed' })
    await assertSound()

    const path = join(project.directory, 'a.jsonl')
    writeFileSync(path, readFileSync(path, 'utf8').replace('"late":9', '"late":8'))
    for (const name of ['db.t', 'db.keyed', 'db.grown'])
      assert.deepEqual((await inspect(project, name).verify()).faults, { altered: 1 }, name)
  }
)

it('a value that only a later column refuses leaves its older row sound', async (t) => {
  const project = new Project(t)
  const configure = (columns: object) =>
    project.configure({ tables: { 'db.t': { source: { files: ['a.jsonl'] }, columns, 'primary-key': ['id'] } } })
  project.writeLines(
    'a.jsonl',
    [1, 1, 2].map((id) => ({ id, late: 'text' }))
  )
  await tier(configure({ id: 'INT' }))
  project.writeLines('a.jsonl', [{ id: 3, late: 1 }], 'a')
  await tier(configure({ id: 'INT', late: 'INT' }))
  const { findings, counts } = await inspect(project).verify()
  assert.deepEqual([findings, counts.liveKeys], [[], 3])
})

it('a member that a ROW gained is compared only in the rows written since', async (t) => {
  const table = { source: { files: ['a.jsonl'] }, columns: { at: 'ARRAY<ROW<x INT>>' } }
  const project = new Project(t).configure({ tables: { 'db.t': table } })
  const checks = inspect(project)
  project.writeLines('a.jsonl', [{ at: [{ x: 1, y: 2 }] }])
  await tier(project)
  const { name } = await checks.table()
  await (await checks.open()).catalog.growTable(name, [{ id: 0, name: 'at', type: parseType('ARRAY<ROW<y INT>>') }])
  project.writeLines('a.jsonl', [{ at: [{ x: 3, y: 4 }] }], 'a')
  await tier(project)
  assert.deepEqual((await checks.verify()).faults, {})
  project.writeLines('a.jsonl', [{ at: [{ x: 1, y: 5 }] }, { at: [{ x: 3, y: 5 }] }])
  assert.deepEqual((await checks.verify()).faults, { altered: 1 })
})
