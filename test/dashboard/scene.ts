// A warehouse with a table in each kind of trouble, tiered by one process and served by another.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Browser } from 'playwright-core'
import type { Project } from '../support/project.ts'
import { drawMedia, tone } from './media.ts'

export const TOKENS = { all: 'token-for-all', orders: 'token-for-orders' }
export const MARKUP = {
  value: '<img src=x onerror="window.ran=1"><script>window.ran=1</script>',
  column: '<i>note</i>',
  bad: '<b onclick=x>two</b>'
}
const SVG = '<svg xmlns="http://www.w3.org/2000/svg" onload="window.ran=1"/>'

const at = (second: number) => new Date(Date.UTC(2025, 0, 1, 12, 0, second)).toISOString()
export const order = (id: number, note = `order ${id}`) => ({ id, at: at(id), note })
const change = (op: string, before, after) => ({ op, before, after, source: {} })

function table(file: string, rest = {}) {
  return { source: { files: [`${file}.jsonl`] }, columns: { id: 'INT' }, ...rest }
}

const TABLES = {
  'shop.orders': {
    source: { files: ['north.jsonl', 'south.jsonl'] },
    columns: { id: 'INT', at: 'TIMESTAMP(3)', [MARKUP.column]: { type: 'STRING', from: 'note' } },
    watermark: { column: 'at', delay: '1s', 'idle-timeout': '1h' }
  },
  'shop.media': table('media', { columns: { id: 'INT', content: 'BLOB' } }),
  'shop.customers': {
    source: { files: ['customers.jsonl'], format: 'debezium-json' },
    columns: { id: 'INT NOT NULL', city: 'STRING' },
    'primary-key': ['id'],
    options: { bucket: 1, 'changelog-producer': 'input' }
  },
  'bank.payments': table('payments', { 'on-error': 'fail' }),
  'bank.damaged': table('damaged'),
  'bank.resting': table('resting', { options: { 'table.datalake.enabled': false } })
}

export async function stageScene(project: Project, browser: Browser) {
  const tokens = [
    { token: TOKENS.all, tables: ['*'] },
    { token: TOKENS.orders, tables: ['shop.orders'] }
  ]
  project.configure({ server: { listen: '127.0.0.1:0', tokens }, tables: TABLES })
  const { image, video } = await drawMedia(browser)
  const blobs = [image, tone().toString('base64'), video, btoa(SVG)]
  project.writeLines(
    'media.jsonl',
    blobs.map((text, id) => ({ id, content: `data:;base64,${text}` }))
  )
  project.writeLines('north.jsonl', [order(1), order(50, MARKUP.value), { id: MARKUP.bad }])
  project.writeLines('south.jsonl', [order(2), order(3)])
  project.writeLines('customers.jsonl', [
    change('c', null, { id: 1, city: 'Oslo' }),
    change('u', { id: 1, city: 'Oslo' }, { id: 1, city: 'Bergen' })
  ])
  for (const name of ['payments', 'damaged', 'resting']) project.writeLines(`${name}.jsonl`, [{ id: 1 }])
  await project.tier()
  project.writeLines('south.jsonl', [order(4)], 'a')
  await project.tier()

  project.writeLines('customers.jsonl', [change('d', { id: 1, city: 'Bergen' }, null)], 'a')
  project.writeLines('payments.jsonl', [{ id: MARKUP.bad }], 'a')
  writeFileSync(join(project.tableDirectory('bank.damaged'), 'schema/schema-0'), '{')

  const server = project.start(['serve'])
  const url = await server.until('it listens', () => /"url":"([^"]+)"/.exec(server.stderr)?.[1])
  return { server, url }
}
