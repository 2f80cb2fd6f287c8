// `npm run demo`: tiers a live topic of shop orders for a few seconds, and leaves the table in .demo to be queried.
import { once } from 'node:events'
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { stringify } from 'yaml'
import { run, spawnTethered } from '../stack/processes.ts'
import { inletCommand, root } from '../support/project.ts'
import { until } from '../support/until.ts'
import { shopEvents } from './shop-events.ts'
import { fileSource, kafkaSource } from './sources.ts'

const BATCHES = 100
const BATCH_SIZE = 1000
const BATCH_INTERVAL_MS = 100

const directory = process.argv[2] ?? join(root, '.demo')
const configFile = join(directory, 'inlet.yaml')
const warehouse = join(directory, 'warehouse')
if (!process.argv[2]) rmSync(directory, { recursive: true, force: true })
mkdirSync(directory, { recursive: true })

console.log('Starting Apache Kafka on a loopback port. The first run fetches it with Maven.')
const log = await kafkaSource('orders').catch((error) => {
  console.log(`Kafka cannot be had here: ${error.message.split('\n')[0]}\nThe demo runs on a JSON Lines file instead.`)
  return fileSource(directory, 'orders')
})

const orders = {
  source: log.source,
  columns: {
    order_key: 'BIGINT NOT NULL',
    product: 'STRING',
    quantity: 'INT',
    total_price: 'DECIMAL(15, 2)',
    city: { type: 'STRING', from: 'address.city' },
    order_time: 'TIMESTAMP(3)'
  },
  watermark: { column: 'order_time', delay: '1s' },
  options: { 'table.datalake.freshness': '2s', bucket: 4, 'bucket-key': 'order_key' }
}
writeFileSync(configFile, stringify({ warehouse: './warehouse', ...log.settings, tables: { 'shop.orders': orders } }))

const inlet = spawnTethered([...inletCommand, 'run', '-c', configFile], ['ignore', 1, 'pipe'])
const exited = once(inlet, 'exit')
const tiered = { rows: 0, bad: 0 }
createInterface(inlet.stderr!).on('line', (line) => {
  const event = line.startsWith('{') ? JSON.parse(line) : { msg: line }
  if (event.msg === 'committed') {
    tiered.rows += event.rows
    tiered.bad += event.bad
    const rows = `+${event.rows} rows`.padStart(12)
    console.log(
      `  snapshot ${event.snapshot} ${rows}   offsets ${event.offsets}   watermark ${event.watermark ?? 'not yet known'}`
    )
  } else if (event.level !== 'info') console.log(`    ${event.msg}`)
})

try {
  const total = BATCHES * BATCH_SIZE
  console.log(`\nProducing ${total} orders, a few of them broken, while Inlet tiers them into shop.orders:\n`)
  const nextEvents = shopEvents()
  for (let batch = 0; batch < BATCHES; batch++)
    await Promise.all([log.send(nextEvents(BATCH_SIZE)), sleep(BATCH_INTERVAL_MS)])
  await until('every order is tiered', () => tiered.rows + tiered.bad >= total || inlet.exitCode !== null)
  inlet.kill('SIGTERM')
  const [status] = await exited
  if (status !== 0) throw new Error(`inlet ended with status ${status}`)

  const read = async (...args) => (await run([...inletCommand, 'read', '-c', configFile, ...args])).trim().split('\n')
  const [rows, errors] = [await read('shop.orders$lake'), await read('shop.orders_errors')]
  if (rows.length + errors.length !== total)
    throw new Error(`${rows.length} rows and ${errors.length} bad records are not ${total}`)
  console.log(
    `\nRead back ${rows.length} rows, and ${errors.length} bad records from shop.orders_errors. One row:\n  ${rows[0]}`
  )
} finally {
  await log.stop()
}

const shownConfig = relative(root, configFile)
console.log(`
The tables stay in ${relative(root, warehouse)}. To query them:

  npx inlet read 'shop.orders$lake' -c ${shownConfig} | head
  npx inlet read shop.orders_errors -c ${shownConfig} --columns offset,column,reason

Or with pypaimon:

  from pypaimon import CatalogFactory
  catalog = CatalogFactory.create({"warehouse": ${JSON.stringify(warehouse)}})
  reader = catalog.get_table("shop.orders").new_read_builder()
  print(reader.new_read().to_pandas(reader.new_scan().plan().splits()))

docs/querying.md shows the same for Flink, Spark and StarRocks.`)
