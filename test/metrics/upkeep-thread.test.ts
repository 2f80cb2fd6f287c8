import assert from 'node:assert/strict'
import { test } from 'node:test'
import { upkeepThread } from '@inlet/tiering'
import { inspect } from '../checks/support.ts'
import { Project } from '../support/project.ts'
import { until } from '../support/until.ts'

test("the upkeep thread's calls to the store reach the main thread", async (t) => {
  const { config } = await inspect(new Project(t).configure({})).open()
  const operations: string[] = []
  const thread = upkeepThread(config, ({ operation }) => operations.push(operation))
  t.after(() => thread.close())
  const request = { table: { database: 'db', table: 'absent' }, compaction: 'due', expires: true } as const
  assert.deepEqual(await thread.upkeep(request, new AbortController().signal), [])
  await until('a call is reported', () => operations.length)
  assert.deepEqual(operations, ['list'])
})
