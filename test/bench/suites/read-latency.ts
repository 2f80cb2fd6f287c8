// From just before a record is sent to its row reaching a union follower, while tiering commits every second.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { InletClient } from '@inlet/client'
import { until } from '../../support/until.ts'
import { type Suite, verdict } from '../harness.ts'
import { TABLE, startClickProducer, startCountedServer, tierClicks } from '../reading.ts'

const [RECORDS, PER_SEND, PAUSE_MS] = [20_000, 10, 10]

export default (async (bench) => {
  const { project, kafka } = bench
  await tierClicks(bench, 1000, { 'table.datalake.freshness': '1s' })
  project.start(['tier'])
  const [server, producer] = [await startCountedServer(project), await startClickProducer(kafka.brokers)]
  try {
    const rows = new InletClient({ url: server.url }).rows(TABLE, {
      follow: true,
      'scan.mode': 'latest',
      limit: RECORDS
    })
    const delays = new Map<number, number>()
    const reading = (async () => {
      for await (const { event_id: id } of rows) delays.set(id, performance.now() - producer.sentAt[id])
    })()
    await until('the follower has begun', () => rows.cursor)
    const started = performance.now()
    for (let sent = 0; sent < RECORDS; sent += PER_SEND) await Promise.all([producer.send(PER_SEND), sleep(PAUSE_MS)])
    await reading
    assert.equal(delays.size, RECORDS)

    const sorted = [...delays.values()].sort((left, right) => left - right)
    const rate = Math.round((1000 * RECORDS) / (performance.now() - started))
    console.log(
      `\nread-latency: ${RECORDS} records at ${rate} a second, over ${project.snapshots(TABLE).length - 1} commits`
    )
    console.log(`  median ${sorted[RECORDS / 2].toFixed(1)} ms, worst ${sorted.at(-1)!.toFixed(0)} ms`)
    verdict('p99 from produce to delivery in ms', sorted[RECORDS * 0.99], 250)
  } finally {
    server.stop()
    await producer.stop()
  }
}) satisfies Suite
