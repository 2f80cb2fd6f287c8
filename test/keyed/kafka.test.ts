// Keyed tables on real Kafka. The examples run here too, so that one broker serves all.
import assert from 'node:assert/strict'
import { cpSync } from 'node:fs'
import { after, before, describe, it } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { commit, liveFiles } from '@inlet/paimon'
import { inProcessTiering, inspect } from '../checks/support.ts'
import { closeJudges, judges } from '../judges/index.ts'
import { streamJudge } from '../judges/stream-judge.ts'
import { startRedis } from '../stack/redis.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'
import { seededRandom } from '../support/random.ts'
import { startRegistry } from '../support/registry.ts'
import { sharedBroker, stopSharedBroker } from '../support/shared-broker.ts'
import { until } from '../support/until.ts'
import { followReadme } from './readme.ts'
import { READERS, canonical } from './support.ts'

const [CHANGES, KEYS, WAVES] = [100_000, 5000, 8]
const TABLE = { columns: { id: 'INT', name: 'STRING NOT NULL', n: 'INT NOT NULL' }, 'primary-key': ['id'] }

const tier = inProcessTiering()

const recordOf = (id: number, n: number | null, partition: number, timestamp: number) => ({
  key: JSON.stringify({ id }),
  value: n === null ? null : JSON.stringify(rowOf(id, n)),
  partition,
  timestamp
})
const rowOf = (id: number, n: number) => ({ id, name: `name-${n}`, n })

for (const name of ['orders', 'debezium'])
  it(`the example ${name} prints what its README shows`, (t) => followReadme(new Project(t), name))

describe('keyed tables on Kafka', await needs('kafka', 'redis', 'python', 'java-paimon', 'avro'), () => {
  let kafka, redis, client, producer
  before(async () => {
    ;[{ kafka, client, producer }, redis] = await Promise.all([sharedBroker(), startRedis()])
  })
  after(() => Promise.all([stopSharedBroker(), redis?.stop(), closeJudges(), streamJudge.close()]))

  it('all readers see a plain map after 100,000 changes, kills of three workers and keys that move', async (t) => {
    const topic = await client.createTopic({ replicas: [[0], [0], [0]] })
    const project = new Project(t).configure({
      kafka: { brokers: kafka.brokers },
      redis: redis.url,
      tiering: { 'session-timeout': '1500ms' },
      tables: { 'db.t': { ...TABLE, source: { topic }, options: { 'table.datalake.freshness': '300ms' } } }
    })
    const random = seededRandom(6)
    const below = (limit: number) => Math.floor(random() * limit)
    const workers = [0, 1, 2].map(() => project.start(['tier']))
    const tiered = () =>
      (project.snapshots('db.t').at(-1)?.offsets ?? []).reduce((sum, { offset }) => sum + offset, 0) as number

    const map = new Map<number, object>()
    const histories = new Map<number, (number | null)[]>()
    let [sent, partitions, clock, grownAt] = [0, 3, Date.now() - 60_000, 0]
    for (let wave = 0; wave < WAVES; wave++) {
      if (wave === WAVES / 2) {
        await client.call('grow', topic, (partitions = 5))
        await until('the topic has grown', async () => (await client.call('topics'))[topic].length === partitions)
        producer = await client.producer()
        grownAt = clock + 1000
      }
      clock += 1000
      const records = Array.from({ length: CHANGES / WAVES }, () => {
        // Each wave leaves some keys alone for good, so that no kill's damage is covered by later changes.
        const id = below(KEYS) + (wave * KEYS) / 4 - KEYS
        const n = random() < 0.25 ? null : sent
        sent++
        if (n === null) map.delete(id)
        else map.set(id, rowOf(id, n))
        histories.set(id, [...(histories.get(id) ?? []), n])
        // Times go back and forth within a wave, where offsets must decide.
        return recordOf(id, n, Math.abs(id) % partitions, clock + below(900))
      })
      const reached = tiered()
      await producer.send(topic, records)
      if (wave % 2 === 0) await until('a commit', () => tiered() > reached)
      // Not a wait for anything: it picks the moment.
      await sleep(below(300))
      const victim = below(workers.length)
      assert.equal((await workers[victim].stop('SIGKILL')).status, null, workers[victim].stderr)
      workers[victim] = project.start(['tier'])
    }
    await workers[0].until('all is tiered', () => tiered() === CHANGES)
    await Promise.all(workers.map((worker) => worker.stop('SIGKILL')))

    const address = { warehouse: project.warehouse, table: 'db.t' }
    const expected = canonical([...map.values()])
    const [stream, ours, verified] = await Promise.all([
      streamJudge.scan({ ...address, isStream: true, options: { 'scan.snapshot-id': 1 } }),
      project.read('db.t'),
      inspect(project).verify({ keysAtOnce: 2 * KEYS }),
      ...READERS.map(async ([judge]) =>
        assert.deepEqual(canonical((await judge.read(address)).rows), expected, judge.name)
      )
    ])
    assert.deepEqual(canonical(ours), expected)
    assert.deepEqual([verified.findings, verified.counts.liveKeys], [[], map.size])

    // A key's changes keep their order within a log bucket. One that lags may bring its own later.
    const streamed = new Map<number, object[]>()
    stream.rows.forEach((row, index) => {
      const change = { isMoved: Date.parse(row.__timestamp as string) >= grownAt, n: row.n }
      const changes = streamed.get(row.id as number) ?? []
      streamed.set(row.id as number, [...changes, stream.kinds[index] === '-D' ? { ...change, n: null } : change])
    })
    assert.equal(stream.rows.length, CHANGES)
    for (const [id, history] of histories) {
      const changes = streamed.get(id)!.toSorted((left, right) => left.isMoved - right.isMoved)
      assert.deepEqual(
        changes.map(({ n }) => n),
        history,
        `the changelog of key ${id}`
      )
    }
    t.diagnostic(`${map.size} rows in ${project.snapshots('db.t').length} snapshots`)
  })

  it('verify goes by record time for a key that moved, and allows for deletes that retention took', async (t) => {
    const topic = await client.createTopic({ replicas: [[0], [0]] })
    const table = { ...TABLE, source: { topic }, options: { bucket: 1 } }
    const config = { kafka: { brokers: kafka.brokers }, tables: { 'db.t': table } }
    const project = new Project(t).configure(config)
    const checks = inspect(project)
    const now = Date.now()
    // Key 3 has a time that is too far ahead to count.
    const first = [recordOf(1, 1, 0, now - 9), recordOf(2, 1, 0, now - 9), recordOf(3, 1, 0, now + 30 * 60_000)]
    await producer.send(topic, first)
    await tier(project)
    await producer.send(topic, [recordOf(1, null, 1, now - 5), recordOf(2, 2, 1, now - 5), recordOf(3, 2, 1, now - 5)])
    await tier(project)
    assert.deepEqual((await checks.verify()).findings, [])

    const damaged = new Project(t).configure(config)
    cpSync(project.warehouse, damaged.warehouse, { recursive: true })
    const stored = await inspect(damaged).table()
    const [, newer] = await liveFiles(stored, (await stored.snapshots.latest())!)
    await commit(stored, 'other', async () => ({ kind: 'APPEND', entries: [{ ...newer, kind: 'delete' }] }))
    assert.deepEqual((await inspect(damaged).verify()).faults, { stale: 2, undeleted: 1 })

    await judges.java2.compact({ warehouse: project.warehouse, table: 'db.t' })
    assert.deepEqual((await checks.verify()).findings, [])
    await client.call('trim', topic, 1, 1)
    const { findings, counts } = await checks.verify()
    assert.deepEqual([findings, counts.liveKeys, counts.undecidedKeys], [[], 2, 1])
  })

  it('the example avro prints what its README shows, and the checks tell an outage from a bad record', async (t) => {
    const registry = await startRegistry()
    t.after(() => registry.stop())
    const project = new Project(t)
    await followReadme(project, 'avro', { KAFKA_BROKER: kafka.brokers[0], REGISTRY_URL: registry.url })

    const table = { source: { topic: 'sensors', format: 'avro' }, 'primary-key': ['id'], options: { bucket: 1 } }
    const connections = { kafka: { brokers: kafka.brokers }, 'schema-registry': { url: registry.url } }
    const checks = inspect(project.configure({ ...connections, tables: { 'plant.sensors': table } }))
    await producer.send('sensors', ['\0\0\0\0\x63\x02'])
    const { state, reason } = await checks.status()
    assert.equal(state, 'stopped')
    assert.match(reason, /^bad record at offset \d of log bucket 0.*99/)

    registry.intercept = (_, response) => response.writeHead(503).end()
    const blind = await checks.status()
    assert.deepEqual([blind.state, blind.lag], ['ok', 1])
    assert.match(blind.sourceError, /503/)
    await assert.rejects(checks.verify(), { name: 'RegistryError' })
  })
})
