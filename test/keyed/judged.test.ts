// Paimon's own readers and writers on keyed tables that were tiered from files.
import assert from 'node:assert/strict'
import { after, before, describe, it } from 'node:test'
import { inProcessTiering, inspect } from '../checks/support.ts'
import { closeJudges, judges } from '../judges/index.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'
import { KEYS } from './key-samples.ts'
import { READERS, canonical, create, remove, update } from './support.ts'

interface Case {
  table: object
  /** The lines of two runs of tiering. */
  runs: object[][]
  rows: object[]
}

const keyed = (columns: object, key: string[], options = {}, rest = {}) => ({
  columns,
  'primary-key': key,
  options,
  ...rest
})
const DEBEZIUM = { format: 'debezium-json' }

/** The first run has every key twice, backwards. The second replaces every other one. */
function upserts(table: object, keys: object[]): Case {
  const rowsOf = (v: number) => keys.map((key) => ({ ...key, v }))
  return {
    table,
    runs: [[...rowsOf(0), ...rowsOf(1)].reverse().map((row) => ({ ...row, v: 1 - row.v })), rowsOf(2).filter(isOdd)],
    rows: keys.map((key, index) => ({ ...key, v: 1 + (index % 2) }))
  }
}
const isOdd = (_: unknown, index: number) => index % 2 === 1

const ofTypes = Object.entries(KEYS).flatMap(([name, { type, values }]) => {
  const keys = values.map((k) => ({ k }))
  const table = (bucket: number) => keyed({ k: type, v: 'INT' }, ['k'], { bucket })
  // One bucket shows the order within a file, and many the hash.
  return [1, 31].map((bucket) => [`${name}_${bucket}`, upserts(table(bucket), keys)] as const)
})

const COMPOSITE = { v: 'INT', s: 'STRING', day: 'DATE', n: 'BIGINT' }
const composites = KEYS.date.values
  .slice(0, 2)
  .flatMap((day) => ['-1', '0', '4294967296'].flatMap((n) => ['', 'a', 'é'].map((s) => ({ day, n, s }))))

/** Per key, the versions in the order sent. Each row's `v` is its place there. */
const VERSIONS = [[1, 3, 2, 0], [5, 5, 5, 5], [null, -1, null, null], [null, null, null, null], [2, 1, 4, -7]] // prettier-ignore
function versioned(order: string, winners: number[]): Case {
  const row = (id: number, v: number) => ({ id, version: VERSIONS[id][v], v })
  const run = (...places: number[]) => places.flatMap((v) => VERSIONS.map((_, id) => row(id, v)))
  const options = { 'sequence.field': 'version', 'sequence.field.sort-order': order }
  return {
    table: keyed({ id: 'INT', version: 'INT', v: 'INT' }, ['id'], options),
    runs: [run(0, 1), run(2, 3)],
    rows: winners.map((v, id) => row(id, v))
  }
}

const STRICT = { id: 'INT', name: 'STRING NOT NULL', n: 'INT NOT NULL' }
const item = (id: number, n = 0) => ({ id, name: `item-${id}`, n })
const deletes = (options: object): Case => ({
  table: keyed(STRICT, ['id'], { bucket: 1, ...options }, DEBEZIUM),
  runs: [
    [...[1, 2, 3, 4].map((id) => create(item(id))), remove({ id: 1 }), update(item(2), item(2, 1))],
    [remove({ id: 3 }), remove({ id: 9 }), create(item(1, 2)), update(item(4), item(5, 3))]
  ],
  rows: [item(1, 2), item(2, 1), item(5, 3)]
})

const CASES: Record<string, Case> = {
  ...Object.fromEntries(ofTypes),
  composite: upserts(keyed(COMPOSITE, ['n', 'day', 's'], { bucket: 3 }), composites),
  partitioned: upserts(
    keyed(COMPOSITE, ['n', 'day', 's'], { 'bucket-key': 's' }, { 'partitioned-by': ['day'] }),
    composites
  ),
  ascending: versioned('ascending', [1, 3, 1, 3, 2]),
  descending: versioned('descending', [3, 3, 1, 3, 3]),
  deletes: deletes({}),
  no_changelog: deletes({ 'changelog-producer': 'none' }),
  only_deletes: { ...deletes({}), runs: [[remove({ id: 1 })], []], rows: [] }
}

const tier = inProcessTiering()

async function tierCases(project: Project, cases: Record<string, Case>): Promise<void> {
  const tables = Object.entries(cases).map(([name, { table }]) => {
    const { format, ...rest } = table as { format?: string }
    return [`db.${name}`, { ...rest, source: { files: [`${name}.jsonl`], format } }]
  })
  project.configure({ tables: Object.fromEntries(tables) })
  for (const run of [0, 1]) {
    for (const [name, { runs }] of Object.entries(cases)) project.writeLines(`${name}.jsonl`, runs[run], 'a')
    await tier(project)
  }
}

const project = new Project()
before(() => tierCases(project, CASES))
after(() => Promise.all([closeJudges(), project.remove()]))

for (const [judge, tool] of READERS) {
  describe(`${judge.name} on our keyed tables`, await needs(tool), () => {
    const read = (name: string, filter?) => judge.read({ warehouse: project.warehouse, table: `db.${name}`, filter })
    const assertRows = async (name: string, expected: object[], filter?) => {
      const { rows, files } = await read(name, filter)
      assert.deepEqual(canonical(rows), canonical(expected), `${name} ${JSON.stringify(filter) ?? ''}`)
      return new Set(files.map((file) => file.replace(/[^/]*$/, '')))
    }

    for (const [name, { values }] of Object.entries(KEYS)) {
      const skip = name === 'ts9' && judge !== judges.java2 && 'it loses nanoseconds when it merges, or misreads them'
      it(`merges, finds and prunes by a key of type ${name}`, { skip }, async () => {
        const { rows } = CASES[`${name}_1`]
        await assertRows(`${name}_1`, rows)
        for (const [index, value] of values.entries()) {
          const buckets = await assertRows(`${name}_31`, [rows[index]], [{ column: 'k', op: '=', value }])
          if (judge === judges.java2) assert.equal(buckets.size, 1)
        }
        // Its filters order bytes as signed, though its merge does not.
        if (judge === judges.java14 && ['binary', 'bytes'].includes(name)) return
        const middle = values.length >> 1
        await assertRows(`${name}_31`, rows.slice(middle), [{ column: 'k', op: '>=', value: values[middle] }])
        await assertRows(`${name}_1`, rows.slice(0, middle), [{ column: 'k', op: '<', value: values[middle] }])
      })
    }

    for (const name of ['composite', 'partitioned']) {
      it(`finds each row of a ${name} table by its key, and no replaced row by its value`, async () => {
        const { rows } = CASES[name]
        await assertRows(name, rows)
        for (const [index, key] of composites.entries()) {
          const filter = Object.entries(key).map(([column, value]) => ({ column, op: '=', value }))
          assert.equal((await assertRows(name, [rows[index]], filter)).size, 1)
        }
        const kept = rows.filter((_, index) => index % 2 === 0)
        await assertRows(name, kept, [{ column: 'v', op: '<', value: 2 }])
      })
    }

    for (const name of ['ascending', 'descending', 'deletes', 'no_changelog', 'only_deletes'])
      it(`merges the table ${name}`, () => assertRows(name, CASES[name].rows))
  })
}

it('inlet verify passes each of those tables, and counts its rows', async () => {
  for (const [name, { rows }] of Object.entries(CASES)) {
    const { findings, counts } = await inspect(project, `db.${name}`).verify()
    assert.deepEqual([findings, counts.liveKeys], [[], rows.length], name)
  }
  const hasChangelog = (name: string) =>
    project.snapshots(`db.${name}`).map((one) => Boolean(one.changelogManifestList))
  assert.deepEqual([...hasChangelog('deletes'), ...hasChangelog('no_changelog')], [true, true, false, false])
})

describe('between our runs', await needs('java-paimon', 'python'), () => {
  async function begin(t) {
    const own = new Project(t)
    await tierCases(own, { t: deletes({}) })
    const address = { warehouse: own.warehouse, table: 'db.t' }
    async function assertAllSee(rows: object[]) {
      for (const [judge] of READERS)
        assert.deepEqual(canonical((await judge.read(address)).rows), canonical(rows), judge.name)
      const { findings, counts } = await inspect(own).verify()
      assert.deepEqual([findings, counts.liveKeys], [[], rows.length])
      return counts
    }
    return { own, address, assertAllSee, send: (...events: object[]) => own.writeLines('t.jsonl', events, 'a') }
  }

  it('Java compacts and writes, and later changes still win', async (t) => {
    const { own, address, assertAllSee, send } = await begin(t)
    await judges.java2.compact(address)
    const theirs = [item(1, 10), item(6, 10), item(7, 10), { ...item(2), _row_kind: '-D' }]
    await judges.java14.write({ ...address, columns: {}, commits: [theirs] })
    assert.equal((await assertAllSee([item(1, 10), item(5, 3), item(6, 10), item(7, 10)])).ofOtherWriters, 4)

    send(update(null, item(6, 11)), remove({ id: 7 }), remove({ id: 5 }), create(item(2, 11)), create(item(3, 11)))
    await tier(own)
    const rows = [item(1, 10), item(2, 11), item(3, 11), item(6, 11)]
    await assertAllSee(rows)
    await judges.java14.compact(address)
    await assertAllSee(rows)
    assert.deepEqual(canonical(await own.read('db.t')), canonical(rows))
  })

  it('a reset skips changes, and another replays them over newer rows', async (t) => {
    const { own, address, assertAllSee, send } = await begin(t)
    send(remove({ id: 1 }), create(item(8)), update(null, item(2, 4)))
    await inspect(own).reset(0, 12)
    await tier(own)
    await assertAllSee([item(1, 2), item(2, 4), item(5, 3)])

    await inspect(own).reset(0, 5)
    await tier(own)
    const rows = [item(2, 4), item(5, 3), item(8)]
    await assertAllSee(rows)
    await judges.java2.compact(address)
    assert.equal((await assertAllSee(rows)).rows, 3)
  })
})
