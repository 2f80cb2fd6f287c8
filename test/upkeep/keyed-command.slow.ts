// The command on keyed tables with nested columns, whose schema changes between compactions.
import assert from 'node:assert/strict'
import { it } from 'node:test'
import { canonical } from '../keyed/support.ts'
import { Project } from '../support/project.ts'
import { VECTORS } from './keyed-support.ts'

const COLUMNS = { id: 'STRING', version: 'INT', tags: 'ARRAY<STRING>', place: 'ROW<x INT, y DOUBLE>' }
const rowOf = (id: number, version: number) => ({
  id: `key-${id}`,
  version,
  tags: id % 3 === 0 ? null : [`t${id}`, null],
  place: { x: id, y: null }
})

for (const [mode, options] of Object.entries({ merged: {}, vectors: VECTORS })) {
  it(`keeps rows through tiering, a late change, a new column and inlet maintain: ${mode}`, async (t) => {
    const project = new Project(t)
    async function tier(columns: object, rows: object[]) {
      const table = { source: { files: ['a.jsonl'] }, columns, 'primary-key': ['id'] }
      project.configure({
        tables: { 'db.t': { ...table, options: { ...options, bucket: 1, 'sequence.field': 'version' } } }
      })
      project.writeLines('a.jsonl', rows, 'a')
      await project.ok('tier', '--until-caught-up')
    }
    const rows = Array.from({ length: 500 }, (_, id) => rowOf(id, 5))
    await tier(COLUMNS, rows)
    const [older, newer] = [rowOf(1, 4), rowOf(2, 6)].map((row) => ({ ...row, note: 'new' }))
    await tier({ ...COLUMNS, note: 'STRING' }, [older, newer])
    const kinds = project.snapshots('db.t').map(({ commitKind }) => commitKind)
    assert.equal(kinds.filter((kind) => kind === 'COMPACT').length, mode === 'vectors' ? 2 : 0)

    const expected = canonical(rows.map((row) => (row.id === newer.id ? newer : { ...row, note: null })))
    async function assertSound() {
      assert.deepEqual(canonical(await project.read('db.t')), expected)
      await project.ok('verify', 'db.t')
    }
    await assertSound()
    await project.ok('maintain', 'db.t')
    await assertSound()
    assert.equal(project.snapshots('db.t').at(-1).totalRecordCount, 500)
  })
}
