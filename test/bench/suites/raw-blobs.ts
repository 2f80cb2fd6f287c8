import assert from 'node:assert/strict'
import { rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { MIB, measureTiering, produceBlobs, rawTable, sumOfBlobs } from '../blob-topic.ts'
import { type Suite, median, spread, tool, verdict } from '../harness.ts'

const SHAPE = { count: 8192, bytes: 256 * 1024, partitions: 8 }
const TOTAL_MIB = (SHAPE.count * SHAPE.bytes) / MIB
const LEAST_SHARE = 0.7
const plainConsumer = fileURLToPath(new URL('../plain-consumer.js', import.meta.url))

/** Both are timed as whole processes, from their start until the bytes are durable. */
export default (async ({ kafka: { brokers }, project, runs }) => {
  const sum = await produceBlobs(brokers, 'raw', SHAPE)
  project.configure({ kafka: { brokers }, tables: { 'bench.raw': rawTable('raw') } })
  const output = join(project.directory, 'values')

  const results = { Inlet: [], 'Plain consumer': [] }
  for (let run = 1; run <= runs; run++) {
    console.error(`raw-blobs: run ${run} of ${runs}`)
    results['Plain consumer'].push(
      await tool('measure', process.execPath, plainConsumer, brokers[0], 'raw', String(SHAPE.count), output)
    )
    assert.equal(statSync(output).size, TOTAL_MIB * MIB)
    rmSync(output)
    results.Inlet.push(await measureTiering(project))
    if (run === runs) assert.equal(await sumOfBlobs(project.configFile), sum, 'the table differs from the topic')
    rmSync(project.warehouse, { recursive: true })
  }

  console.log(`\nraw-blobs: ${SHAPE.count} values of 256 KiB, median (least to most)`)
  for (const [label, measured] of Object.entries(results)) {
    const of = (key: string) => measured.map((result) => result[key])
    const rates = of('wall').map((seconds) => TOTAL_MIB / seconds)
    console.log(
      `  ${label}: ${spread(rates, 0)} MiB/s, CPU ${spread(of('cpu'), 1)} s, peak ${spread(of('peakMiB'), 0)} MiB`
    )
  }
  const [ours, plain] = Object.values(results).map((measured) => median(measured.map(({ wall }) => wall)))
  console.log(`  Inlet reaches ${((100 * plain) / ours).toFixed(0)}% of the plain consumer's rate`)
  verdict("time over the plain consumer's", ours / plain, Math.floor(100 / LEAST_SHARE) / 100)
}) satisfies Suite
