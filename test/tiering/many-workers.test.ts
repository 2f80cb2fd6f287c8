// Workers on one Kafka group and one Redis. The faults are in test/faults and test/simulation.
import assert from 'node:assert/strict'
import { after, before, describe, it } from 'node:test'
import { startKafka } from '../stack/kafka.ts'
import { startRedis } from '../stack/redis.ts'
import { needs } from '../stack/toolchain.ts'
import { startClient } from '../support/kafka-client.ts'
import { Project } from '../support/project.ts'
import { until } from '../support/until.ts'

const PARTITIONS = [0, 1, 2, 3]

/** The log buckets of the worker's newest session. */
const shareOf = (worker) =>
  [...worker.stderr.matchAll(/"offsets":"([^"]*)","epoch"/g)]
    .at(-1)?.[1]
    .match(/\d+(?=:)/g)
    ?.map(Number) ?? []

describe('many workers', await needs('kafka', 'redis', 'python'), () => {
  let kafka, redis, client, producer
  before(async () => {
    ;[kafka, redis] = await Promise.all([startKafka(), startRedis()])
    client = startClient(kafka.brokers)
    producer = await client.producer()
  })
  after(async () => {
    client?.stop()
    await Promise.all([kafka?.stop(), redis?.stop()])
  })

  async function setUp(t, settings = {}) {
    const topic = await client.createTopic({ replicas: PARTITIONS.map(() => [0]) })
    const table = {
      source: { topic },
      columns: { at: 'TIMESTAMP(3)' },
      watermark: { column: 'at', 'idle-timeout': '1h' },
      options: { 'table.datalake.freshness': '6s' }
    }
    const project = new Project(t).configure({
      namespace: topic,
      kafka: { brokers: kafka.brokers },
      ...settings,
      tables: { 'db.t': table }
    })
    return {
      project,
      send: (minutes: number[]) =>
        producer.send(
          topic,
          minutes.map((minute, partition) => ({
            partition,
            value: JSON.stringify({ at: Date.UTC(2025, 0, 1, 0, minute) })
          }))
        ),
      group: () => client.call('group', `inlet.${topic}.db.t`)
    }
  }

  it('share the log buckets, commit a round as one snapshot, and take over from one that leaves', async (t) => {
    const { project, send, group } = await setUp(t, { redis: redis.url })
    const workers = [project.start(['tier']), project.start(['tier'])]
    await workers[0].until('each has half', () => workers.every((worker) => shareOf(worker).length === 2))
    assert.deepEqual(workers.flatMap(shareOf).sort(), PARTITIONS)
    assert.deepEqual((await group()).members.sort(), workers.map(shareOf).sort())

    // A round has just ended once these are in, so the next records all come before the next one.
    await send([1, 1, 1, 1])
    await workers[0].until('the first records are in', () => project.rowCount('db.t') === 4)
    await send([7, 5, 8, 9])
    await workers[0].until('the next records are in', () => project.rowCount('db.t') === 8)
    const round = project.snapshots('db.t').at(-1)
    assert.deepEqual([round.deltaRecordCount, round.watermark], [4, Date.UTC(2025, 0, 1, 0, 5)])
    await until('the group has the offsets', async () => String((await group()).offsets) === '2,2,2,2')

    assert.equal((await workers[0].stop()).status, 0)
    await workers[1].until('the other has all', () => shareOf(workers[1]).length === 4)
    await send([10, 10, 10, 10])
    await workers[1].until('the last records are in', () => project.rowCount('db.t') === 12)
    assert.equal((await workers[1].stop()).status, 0)
  })

  it('tier, and exit, with Redis out of reach', async (t) => {
    const gone = await startRedis()
    await gone.stop()
    const { project, send } = await setUp(t, { redis: gone.url.replace('//', '//:hunter2@') })
    await send([1, 2, 3, 4])
    const worker = project.start(['tier'])
    await worker.until('the records are in', () => project.rowCount('db.t') === 4)
    const { status, stderr } = await worker.stop()
    assert.equal(status, 0)
    assert.match(stderr, /committing without Redis/)
    assert.doesNotMatch(stderr, /hunter2/)
  })

  it('are not needed for lag tools to see the offsets', async (t) => {
    const { project, send, group } = await setUp(t)
    await send([1, 2])
    await project.tier()
    assert.deepEqual(await group(), { members: [], offsets: [1, 1, 0, 0] })
  })
})
