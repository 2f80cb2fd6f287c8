import { fileURLToPath } from 'node:url'
import { Table, tableToIPC } from 'apache-arrow'
import { JudgeProcess } from '../../../test/judges/judge-process.ts'
import { pythonPath } from '../../../test/stack/toolchain.ts'
import { parseType } from '../src/index.ts'

/** Runs the functions of query-judge.py. */
export const python = new JudgeProcess('the query judge', async () => [
  pythonPath(),
  fileURLToPath(new URL('query-judge.py', import.meta.url))
])

export const toIpc = (batches) => Buffer.from(tableToIPC(new Table(batches), 'stream')).toString('base64')

export const fieldsOf = (columns: Record<string, string>) =>
  Object.entries(columns).map(([name, type], id) => ({ id, name, type: parseType(type) }))

export async function collect(items) {
  const all = []
  for await (const item of items) all.push(item)
  return all
}
