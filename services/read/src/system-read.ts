import { arrowSchema, makeBatch } from '@inlet/paimon'
import { matchingRows, parseFilter, sliceRows, systemTable, takeRows } from '@inlet/paimon/query'
import { invalidOption, parseInput } from './errors.ts'
import { type ReadOptions, givenOptions } from './options.ts'
import { type Read, type ReadEvent, chooseFields } from './read-events.ts'
import { scanModeOf, travel } from './scan/start.ts'
import type { TableWatch } from './scan/table-watch.ts'
import { columnOf } from './shared/batches.ts'

const FOR_ALL = ['columns', 'where', 'limit', 'cursors', 'bigint']
const TIME_TRAVEL = ['scan.snapshot-id', 'scan.tag-name', 'scan.timestamp-millis', 'scan.watermark']

export async function openSystemRead(watch: TableWatch, name: string, options: ReadOptions): Promise<Read> {
  const allowed = name === 'files' || name === 'partitions' ? [...FOR_ALL, ...TIME_TRAVEL] : FOR_ALL
  const given = givenOptions(options, Object.keys(options) as (keyof ReadOptions)[])
  const refused = given.find((option) => !allowed.includes(option))
  if (refused) throw invalidOption(`${refused} does not apply to $${name}, which takes ${allowed.join(', ')}`)
  scanModeOf(options)

  const { fields: all, batches } = await systemTable(watch.table, name, await travel(watch, options))
  const { columns, where } = options
  const fields = columns === undefined ? all : chooseFields(all, columns)
  const filter = where === undefined ? undefined : parseInput('INVALID_FILTER', () => parseFilter(where, all))
  const schema = arrowSchema(fields)

  async function* events(): AsyncGenerator<ReadEvent> {
    let left = options.limit ?? Infinity
    for await (const whole of batches) {
      const rows = sliceRows(filter ? takeRows(whole, matchingRows(filter, whole)) : whole, 0, left)
      const chosen = fields.map((field) => columnOf(rows, field.name))
      if (rows.numRows > 0)
        yield { kind: 'rows', batch: makeBatch(schema, chosen, rows.numRows), cursorAfter: () => undefined }
      if ((left -= rows.numRows) === 0) break
    }
    yield { kind: 'end', cursor: undefined }
  }
  return { fields, cursor: undefined, events: events() }
}
