// Tables that have evolved under the built command, as we and Paimon's own readers see them.
import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, describe, it } from 'node:test'
import { inspect } from '../checks/support.ts'
import { closeJudges, judges } from '../judges/index.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'

const struct = (fields) => ({
  type: 'struct',
  fields: Object.entries(fields).map(([field, type]) => ({ field, ...type }))
})

const OLD = { id: 'INT', n: 'INT', f: 'FLOAT', d: 'DECIMAL(5, 2)', place: 'ROW<x INT>' }
const NEW = {
  city: { type: 'STRING', from: 'address.city' },
  id: 'INT',
  n: 'BIGINT',
  tags: 'ARRAY<ROW<k STRING>>',
  f: 'DOUBLE',
  d: 'DECIMAL(22, 2)',
  place: OLD.place
}
const FIRST = [
  { id: 1, n: -7, f: 0.5, d: 1.25, image: btoa('one') },
  { id: 2, n: 8, f: 1.5, d: -2.5, place: { x: 1 } }
]
const LATER = [
  { id: 3, n: 2 ** 40, f: 0.1, d: '12345678901234567890.12', address: { city: 'Oslo' }, tags: [{ k: 'v' }] },
  { id: 4, met: 'new', sound: btoa('four') },
  { schema: struct({ place: struct({ y: { type: 'int32' } }) }), payload: { id: 5, place: { y: 2 } } }
]
const NULLS = { n: null, f: null, d: null, city: null, tags: null, met: null, place: null }
const ROWS = [
  { ...NULLS, id: 1, n: '-7', f: 0.5, d: '1.25' },
  { ...NULLS, id: 2, n: '8', f: 1.5, d: '-2.50', place: { x: 1, y: null } },
  { ...NULLS, id: 3, n: String(2 ** 40), f: 0.1, d: '12345678901234567890.12', city: 'Oslo', tags: [{ k: 'v' }] },
  { ...NULLS, id: 4, met: 'new' },
  { ...NULLS, id: 5, place: { x: null, y: 2 } }
]

const TEXTS = { image: 'STRING', sound: 'STRING' }
const KINDS = {
  append: { options: { bucket: 2, 'bucket-key': 'id' } },
  keyed: { 'primary-key': ['id'], options: { bucket: 1 } },
  blobs: {}
}

const project = new Project()
const schemaCount = (table) => readdirSync(join(project.tableDirectory(table), 'schema')).length
const shown = (rows) =>
  rows
    .map((row) => Object.fromEntries(Object.keys(ROWS[0]).map((name) => [name, row[name]])))
    .sort((left, right) => left.id - right.id)

function configure(columns, isLater) {
  const tables = Object.entries(KINDS).map(([kind, layout]) => {
    const media = kind === 'blobs' ? { image: 'BLOB', ...(isLater && { sound: 'BLOB' }) } : TEXTS
    const table = { source: { files: ['a.jsonl'] }, columns: { ...columns, ...media }, 'unknown-fields': 'add' }
    return [`db.${kind}`, { ...table, ...layout }]
  })
  project.configure({ tables: Object.fromEntries(tables) })
}

let log
before(async () => {
  configure(OLD, false)
  project.writeLines('a.jsonl', FIRST)
  await project.tier()
  configure(NEW, true)
  project.writeLines('a.jsonl', LATER, 'a')
  log = (await project.tier()).stderr
})
after(() => Promise.all([project.remove(), closeJudges()]))

it('grows with no warning, and adopts what it met when started again', async () => {
  assert.match(log, /grown to schema 3/)
  assert.doesNotMatch(log, /warn|trying again/i)
  await project.tier()
  for (const kind of Object.keys(KINDS)) assert.equal(schemaCount(`db.${kind}`), 4)
})

it('reads old files by field id, also through a filter', async () => {
  const ours = (rows) => shown(rows.map((row) => ({ ...row, n: row.n && String(row.n) })))
  for (const kind of Object.keys(KINDS)) assert.deepEqual(ours(await project.read(`db.${kind}`)), ROWS, kind)
  const where = 'n < 0 and d = 1.25 and f = 0.5 and met is null'
  assert.deepEqual(ours(await project.read('db.append', '--where', where)), [ROWS[0]])
})

it('passes the check against its log', async () => {
  for (const kind of Object.keys(KINDS)) {
    const { findings, counts } = await inspect(project, `db.${kind}`).verify()
    assert.deepEqual([findings, counts.records], [[], ROWS.length], kind)
  }
})

it('refuses an older definition with the difference', async () => {
  configure(OLD, false)
  const { status, stderr } = await project.run('tier', '--until-caught-up')
  configure(NEW, true)
  assert.equal(status, 1)
  assert.match(stderr, /column \\?"n\\?": the table has BIGINT, but INT was asked for/)
  assert.equal(schemaCount('db.append'), 4)
})

for (const [judge, tool] of [
  [judges.pypaimon, 'python'],
  [judges.java2, 'java-paimon']
]) {
  describe(judge.name, await needs(tool), () => {
    for (const kind of Object.keys(KINDS)) {
      it(`reads the evolved ${kind} table, and prunes it by old files' statistics`, async () => {
        const address = { warehouse: project.warehouse, table: `db.${kind}` }
        const { rows } = await judge.read(address)
        assert.deepEqual(shown(rows), ROWS)
        const media = rows.flatMap(({ id, image, sound }) => (image || sound ? [`${id} ${atob(image ?? sound)}`] : []))
        assert.deepEqual(media.sort(), ['1 one', '4 four'])
        for (const [condition, expected] of [
          [{ column: 'n', op: '<', value: '0' }, ROWS[0]],
          [{ column: 'd', op: '=', value: '-2.50' }, ROWS[1]],
          [{ column: 'f', op: '=', value: 1.5 }, ROWS[1]],
          [{ column: 'city', op: '=', value: 'Oslo' }, ROWS[2]]
        ]) {
          const filtered = await judge.read({ ...address, filter: [condition] })
          assert.deepEqual(shown(filtered.rows), [expected], condition.column)
        }
      })
    }
  })
}
