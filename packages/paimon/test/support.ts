import { MemoryStore } from '@inlet/storage'
import {
  arrowSchema,
  buildColumn,
  commit,
  encodeRowGroup,
  fileCatalog,
  makeBatch,
  parseType,
  scan,
  systemRuntime,
  writeDataFile
} from '../src/index.ts'
import { EMPTY_ROW } from '../src/rows/binary-row.ts'

export const instantRuntime = { ...systemRuntime, sleep: async () => {} }
export const NAME = { database: 'db', table: 't' }

export function createTable(options = {}, store = new MemoryStore()) {
  const spec = { fields: [{ id: -1, name: 'n', type: parseType('INT') }], partitionKeys: [], primaryKeys: [], options }
  return fileCatalog(store, instantRuntime).ensureTable(NAME, spec)
}

export async function writeNumbers(table, ...groups: number[][]) {
  const { fields } = table.schema
  const encode = (numbers) =>
    encodeRowGroup(makeBatch(arrowSchema(fields), [buildColumn(fields[0].type, numbers)], numbers.length), {
      ...table.writeOptions,
      fields
    })
  return writeDataFile(table, { partition: EMPTY_ROW, bucket: 0 }, await Promise.all(groups.map(encode)))
}

export const append = (table, ...entries) => commit(table, 'test', async () => ({ kind: 'APPEND', entries }))

export async function readNumbers(table) {
  const numbers = []
  for await (const batch of scan(table, await table.snapshots.latest())) numbers.push(...batch.getChildAt(0)!)
  return numbers
}
