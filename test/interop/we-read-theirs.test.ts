import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, describe, it } from 'node:test'
import { closeJudges, judges } from '../judges/index.ts'
import { run } from '../stack/processes.ts'
import { needs, pythonPath } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'
import { NANO_SAMPLES, SAMPLES, byId, sampleTable } from './samples.ts'

const samples = { ...SAMPLES, ...NANO_SAMPLES }
const all = sampleTable(samples)
const project = new Project().configure({})
after(() => Promise.all([closeJudges(), project.remove()]))

/** What `inlet read` prints, in the judges' form. */
async function readAsJudge(table: string) {
  const { stdout } = await project.ok('read', `${table}$lake`)
  const pairs = (map, key = String) => map && Object.entries(map).map(([name, value]) => [key(name), value])
  const rows = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line.replace(/"big":(-?\d+)/, '"big":"$1"')))
  return rows.map((row) => ({
    ...row,
    float: row.float && Math.fround(row.float),
    map: pairs(row.map),
    deep: row.deep?.map((item) => item && { ...item, tags: pairs(item.tags, Number) }) ?? null
  }))
}

for (const [id, tool] of [
  ['pypaimon', 'python'],
  ['java2', 'java-paimon'],
  ['java14', 'java-paimon']
] as const) {
  const judge = judges[id]
  const write = (table, request) => judge.write({ warehouse: project.warehouse, table: `${id}.${table}`, ...request })

  describe(`we read what ${judge.name} wrote`, await needs(tool), () => {
    it('with every type, over several commits', async () => {
      await write('types', { columns: all.columns, commits: [all.rows.slice(0, 2), all.rows.slice(2)] })
      assert.deepEqual(byId(await readAsJudge(`${id}.types`)), all.rows)
    })

    it('with partitions and buckets, each bucket in the order written', async () => {
      // pypaimon cannot write a null partition of a bucketed table twice.
      const names = ['plain', 'a/b', '50%', '東京', id === 'pypaimon' ? '..' : null]
      const rows = Array.from({ length: 120 }, (_, n) => ({
        id: n,
        name: names[n % 5],
        day: `2024-01-0${1 + (n % 2)}`,
        on: n % 3 === 0,
        key: n % 7
      }))
      await write('shaped', {
        columns: { id: 'INT', name: 'STRING', day: 'DATE', on: 'BOOLEAN', key: 'INT' },
        partitionKeys: ['name', 'day', 'on'],
        options: { bucket: '2', 'bucket-key': 'key' },
        commits: [rows.slice(0, 40), rows.slice(40, 80), rows.slice(80)]
      })
      const read = await project.read(`${id}.shaped`)
      assert.deepEqual(byId(read), rows)
      const last = new Map()
      for (const { id: n, ...place } of read) {
        assert.ok(n > (last.get(JSON.stringify(place)) ?? -1))
        last.set(JSON.stringify(place), n)
      }
      assert.deepEqual(
        byId(await project.read(`${id}.shaped`, '--columns', 'day,id')),
        rows.map(({ day, id }) => ({ day, id }))
      )
    })

    it('and refuse ORC files by name', async () => {
      await write('orc', { columns: { id: 'INT' }, options: { 'file.format': 'orc' }, commits: [[{ id: 1 }]] })
      const { status, stderr } = await project.run('read', `${id}.orc`)
      assert.equal(status, 1)
      assert.match(stderr, /\.orc: only Parquet/)
    })
  })
}

describe('we read', await needs('java-paimon', 'python'), () => {
  const write = (table, request) => judges.java2.write({ warehouse: project.warehouse, table, ...request })

  it('a table that Java has compacted, without the files that it replaced', async () => {
    const commits = Array.from({ length: 12 }, (_, id) => [{ id }])
    const options = {
      bucket: '1',
      'bucket-key': 'id',
      'compaction.min.file-num': '3',
      'manifest.merge-min-count': '5',
      'commit.force-compact': 'true'
    }
    await write('db.compacted', { columns: { id: 'INT' }, options, commits })
    assert.ok(project.snapshots('db.compacted').some((snapshot) => snapshot.commitKind === 'COMPACT'))
    assert.deepEqual(await project.read('db.compacted'), commits.flat())
  })

  it('old files by field id after a rename, a widening and an added column', async () => {
    await write('db.evolved', { columns: { a: 'INT', b: 'STRING', c: 'FLOAT' }, commits: [[{ a: 1, b: 'x', c: 1.5 }]] })
    const schemaFile = (id) => join(project.tableDirectory('db.evolved'), 'schema', `schema-${id}`)
    const fields = [
      { id: 1, name: 'a', type: 'STRING' },
      { id: 0, name: 'b', type: 'BIGINT' },
      { id: 2, name: 'c', type: 'DOUBLE' },
      { id: 3, name: 'd', type: 'INT' }
    ]
    writeFileSync(
      schemaFile(1),
      JSON.stringify({ ...JSON.parse(readFileSync(schemaFile(0), 'utf8')), id: 1, highestFieldId: 3, fields })
    )
    assert.deepEqual(await project.read('db.evolved'), [{ a: 'x', b: 1, c: 1.5, d: null }])
  })

  it('an INT96 time that nanoseconds cannot hold as an error, not a wrong time', async () => {
    await write('db.far', { columns: { at: 'TIMESTAMP(9)' }, commits: [[{ at: '9999-12-31T00:00:00.000000000' }]] })
    const { status, stdout, stderr } = await project.run('read', 'db.far')
    assert.deepEqual([status, stdout], [1, ''])
    assert.match(stderr, /outside the years 1677 to 2262/)
  })

  it('into an Arrow stream that pyarrow opens', async () => {
    await write('db.arrow', { columns: all.columns, commits: [all.rows.slice(0, 1), all.rows.slice(1)] })
    const file = join(project.directory, 'rows.arrows')
    writeFileSync(file, (await project.ok('read', 'db.arrow', '--format', 'arrow')).bytes)
    const script =
      'import sys, pyarrow as pa; t = pa.ipc.open_stream(sys.argv[1]).read_all().sort_by("id"); t.validate(full=True); print(t["big"].to_pylist(), t.num_columns)'
    const expected = `[${all.rows.map((row) => row.big ?? 'None').join(', ')}] ${Object.keys(all.columns).length}\n`
    assert.equal(await run([pythonPath(), '-c', script, file]), expected)
  })
})
