// `inlet verify` and `inlet status` against what only Kafka does.
import assert from 'node:assert/strict'
import { before, it } from 'node:test'
import { Router, arrowSchema, buildColumn, commit, encodeRowGroup, makeBatch, writeDataFile } from '@inlet/paimon'
import { freePort } from '../stack/processes.ts'
import { Project } from '../support/project.ts'
import { sharedBroker } from '../support/shared-broker.ts'
import { until } from '../support/until.ts'
import { inspect } from './support.ts'

const records = (...ids: number[]) => ids.map((id) => ({ key: `key-${id}`, value: JSON.stringify({ id }) }))

export function checksSuite() {
  let kafka, client, producer
  before(async () => {
    ;({ kafka, client, producer } = await sharedBroker())
  })

  async function setUp(t, { config = {}, start = 'earliest' } = {}) {
    const topic = await client.createTopic({ config })
    const project = new Project(t)
    const connect = (brokers) =>
      project.configure({
        kafka: { brokers },
        tables: { 'db.t': { source: { topic, start }, columns: { id: 'INT' } } }
      })
    connect(kafka.brokers)
    return { topic, project, connect, checks: inspect(project) }
  }

  /** As another writer would. A row is its id, log bucket, offset and timestamp. */
  async function append(table, rows) {
    const { fields } = table.schema
    const columns = fields.map(({ type }, index) =>
      buildColumn(
        type,
        rows.map((row) => row[index])
      )
    )
    const [{ partition, bucket }] = new Router(table.schema).route(columns, rows.length)
    const batch = makeBatch(arrowSchema(fields), columns, rows.length)
    const group = await encodeRowGroup(batch, { ...table.writeOptions, fields })
    const entry = await writeDataFile(table, { partition: Buffer.from(partition.key, 'latin1'), bucket }, [group])
    await commit(table, 'other', async () => ({ kind: 'APPEND', entries: [entry] }))
  }

  it("pass over aborts, null values and others' rows, and find a row stored for an abort or a null", async (t) => {
    const { topic, project, checks } = await setUp(t)
    const writer = await client.transactional()
    await writer.begin()
    await writer.send(topic, records(1, 2))
    await writer.abort()
    await writer.begin()
    await writer.send(topic, [...records(3), { key: 'gone', value: null }])
    await writer.commit()
    await until('the commit shows', async () => (await checks.status()).lag === 6)
    await project.tier()
    await append(await checks.table(), [[9, null, null, null]])
    const { findings, counts } = await checks.verify()
    assert.deepEqual([findings, counts.rows, counts.records, counts.skipped, counts.ofOtherWriters], [[], 1, 2, 1, 1])

    await append(
      await checks.table(),
      [1n, 4n].map((offset) => [2, 0, offset, 0n])
    )
    for (const offsetsAtOnce of [1, 100]) {
      const found = (await checks.verify({ offsetsAtOnce })).findings
      assert.deepEqual(
        found.map(({ kind, message }) => `${kind} ${message.split(':')[0]}`),
        ['aborted log bucket 0, offset 1', 'no-record log bucket 0, offset 4']
      )
    }
  })

  it('pass over rows whose records compaction has dropped', async (t) => {
    const config = { 'cleanup.policy': 'compact', 'segment.ms': '1', 'min.cleanable.dirty.ratio': '0' }
    const { topic, project, checks } = await setUp(t, { config })
    await producer.send(topic, records(1, 2, 3))
    await project.tier()
    const { findings, counts } = await until('the log is compacted', async () => {
      await producer.send(topic, records(2))
      const result = await checks.verify()
      return result.counts.records < 3 && result
    })
    assert.deepEqual([findings, counts.records, counts.noLongerInLog], [[], 2, 1])
  })

  it('pass over a batch past the resume point that is too large to read', async (t) => {
    const topic = await client.createTopic({ replicas: [[0], [0]] })
    const table = { source: { topic, 'max-batch-size': '8kb', 'max-record-size': '4kb' }, columns: { id: 'INT' } }
    const project = new Project(t).configure({ kafka: { brokers: kafka.brokers }, tables: { 'db.t': table } })
    await producer.send(topic, [...records(1), { partition: 1, value: '{"id":2}' }])
    await project.tier()
    const squeezing = await client.producer({ 'compression.type': 'zstd' })
    await squeezing.send(topic, ['x'.repeat(20_000)])
    await producer.send(topic, [{ partition: 1, value: 'x'.repeat(20_000) }])
    const { findings, counts } = await inspect(project).verify()
    assert.deepEqual([findings, counts.records], [[], 2])
  })

  it('follow a table from a late start, through retention and an outage, to a recreated topic', async (t) => {
    const { topic, project, connect, checks } = await setUp(t, { start: 'latest' })
    await producer.send(topic, records(0, 1))
    await project.tier()
    await producer.send(topic, records(2, 3, 4))
    await project.tier()
    assert.deepEqual((await checks.verify()).findings, [])

    await producer.send(topic, records(5, 6))
    await client.call('trim', topic, 0, 3)
    const { findings, counts } = await checks.verify()
    assert.deepEqual([findings, counts.records, counts.noLongerInLog], [[], 2, 1])
    const [status] = JSON.parse((await project.ok('status', '--json')).stdout).tables
    assert.deepEqual(
      [status.state, status.lag, status.buckets, status.rows, status.epoch],
      ['ok', 2, [{ bucket: 0, offset: 5, end: 7, lag: 2 }], 3, 1]
    )
    assert.equal(Date.parse(status.watermark), project.snapshots('db.t').at(-1).watermark)

    connect([`127.0.0.1:${await freePort()}`])
    const [offline, refused] = await Promise.all([project.ok('status'), project.run('verify', 'db.t')])
    assert.match(offline.stdout, /cannot be asked.*lag +unknown\n +log bucket 0: at offset 5\n.*rows +3/s)
    assert.deepEqual([refused.status, refused.stdout], [1, ''])
    connect(kafka.brokers)

    await client.call('trim', topic, 0, 6)
    assert.match((await checks.status()).reason, /offsets 5 to 5 .* were removed.*inlet reset db\.t --to 0:6/)

    await client.call('delete', topic)
    await until('the topic is gone', async () => !(await client.call('topics'))[topic])
    await client.createTopic({ topic })
    const replaced = await checks.status()
    assert.deepEqual([replaced.state, replaced.lag], ['stopped', null])
    assert.match(replaced.reason, /was recreated.*--to earliest/)
    assert.deepEqual((await checks.verify()).faults, { source: 1 })
  })
}
