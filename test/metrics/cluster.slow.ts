// Two workers on real Kafka and Redis, through an outage of each.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { startKafka } from '../stack/kafka.ts'
import { startRedis } from '../stack/redis.ts'
import { needs } from '../stack/toolchain.ts'
import { startClient } from '../support/kafka-client.ts'
import { Project } from '../support/project.ts'
import { until } from '../support/until.ts'
import { serving } from './samples.ts'

const PARTITIONS = [0, 1, 2, 3]

test('the figures of two workers add up', await needs('kafka', 'redis', 'python'), async (t) => {
  const project = new Project(t)
  const [kafka, redis] = await Promise.all([startKafka(), startRedis()])
  const client = startClient(kafka.brokers)
  t.after(async () => {
    client.stop()
    await Promise.all([kafka.stop(), redis.stop()])
  })
  const [producer, topic] = [await client.producer(), await client.createTopic({ replicas: PARTITIONS.map(() => [0]) })]
  const send = () =>
    producer.send(
      topic,
      PARTITIONS.flatMap((partition) => ['{"id":1}', '{"id":2}', '{bad', null].map((value) => ({ partition, value })))
    )
  project.configure({
    kafka: { brokers: kafka.brokers },
    redis: redis.url,
    tiering: { listen: '127.0.0.1:0' },
    tables: { 'db.t': { source: { topic }, columns: { id: 'INT' }, options: { 'table.datalake.freshness': '2s' } } }
  })
  const workers = await Promise.all([0, 1].map(() => serving(project.start(['tier']))))
  const allShow = (what: string, check) => Promise.all(workers.map(({ shows }) => shows(what, check)))
  const totals = async () => {
    const scrapes = await allShow('a scrape', () => true)
    return ['records', 'rows', 'bad_records', 'skipped_records'].map((name) =>
      scrapes.reduce((sum, it) => sum + (it.get(`${name}_total`) ?? 0), 0)
    )
  }
  const hasCounted = async (sends: number) => {
    await until(`${sends} sends are counted`, async () => (await totals())[0] >= 16 * sends)
    await allShow('no lag', (it) => it.get('staleness_seconds') === 0)
    assert.deepEqual(await totals(), [16 * sends, 8 * sends, 4 * sends, 4 * sends])
  }
  const probes = () => Promise.all(workers.flatMap(({ probe }) => [probe('/healthz'), probe('/readyz')]))

  const bucketsOf = (it) => Object.keys(it.by('lag_records', 'bucket')).map(Number)
  const shared = await allShow('half of the log buckets', (it) => bucketsOf(it).length === 2)
  assert.deepEqual(new Set(shared.flatMap(bucketsOf)), new Set(PARTITIONS))
  await allShow('the queue', (it) => it.get('queue_depth', { queue: 'segments' }) === 0)
  await send()
  await hasCounted(1)

  await redis.whileDown(async () => {
    await allShow('no queue', (it) => it.get('queue_depth', { queue: 'segments' }) === undefined)
    await send()
    await hasCounted(2)
    assert.deepEqual(await probes(), [200, 200, 200, 200])
  })

  await kafka.stopNode(0, 'SIGKILL')
  await allShow('the outage', (it) => it.get('source_up') === 0 && it.get('staleness_seconds') > 4)
  assert.deepEqual(await probes(), [200, 200, 200, 200])
  await kafka.startNode(0)
  await send()
  await hasCounted(3)
})
