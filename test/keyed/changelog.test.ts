import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { after, it } from 'node:test'
import { inProcessTiering } from '../checks/support.ts'
import { streamJudge } from '../judges/stream-judge.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'

const tier = inProcessTiering()
after(() => streamJudge.close())

it("a long run's two changelog files give each key's changes in order", await needs('java-paimon'), async (t) => {
  const changes = Array.from({ length: 17_000 }, (_, n) => ({ id: (n * 7) % 6000, n }))
  const table = { source: { files: ['in.jsonl'] }, columns: { id: 'INT', n: 'INT' }, 'primary-key': ['id'] }
  const project = new Project(t).configure({ tables: { 'db.t': { ...table, options: { bucket: 1 } } } })
  project.writeLines('in.jsonl', changes)
  await tier(project)
  const files = readdirSync(join(project.tableDirectory('db.t'), 'bucket-0'))
  assert.deepEqual(files.map((name) => name.split('-')[0]).sort(), ['changelog', 'changelog', 'data'])

  const byKey = (rows) => rows.map(({ id, n }) => [id, n]).sort(([left], [right]) => left - right)
  const options = { 'scan.snapshot-id': 1 }
  const java = await streamJudge.scan({ warehouse: project.warehouse, table: 'db.t', isStream: true, options })
  assert.deepEqual(byKey(java.rows), byKey(changes))
  assert.deepEqual(byKey(await project.read('db.t', '-o', 'incremental-between=0,1')), byKey(changes))
  assert.deepEqual(byKey(await project.read('db.t')), byKey(changes.slice(-6000)))
})
