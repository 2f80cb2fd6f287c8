// The Flink statements of docs/querying.md, run by Flink on tables that Inlet wrote.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { it } from 'node:test'
import { run } from '../../../stack/processes.ts'
import { Project, root } from '../../../support/project.ts'
import { flinkCommand, flinkJars } from './cluster.ts'

const page = readFileSync(join(root, 'docs/querying.md'), 'utf8')
const documented = /^## Flink\n.*?^```sql\n(.*?)^```/ms.exec(page)![1]

it('Flink SQL reads append, primary-key and blob tables', { timeout: 600_000 }, async (t) => {
  const project = new Project(t).configure({
    tables: {
      'shop.orders': {
        source: { files: ['orders.jsonl'] },
        columns: {
          id: 'BIGINT',
          total: 'DECIMAL(15, 2)',
          at: 'TIMESTAMP(3)',
          tags: 'ARRAY<STRING>',
          day: { type: 'DATE', from: 'date(at)' }
        },
        'partitioned-by': ['day'],
        watermark: { column: 'at', delay: '5s' }
      },
      'shop.customers': {
        source: { files: ['customers.jsonl'] },
        columns: { id: 'BIGINT', name: 'STRING' },
        'primary-key': ['id']
      },
      'shop.photos': {
        source: { files: ['photos.jsonl'], format: 'raw' },
        columns: { image: { type: 'BLOB', from: '$value' } }
      }
    }
  })
  project.writeLines('orders.jsonl', [{ id: 1, total: '12.50', at: '2024-03-01T10:00:00.123Z', tags: ['größe'] }])
  project.writeLines('customers.jsonl', [
    { id: 7, name: 'Ada' },
    { id: 7, name: 'Grace' }
  ])
  project.writeLines('photos.jsonl', ['abc'])
  await project.tier()

  await flinkJars.ensure()
  const more = 'SELECT id, name FROM lake.shop.customers;\nSELECT image FROM lake.shop.photos;\n'
  const sql = documented.replaceAll('/data/warehouse', project.warehouse) + more
  // In Flink's default mode, streaming, a SELECT follows the table for ever.
  const settings = { 'execution.runtime-mode': 'BATCH', 'parallelism.default': 1 }
  const output = await run(flinkCommand({ directory: project.directory, sql, settings, heapMiB: 512 }))

  const [order, ...others] = output.match(/(?<=^row ).*/gm) ?? []
  assert.match(order, /^\+I\[1, 12\.50, 2024-03-01T10:00:00\.123, \[größe\], 2024-03-01, 0, 0, \d{4}-.*Z\]$/)
  assert.deepEqual(others, ['+I[7, Grace]', '+I[[97, 98, 99]]'])
})
