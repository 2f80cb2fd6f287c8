// One of the racing processes. It says when it is ready, starts when its input closes, and commits a row at a time.
import assert from 'node:assert/strict'
import { text } from 'node:stream/consumers'
import {
  Router,
  arrowSchema,
  buildColumn,
  encodeRowGroup,
  fileCatalog,
  makeBatch,
  parseType,
  writeDataFile
} from '@inlet/paimon'
import { Ledger } from '@inlet/progress'
import { openStore } from '@inlet/storage'

const { warehouse, s3, racer, each, racers } = JSON.parse(process.argv[2])
const store = await openStore(warehouse, s3)
const catalog = fileCatalog(store)
const table = await catalog.ensureTable(
  { database: 'db', table: 't' },
  { fields: [{ id: -1, name: 'n', type: parseType('INT') }], partitionKeys: [], primaryKeys: [], options: {} }
)
const ledger = new Ledger(catalog, table)
const { fields } = table.schema
console.log('ready')
await text(process.stdin)

for (let from = 0; from < each; from++) {
  const columns = [buildColumn(fields[0].type, [racer * each + from])]
  const [{ partition, bucket }] = new Router(table.schema).route(columns, 1)
  const group = await encodeRowGroup(makeBatch(arrowSchema(fields), columns, 1), { ...table.writeOptions, fields })
  const file = await writeDataFile(table, { partition: Buffer.from(partition.key, 'latin1'), bucket }, [group])
  const segment = {
    epoch: { number: 1, id: 'race', sourceId: 'race' },
    isFirst: from === 0,
    ranges: [{ bucket: racer, from, to: { offset: from + 1 } }],
    bucketCount: racers,
    files: [file],
    errorFiles: [],
    partitionOffsets: []
  }
  assert.ok((await ledger.commit([segment], { watermarkDelayMs: 0 })).snapshot, 'a commit was refused')
}
store.close()
