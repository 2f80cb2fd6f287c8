// `inlet serve` with a count of its looks at snapshot files. Each line of input is answered with the figures so far.
import { createInterface } from 'node:readline'
import { startServer } from '../../packages/cli/dist/commands/serve.js'
import { createLogger } from '../../packages/cli/dist/logger.js'
import { withWarehouse } from '../../packages/cli/dist/warehouse.js'

await withWarehouse(process.argv[2], async (warehouse) => {
  const opened = new Set()
  let snapshotReads = 0
  const read = warehouse.store.read.bind(warehouse.store)
  warehouse.store.read = (path, range) => {
    if (path.includes('/snapshot/snapshot-')) snapshotReads++
    if (path.endsWith('.parquet')) opened.add(path)
    return read(path, range)
  }

  const server = await startServer(warehouse, createLogger())
  for await (const _ of createInterface(process.stdin)) {
    const peakMiB = process.resourceUsage().maxRSS / 1024
    console.log(JSON.stringify({ url: server.url, peakMiB, snapshotReads, opened: [...opened] }))
    opened.clear()
  }
  await server.close()
})
