// `npm run demo`: tiers live topics of shop orders and pictures for a few seconds, and leaves the tables in .demo.
// On a terminal it then keeps them live for the dashboard, until Ctrl-C.
import { once } from 'node:events'
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { stringify } from 'yaml'
import { run, spawnTethered } from '../stack/processes.ts'
import { inletCommand, root } from '../support/project.ts'
import { until } from '../support/until.ts'
import { pictureMessage, picturesTable, savePictures } from './pictures.ts'
import { shopEvents } from './shop-events.ts'
import { fileSource, kafkaSource } from './sources.ts'

const BATCHES = 100
const BATCH_SIZE = 1000
const BATCH_INTERVAL_MS = 100
const BATCHES_PER_PICTURE = 5
const SLOW_BATCH_INTERVAL_MS = 500
const TOPICS = ['orders', 'pictures']

const directory = process.argv[2] ?? join(root, '.demo')
const configFile = join(directory, 'inlet.yaml')
const warehouse = join(directory, 'warehouse')
if (!process.argv[2]) rmSync(directory, { recursive: true, force: true })
mkdirSync(directory, { recursive: true })

console.log('Starting Apache Kafka on a loopback port. The first run fetches it with Maven.')
const log = await kafkaSource(TOPICS).catch((error) => {
  console.log(`Kafka cannot be had here: ${error.message.split('\n')[0]}\nThe demo runs on JSON Lines files instead.`)
  return fileSource(directory, TOPICS)
})

const orders = {
  source: log.source('orders'),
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
const tables = { 'shop.orders': orders, 'shop.pictures': picturesTable(log) }
writeFileSync(
  configFile,
  stringify({ warehouse: './warehouse', server: { listen: '127.0.0.1:0' }, ...log.settings, tables })
)

const inlet = spawnTethered([...inletCommand, 'run', '-c', configFile], ['ignore', 1, 'pipe'])
const exited = once(inlet, 'exit')
const tiered = { rows: 0, bad: 0, pictures: 0 }
let dashboard: string | undefined
let showsCommits = true
createInterface(inlet.stderr!).on('line', (line) => {
  const event = line.startsWith('{') ? JSON.parse(line) : { msg: line }
  if (event.msg.startsWith('serving reads')) dashboard = `${event.url}/`
  if (event.level === 'info' && !showsCommits) return
  if (event.msg === 'committed' && event.table === 'shop.pictures') {
    tiered.pictures += event.rows
    if (event.rows > 0) console.log(`    and ${event.rows} pictures in snapshot ${event.snapshot} of shop.pictures`)
  } else if (event.msg === 'committed') {
    tiered.rows += event.rows
    tiered.bad += event.bad
    const rows = `+${event.rows} rows`.padStart(12)
    console.log(
      `  snapshot ${event.snapshot} ${rows}   offsets ${event.offsets}   watermark ${event.watermark ?? 'not yet known'}`
    )
  } else if (event.level !== 'info') console.log(`    ${event.msg}`)
})

const nextEvents = shopEvents()

try {
  await until('the read service is up', () => dashboard || inlet.exitCode !== null)
  if (dashboard) console.log(`\nThe dashboard is at ${dashboard}`)
  const total = BATCHES * BATCH_SIZE
  const pictures = BATCHES / BATCHES_PER_PICTURE
  console.log(
    `\nProducing ${total} orders, a few of them broken, and ${pictures} PNG images, while Inlet tiers them:\n`
  )
  for (let batch = 0; batch < BATCHES; batch++) {
    const events = nextEvents(BATCH_SIZE).map((value) => ({ value }))
    await Promise.all([log.send('orders', events), sleep(BATCH_INTERVAL_MS)])
    if (batch % BATCHES_PER_PICTURE === 0)
      await log.send('pictures', [pictureMessage(log, batch / BATCHES_PER_PICTURE)])
  }
  const isTiered = () => tiered.rows + tiered.bad >= total && tiered.pictures >= pictures
  await until('every record is tiered', () => isTiered() || inlet.exitCode !== null)
  if (inlet.exitCode !== null) throw new Error(`inlet ended with status ${inlet.exitCode}`)

  const read = async (...args) => (await run([...inletCommand, 'read', '-c', configFile, ...args])).trim().split('\n')
  const [rows, errors] = [await read('shop.orders$lake'), await read('shop.orders_errors')]
  if (rows.length + errors.length !== total)
    throw new Error(`${rows.length} rows and ${errors.length} bad records are not ${total}`)
  console.log(
    `\nRead back ${rows.length} rows, and ${errors.length} bad records from shop.orders_errors. One row:\n  ${rows[0]}`
  )
  await savePictures(warehouse, join(directory, 'pictures'), pictures)
  console.log(
    `Read back ${pictures} images from shop.pictures, byte for byte, into ${relative(root, join(directory, 'pictures'))}.`
  )
  if (process.stdout.isTTY) await stayUp(pictures)
  inlet.kill('SIGTERM')
  const [status] = await exited
  if (status !== 0) throw new Error(`inlet ended with status ${status}`)
} finally {
  await log.stop()
}

/** Produces at a gentler pace, which rises and falls so that the charts have something to show. */
async function stayUp(firstPicture: number): Promise<void> {
  let isWanted = true
  process.on('SIGINT', () => (isWanted = false))
  showsCommits = false
  console.log(`\nOrders and pictures keep coming. Watch them at ${dashboard}\nPress Ctrl-C to stop.`)
  for (let batch = 0; isWanted && inlet.exitCode === null; batch++) {
    const events = nextEvents(Math.round(300 + 200 * Math.sin(batch / 10))).map((value) => ({ value }))
    await Promise.all([log.send('orders', events), sleep(SLOW_BATCH_INTERVAL_MS)])
    if (batch % BATCHES_PER_PICTURE === 0)
      await log.send('pictures', [pictureMessage(log, firstPicture + batch / BATCHES_PER_PICTURE)])
  }
}

const shownConfig = relative(root, configFile)
console.log(`
The tables stay in ${relative(root, warehouse)}. To query them:

  npx --no -- inlet read 'shop.orders$lake' -c ${shownConfig} | head
  npx --no -- inlet read shop.orders_errors -c ${shownConfig} --columns offset,column,reason
  npx --no -- inlet read 'shop.pictures$lake' -c ${shownConfig} -o blob-as-descriptor=true

Or with pypaimon:

  from pypaimon import CatalogFactory
  catalog = CatalogFactory.create({"warehouse": ${JSON.stringify(warehouse)}})
  reader = catalog.get_table("shop.orders").new_read_builder()
  print(reader.new_read().to_pandas(reader.new_scan().plan().splits()))

docs/querying.md shows the same for Flink, Spark and StarRocks.`)
