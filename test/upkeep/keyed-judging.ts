// Keyed tables on disk, for Paimon's own readers.
import assert from 'node:assert/strict'
import { after } from 'node:test'
import { openStore } from '@inlet/storage'
import { inspect } from '../checks/support.ts'
import { closeJudges, judges } from '../judges/index.ts'
import { streamJudge } from '../judges/stream-judge.ts'
import { READERS } from '../keyed/support.ts'
import { Project } from '../support/project.ts'
import { KeyedLake, byId, del, put, puts } from './keyed-support.ts'

const project = new Project().configure({ tables: {} })
after(() => Promise.all([closeJudges(), streamJudge.close(), project.remove()]))

/** With 600 keys in the top level, and a few changes over them. */
export async function judgedLake(name: string, options: object) {
  const store = await openStore((await inspect(project).open()).config.warehouse)
  const lake = await KeyedLake.create({ ...options, 'target-file-size': '4kb' }, store, name)
  const address = { warehouse: project.warehouse, table: `db.${name}` }
  await lake.write(puts(-1000, 0, 600), 100)
  await lake.compact({ isThorough: true })
  await lake.write([put(-3, 250), put(-2, 450), del(-1, 590)])

  async function assertAllSee(when: string) {
    await lake.check(when)
    const rows = lake.expected()
    const filters = [
      [[], rows],
      [[{ column: 'v', op: '<', value: -10 }], rows.filter(({ v }) => v < -10)],
      [[{ column: 'id', op: '>=', value: 420 }], rows.filter(({ id }) => id >= 420)]
    ]
    for (const [judge] of READERS) {
      // It knows only 32-bit vectors.
      if (judge === judges.pypaimon && 'deletion-vectors.bitmap64' in options) continue
      for (const [filter, expected] of filters) {
        const { rows: seen } = await judge.read({ ...address, filter })
        assert.deepEqual(byId(seen), expected, `${judge.name} ${when} ${JSON.stringify(filter)}`)
      }
    }
  }
  return { lake, address, assertAllSee }
}
