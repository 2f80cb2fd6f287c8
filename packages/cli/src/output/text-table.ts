import type { Field } from '@inlet/paimon'
import { type Encoder, type EncoderOptions, jsonPrinter } from '@inlet/read'
import TextTable from 'cli-table3'

/** A table is laid out a page at a time, so that a large one starts at once. */
const PAGE_ROWS = 200
const CELL_LENGTH = 80

/** With `isPrompt`, no row waits for its page to fill. */
export function tableEncoder(fields: readonly Field[], options: EncoderOptions & { isPrompt: boolean }): Encoder {
  const page: string[][] = []
  const render = () => {
    const head = fields.map(({ name }) => cell(JSON.stringify(name)))
    const grid = new TextTable({ head, style: { head: [], border: [], compact: true } })
    grid.push(...page.splice(0))
    return `${grid.toString()}\n`
  }

  let rowCount = 0
  return {
    begin: () => [],
    *encode(event) {
      if (event.kind === 'end')
        yield `${page.length > 0 || rowCount === 0 ? render() : ''}${rowCount} ${rowCount === 1 ? 'row' : 'rows'}\n`
      if (event.kind === 'columns') {
        if (page.length > 0) yield render()
        fields = event.fields
      }
      if (event.kind !== 'rows') return
      const { data, numRows } = event.batch
      const printers = fields.map(({ type }, index) => jsonPrinter(type, data.children[index], options))
      for (let row = 0; row < numRows; row++, rowCount++) {
        if (page.length === PAGE_ROWS) yield render()
        page.push(printers.map((print) => cell(print(row))))
      }
      if (options.isPrompt) yield render()
    },
    fail: () => (page.length > 0 ? render() : '')
  }
}

/** Keeps JSON's escapes and adds some, so that a value cannot send codes to the terminal. */
function cell(json: string): string {
  const bare = json === 'null' ? 'NULL' : json.replace(/^"(.*)"$/s, '$1')
  const shown = bare.length > CELL_LENGTH ? `${bare.slice(0, CELL_LENGTH - 1)}…` : bare
  return shown.replace(/\p{Cc}/gu, (code) => `\\u${code.charCodeAt(0).toString(16).padStart(4, '0')}`)
}
