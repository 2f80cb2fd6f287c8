import { type Field, arrowSchema } from '@inlet/paimon'
import { type RecordBatch, RecordBatchStreamWriter } from 'apache-arrow'
import TextTable from 'cli-table3'
import { jsonPrinter, objectPrinter } from './json-values.ts'

const TEXT_CHUNK_LENGTH = 256 * 1024
/** A table is laid out a page at a time, so that a large one starts at once. */
const PAGE_ROWS = 200
const CELL_LENGTH = 80

type Format = (fields: readonly Field[], batches: AsyncIterable<RecordBatch>) => AsyncIterable<string | Uint8Array>

export const FORMATS = { ndjson, arrow, table } satisfies Record<string, Format>

async function* ndjson(fields: readonly Field[], batches: AsyncIterable<RecordBatch>): AsyncGenerator<string> {
  for await (const batch of batches) {
    const print = objectPrinter(fields, batch.data.children)
    for (let row = 0; row < batch.numRows;) {
      let text = ''
      while (row < batch.numRows && text.length < TEXT_CHUNK_LENGTH) text += `${print(row++)}\n`
      yield text
    }
  }
}

/** An IPC stream, whose end marker comes only after the last row. */
async function* arrow(fields: readonly Field[], batches: AsyncIterable<RecordBatch>): AsyncGenerator<Uint8Array> {
  const schema = arrowSchema(fields)
  const endMarker = Uint8Array.of(0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0)
  const messages = (batch?: RecordBatch) => {
    const writer = new RecordBatchStreamWriter().reset(undefined, schema)
    if (batch) writer.write(batch)
    return writer.finish().toUint8Array(true).subarray(0, -endMarker.length)
  }

  const header = messages()
  yield header
  for await (const batch of batches) yield messages(batch).subarray(header.length)
  yield endMarker
}

async function* table(fields: readonly Field[], batches: AsyncIterable<RecordBatch>): AsyncGenerator<string> {
  const head = fields.map(({ name }) => cell(JSON.stringify(name)))
  const page: string[][] = []
  const render = () => {
    const grid = new TextTable({ head, style: { head: [], border: [], compact: true } })
    grid.push(...page.splice(0))
    return `${grid.toString()}\n`
  }

  let rowCount = 0
  for await (const batch of batches) {
    const printers = fields.map(({ type }, index) => jsonPrinter(type, batch.data.children[index]))
    for (let row = 0; row < batch.numRows; row++, rowCount++) {
      if (page.length === PAGE_ROWS) yield render()
      page.push(printers.map((print) => cell(print(row))))
    }
  }
  yield `${render()}${rowCount} ${rowCount === 1 ? 'row' : 'rows'}\n`
}

/** Keeps JSON's escapes and adds some, so that a value cannot send codes to the terminal. */
function cell(json: string): string {
  const bare = json === 'null' ? 'NULL' : json.replace(/^"(.*)"$/s, '$1')
  const shown = bare.length > CELL_LENGTH ? `${bare.slice(0, CELL_LENGTH - 1)}…` : bare
  return shown.replace(/\p{Cc}/gu, (code) => `\\u${code.charCodeAt(0).toString(16).padStart(4, '0')}`)
}
