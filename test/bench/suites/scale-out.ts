// Workers on a Kafka group and Redis, under a steady load: latency, CPU per record, and the pause after a death.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { fileCatalog, netEntries, parseTableName, readManifestList, readSplit, splitsOf } from '@inlet/paimon'
import { openStore } from '@inlet/storage'
import { spawnTethered } from '../../stack/processes.ts'
import { startRedis } from '../../stack/redis.ts'
import { pythonPath } from '../../stack/toolchain.ts'
import { startClient } from '../../support/kafka-client.ts'
import type { Project } from '../../support/project.ts'
import { until } from '../../support/until.ts'
import { typesFor, writeClickstream } from '../clickstream.ts'
import { type Suite, verdict } from '../harness.ts'

const [TOPIC, TABLE] = ['steady', 'bench.clicks']
const PARTITIONS = 8
const RATE = 20_000
const WARM_UP_MS = 10_000
const MEASURED_MS = 25_000
/** Linux counts CPU time in hundredths of a second. */
const TICK_MICROS = 10_000

type Worker = ReturnType<Project['start']>

export default (async ({ kafka: { brokers }, project }) => {
  const input = join(project.directory, 'input.jsonl')
  await writeClickstream(input, 200_000)
  const client = startClient(brokers)
  await client.createTopic({ topic: TOPIC, replicas: Array.from({ length: PARTITIONS }, () => [0]) })
  client.stop()
  const redis = await startRedis()
  const table = { source: { topic: TOPIC }, columns: typesFor(0), options: { 'table.datalake.freshness': '1s' } }
  project.configure({ kafka: { brokers }, redis: redis.url, tables: { [TABLE]: table } })

  const script = fileURLToPath(new URL('../steady-load.py', import.meta.url))
  const load = spawnTethered(
    [pythonPath(), script, brokers[0], TOPIC, `${PARTITIONS}`, input, `${RATE}`],
    ['pipe', 2, 2]
  )
  const loadExit = once(load, 'exit')
  try {
    const workers = [project.start(['tier'])]
    const one = await measure(project, workers)
    workers.push(project.start(['tier']))
    const two = await measure(project, workers)
    const pauseMs = await pauseAfterDeath(project, workers)
    load.stdin!.end()
    assert.deepEqual(await loadExit, [0, null])
    await workers[1].stop()
    await project.ok('verify', TABLE)

    console.log(`\nscale-out: ${RATE} records a second, freshness 1 s, ${MEASURED_MS / 1000} s for each line`)
    const p99s = []
    for (const [label, { first, last, records, rate, micros }] of Object.entries({
      'One worker': one,
      'Two workers': two
    })) {
      assert.ok(rate > 0.95 * RATE, `only ${Math.round(rate)} records a second were tiered`)
      const delays = await latencies(project, first, last)
      assert.equal(delays.length, records, 'each record is timed once')
      const [p50, p99, most] = [0.5, 0.99, 1].map((share) => delays[Math.ceil(share * delays.length) - 1])
      p99s.push(p99)
      const latency = `produce to snapshot p50 ${p50} ms, p99 ${p99} ms, most ${most} ms`
      console.log(`  ${label}: ${micros.toFixed(2)} µs of CPU a record, ${last - first} snapshots, ${latency}`)
    }
    verdict('p99 of produce to snapshot in seconds', Math.max(...p99s) / 1000, 2)
    verdict("two workers' CPU per record over one's", two.micros / one.micros, 1.2)
    verdict("seconds from a worker's death until all its log buckets are committed again", pauseMs / 1000, 15)
  } finally {
    load.kill('SIGKILL')
    await redis.stop()
  }
}) satisfies Suite

/** From one snapshot to a later one, once the workers are warm. */
async function measure(project: Project, workers: Worker[]) {
  console.error(`scale-out: measuring with ${workers.length} of 2 workers`)
  for (const worker of workers) await worker.untilLogged(/"committed"/)
  const sample = async (afterMs: number) => {
    await sleep(afterMs)
    const { id } = project.snapshots(TABLE).at(-1)
    const snapshot = await until('the next commit', () => project.snapshots(TABLE).find((next) => next.id > id))
    return { ...snapshot, micros: workers.reduce((sum, { child }) => sum + cpuMicros(child.pid!), 0) }
  }
  const [start, end] = [await sample(WARM_UP_MS), await sample(MEASURED_MS)]
  const records = end.totalRecordCount - start.totalRecordCount
  const rate = (1000 * records) / (end.timeMillis - start.timeMillis)
  return { first: start.id, last: end.id, records, rate, micros: (end.micros - start.micros) / records }
}

/** Of all threads, in user and system mode. */
function cpuMicros(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ')
  return (Number(fields[11]) + Number(fields[12])) * TICK_MICROS
}

/** When a snapshot became visible: linking its file into place sets the change time. */
const visibleAt = (project: Project, id: number) =>
  statSync(join(project.tableDirectory(TABLE), 'snapshot', `snapshot-${id}`)).ctimeMs

/** With the default session timeout. The clock stops at the snapshot by which every log bucket has moved. */
async function pauseAfterDeath(project: Project, [victim, heir]: Worker[]): Promise<number> {
  const [killedAt, logged] = [Date.now(), heir.stderr.length]
  await victim.stop('SIGKILL')
  // Not sooner, or a segment that the dead worker had handed in could pass for the heir's work.
  const takeover = new RegExp(`"offsets":"((?:\\d+:\\d+,?){${PARTITIONS}})","epoch"`)
  const [, starts] = await heir.until('it takes over', () => takeover.exec(heir.stderr.slice(logged)))
  const offsets = starts.split(',').map((pair) => pair.split(':').map(Number))
  const resumed = await heir.until('every log bucket has moved', () =>
    project.snapshots(TABLE).find((next) => offsets.every(([bucket, offset]) => next.offsets[bucket].offset > offset))
  )
  return visibleAt(project, resumed.id) - killedAt
}

/** For every row of the snapshots after `first`, the milliseconds since the producer stamped its record. Sorted. */
async function latencies(project: Project, first: number, last: number): Promise<Int32Array> {
  const table = (await fileCatalog(await openStore(project.warehouse)).findTable(parseTableName(TABLE)))!
  const stamp = table.schema.fields.filter(({ name }) => name === '__timestamp')
  const delays: number[] = []
  for (let id = first + 1; id <= last; id++) {
    const [{ commitKind, deltaManifestList }, time] = [(await table.snapshots.get(id))!, visibleAt(project, id)]
    // A compaction adds rows that were already visible.
    if (commitKind !== 'APPEND') continue
    for (const split of splitsOf(table, await netEntries(table, await readManifestList(table, deltaManifestList))))
      for await (const batch of readSplit(table, split, stamp))
        for (const produced of batch.getChildAt(0)!) delays.push(time - produced)
  }
  return Int32Array.from(delays).sort()
}
