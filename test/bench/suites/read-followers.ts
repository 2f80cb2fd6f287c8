// 200 followers read a table's history at once and then follow it. A quarter never read from their sockets.
import { get } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { until } from '../../support/until.ts'
import { type Suite, verdict } from '../harness.ts'
import { LIVE, TABLE, startClickProducer, startCountedServer, tierClicks } from '../reading.ts'

const [FOLLOWERS, HISTORY, SENDS, PER_SEND] = [200, 200_000, 100, 100]
const IDLE_SECONDS = 5

export default (async (bench) => {
  const { project, kafka } = bench
  await tierClicks(bench, HISTORY, { 'table.datalake.freshness': '1s' })
  const tiering = project.start(['tier'])
  const [server, producer] = [await startCountedServer(project), await startClickProducer(kafka.brokers)]
  const followers = Array.from({ length: FOLLOWERS }, (_, index) => follow(server.url, index))
  const active = followers.filter(({ isStalled }) => !isStalled)
  try {
    const started = performance.now()
    for (let sent = 0; sent < SENDS; sent++) await Promise.all([producer.send(PER_SEND), sleep(100)])
    await until('every follower has the live rows', () => active.every(({ live }) => live === SENDS * PER_SEND))
    const seconds = (performance.now() - started) / 1000
    await tiering.stop()

    await sleep(1000)
    const before = await server.figures()
    await sleep(1000 * IDLE_SECONDS)
    const after = await server.figures()
    console.log(`\nread-followers: ${FOLLOWERS} followers, ${FOLLOWERS - active.length} of them stalled`)
    console.log(
      `  each had ${HISTORY} rows of history and ${SENDS * PER_SEND} live ones within ${seconds.toFixed(0)} s`
    )
    verdict('peak memory in MiB', after.peakMiB, 600)
    // One poll asks five times a second.
    verdict('snapshot requests a second when idle', (after.snapshotReads - before.snapshotReads) / IDLE_SECONDS, 6)
  } finally {
    for (const { request } of followers) request.destroy()
    server.stop()
    await producer.stop()
  }
}) satisfies Suite

/** Half read the log too. Those that read take Arrow, and count the live rows by their `action`. */
function follow(url: string, index: number) {
  const isStalled = index % 8 < 2
  const name = index % 2 ? TABLE : `${TABLE}$lake`
  const accept = isStalled && index % 16 < 8 ? 'text/event-stream' : 'application/vnd.apache.arrow.stream'
  const request = get(`${url}/v1/tables/${name}/rows?follow=true`, { headers: { accept }, agent: false })
  const follower = { request, isStalled, live: 0 }
  request.on('error', () => {})
  request.on('response', (response) => {
    let carried = Buffer.alloc(0)
    response.on('error', () => {})
    if (isStalled) return
    response.on('data', (chunk) => {
      const bytes = Buffer.concat([carried, chunk])
      for (let at = bytes.indexOf(LIVE); at >= 0; at = bytes.indexOf(LIVE, at + 1)) follower.live++
      carried = bytes.subarray(1 - LIVE.length)
    })
  })
  return follower
}
