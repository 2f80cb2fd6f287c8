import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { startFaultProxy } from '../../stack/fault-proxy.ts'
import { startS3 } from '../../stack/s3.ts'
import { s3Block } from '../../support/project.ts'
import { MIB, measureTiering, produceBlobs, rawTable, sumOfBlobs } from '../blob-topic.ts'
import { type Suite, verdict } from '../harness.ts'

const SHAPE = { count: 40, bytes: 20 * MIB, partitions: 4 }
const BUDGET_MIB = 256
const STORE_MIB_PER_SECOND = 32

/** The budget covers records in flight, so what the same command takes for one tiny record is subtracted. */
export default (async ({ kafka: { brokers }, project }) => {
  await produceBlobs(brokers, 'tiny', { count: 1, bytes: 1, partitions: 1 })
  const sum = await produceBlobs(brokers, 'large', SHAPE)
  const s3 = await startS3()
  let busyUntil = 0
  const proxy = await startFaultProxy(s3.endpoint, ({ bodyLength }) => {
    busyUntil = Math.max(busyUntil, Date.now()) + (1000 * bodyLength) / MIB / STORE_MIB_PER_SECOND
    return sleep(busyUntil - Date.now(), undefined)
  })
  const configure = (topic: string, endpoint: string) =>
    project.configure({
      warehouse: 's3://lake',
      s3: s3Block({ ...s3, endpoint }),
      kafka: { brokers },
      tiering: { memory: `${BUDGET_MIB}mb` },
      tables: { [`bench.${topic}`]: rawTable(topic) }
    })

  try {
    await s3.createBucket('lake')
    const idle = await measureTiering(configure('tiny', proxy.endpoint))
    const loaded = await measureTiering(configure('large', proxy.endpoint))
    assert.equal(await sumOfBlobs(configure('large', s3.endpoint).configFile), sum, 'the table differs from the topic')

    console.log(`\nslow-store: ${SHAPE.count} records of 20 MiB into a store that takes ${STORE_MIB_PER_SECOND} MiB/s`)
    console.log(
      `  ${loaded.wall.toFixed(1)} s, peak ${loaded.peakMiB.toFixed(0)} MiB; ${idle.peakMiB.toFixed(0)} MiB for one tiny record`
    )
    verdict('MiB above that', loaded.peakMiB - idle.peakMiB, BUDGET_MIB)
  } finally {
    await Promise.all([proxy.stop(), s3.stop()])
  }
}) satisfies Suite
