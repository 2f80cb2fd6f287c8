import assert from 'node:assert/strict'
import { after, it } from 'node:test'
import { scan } from '@inlet/paimon'
import { inProcessTiering, inspect } from '../checks/support.ts'
import { Project } from '../support/project.ts'
import { create, update } from './support.ts'

const project = new Project()
const tier = inProcessTiering()
after(() => project.remove())

it('an update into a partition that no directory can name is one bad record, and leaves its old row', async () => {
  const [row, homeless] = [
    { id: 1, part: 'a' },
    { id: 1, part: 'x'.repeat(300) }
  ]
  project.writeLines('in.jsonl', [create(row), update(row, homeless), update(homeless, homeless)])
  const table = {
    source: { files: ['in.jsonl'], format: 'debezium-json' },
    columns: { id: 'INT', part: 'STRING' },
    'primary-key': ['id', 'part'],
    'partitioned-by': ['part'],
    'on-error': 'dead-letter'
  }
  project.configure({ tables: { 'db.t': table } })
  await tier(project)

  const valuesOf = async (name: string, column: string) => {
    const [stored, values] = [await inspect(project).table(name), []]
    for await (const batch of scan(stored, await stored.snapshots.latest())) values.push(...batch.getChild(column))
    return values
  }
  assert.deepEqual([await valuesOf('db.t', 'part'), await valuesOf('db.t_errors', 'offset')], [['a'], [1n, 2n]])
})
