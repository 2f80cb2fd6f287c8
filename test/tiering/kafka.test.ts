// The whole command against Apache Kafka, with librdkafka producing.
import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { after, before, describe, it } from 'node:test'
import { startKafka } from '../stack/kafka.ts'
import { needs } from '../stack/toolchain.ts'
import { startClient } from '../support/kafka-client.ts'
import { Project } from '../support/project.ts'
import { until } from '../support/until.ts'

const record = (id: number, rest = {}) => ({ value: JSON.stringify({ id }), ...rest })
const event = (at: string, partition: number) => ({ value: JSON.stringify({ at }), partition })
const sortedIds = (rows) => rows.map((row) => row.id).sort((left, right) => left - right)

describe('tiering Kafka', await needs('kafka', 'python'), () => {
  let kafka, client, producer
  before(async () => {
    kafka = await startKafka()
    client = startClient(kafka.brokers)
    producer = await client.producer()
  })
  after(async () => {
    client?.stop()
    await kafka?.stop()
  })

  const tableOn = (topic, { source = {}, ...rest } = {}) => ({
    source: { topic, ...source },
    columns: { id: 'INT' },
    // Some of these tests look at the newest snapshot, which must then be tiering's.
    options: { 'table.datalake.freshness': '300ms', 'table.datalake.auto-compaction': false },
    ...rest
  })

  async function setUp(t, partitions: number, table = {}) {
    const topic = await client.createTopic({ replicas: Array(partitions).fill([0]) })
    const project = new Project(t).configure({
      kafka: { brokers: kafka.brokers },
      tables: { 'db.t': tableOn(topic, table) }
    })
    return { topic, project, send: (...records) => producer.send(topic, records) }
  }

  it('keeps keys, headers and timestamps, skips null values, and stores bad records whole', async (t) => {
    const columns = {
      id: 'INT',
      key: { type: 'STRING', from: '$key' },
      trace: { type: 'STRING', from: '$header.trace' }
    }
    const { project, send } = await setUp(t, 3, { columns })
    const timestamp = Date.UTC(2025, 0, 2)
    await send(
      record(1, { partition: 1, key: 'k', timestamp, headers: [['trace', 'abc']] }),
      { partition: 1, key: 'gone' },
      {
        partition: 1,
        key: 'b',
        value: '{',
        timestamp,
        headers: [
          ['h', 'x'],
          ['h', null]
        ]
      }
    )
    assert.match((await project.tier()).stderr, /"rows":1,"bad":1,"skipped":1/)

    const when = '2025-01-02T00:00:00.000Z'
    assert.deepEqual(await project.read('db.t'), [
      { id: 1, key: 'k', trace: 'abc', __bucket: 1, __offset: 0, __timestamp: when }
    ])
    assert.deepEqual(await project.read('db.t_errors', '--columns', 'bucket,offset,timestamp,key,value,headers'), [
      {
        bucket: 1,
        offset: 2,
        timestamp: when,
        key: 'Yg==',
        value: 'ew==',
        headers: [
          { key: 'h', value: 'eA==' },
          { key: 'h', value: null }
        ]
      }
    ])
    assert.deepEqual(
      project.snapshots('db.t').at(-1).offsets,
      [0, 3, 0].map((offset, bucket) => ({ bucket, offset }))
    )
  })

  it('leaves out aborted records, and moves past markers', async (t) => {
    const { project, topic, send } = await setUp(t, 1)
    const [a, b] = [await client.transactional(), await client.transactional()]
    const interleave = async (first: number, between?) => {
      for (const writer of [a, b]) await writer.begin()
      await a.send(topic, [record(-1)])
      await b.send(topic, [record(-2, { key: '\0\0\0\0' }), record(-3)])
      await send(record(first))
      await between?.()
      await b.send(topic, [record(-4)])
      await a.send(topic, [record(-5)])
      for (const writer of [b, a]) await writer.abort()
    }
    // Aborts in the opposite order to the writes, and an aborted key that looks like a marker's.
    await interleave(1)
    await until(
      'both markers are tiered',
      async () => (await project.tier()) && project.snapshots('db.t').at(-1)?.offsets[0].offset === 8
    )
    // Then a fetch that starts inside both transactions.
    await interleave(2, () => project.ok('reset', 'db.t', '--to', '0:11', '--yes'))
    await until(
      'the rest is tiered',
      async () => (await project.tier()) && project.snapshots('db.t').at(-1).offsets[0].offset === 16
    )
    assert.deepEqual(sortedIds(await project.read('db.t')), [1, 2])
  })

  it('holds the watermark at the slowest log bucket, and lets it go when that one is idle', async (t) => {
    const watermark = { column: 'at', delay: '5s', 'idle-timeout': '1h' }
    const { project, topic, send } = await setUp(t, 2, { columns: { at: 'TIMESTAMP(6)' }, watermark })
    const newest = () => project.snapshots('db.t').at(-1)
    const worker = project.start(['tier'])
    const tiered = async (count, ...records) => {
      await send(...records)
      await worker.until(`${count} rows are in`, () => project.rowCount('db.t') === count)
      return newest().watermark
    }

    assert.equal(await tiered(1, event('2025-01-01T10:00:00.000999', 0)), undefined)
    assert.equal(await tiered(2, event('2025-01-01T09:00:00', 1)), Date.parse('2025-01-01T08:59:55Z'))
    // The worker counts late rows by a watermark only once its commit is over.
    await worker.untilLogged(/"watermark":"2025-01-01T08:59:55/)
    assert.equal(await tiered(4, event('2020-01-01', 1), event('2999-01-01', 1)), Date.parse('2025-01-01T08:59:55Z'))
    await worker.untilLogged(/"late":1/)
    await worker.stop()

    const open = await client.transactional()
    await open.begin()
    await open.send(topic, [event('2025-01-01T09:30:00', 1)])
    const held = newest().id
    await project.tier()
    assert.equal(newest().id, held, 'an open transaction is not idle')

    await open.abort()
    const quick = tableOn(topic, { columns: { at: 'TIMESTAMP(6)' }, watermark: { ...watermark, 'idle-timeout': '1s' } })
    const second = project.configure({ kafka: { brokers: kafka.brokers }, tables: { 'db.t': quick } }).start(['tier'])
    await second.until('both are idle', () => newest().watermark === Date.parse('2025-01-01T09:59:55Z'))
    assert.equal(newest().deltaRecordCount, 0)
  })

  it('picks up an added partition from its first record', async (t) => {
    const { project, topic, send } = await setUp(t, 1)
    const worker = project.start(['tier'])
    await send(record(1))
    await worker.until('the first row is in', () => project.rowCount('db.t') === 1)
    await client.call('grow', topic, 2)
    await until('the topic has grown', async () => (await client.call('topics'))[topic].length === 2)
    await (await client.producer()).send(topic, [record(2, { partition: 1 })])
    await worker.until('the second row is in', () => project.rowCount('db.t') === 2)
    assert.deepEqual(project.snapshots('db.t').at(-1).offsets, [
      { bucket: 0, offset: 1 },
      { bucket: 1, offset: 1 }
    ])
  })

  it('remembers a start of latest across a restart', async (t) => {
    const { project, send } = await setUp(t, 1, { source: { start: 'latest' } })
    await send(record(1))
    await project.tier()
    await send(record(2))
    await project.tier()
    assert.deepEqual(sortedIds(await project.read('db.t')), [2])
  })

  it('starts at a time', async (t) => {
    const { project, send } = await setUp(t, 1, { source: { start: '2025-01-02T00:00:00Z' } })
    await send(...[1, 2, 3].map((day) => record(day, { timestamp: Date.UTC(2025, 0, day) })))
    await project.tier()
    assert.deepEqual(sortedIds(await project.read('db.t')), [2, 3])
  })

  it('creates neither the topic nor the table when the topic is missing', async (t) => {
    const project = new Project(t).configure({
      kafka: { brokers: kafka.brokers },
      tables: { 'db.t': tableOn('mistyped') }
    })
    const { status, stderr } = await project.run('tier', '--until-caught-up')
    assert.equal(status, 1)
    assert.match(stderr, /mistyped/)
    assert.equal((await client.call('topics')).mistyped, undefined)
    assert.equal(existsSync(project.tableDirectory('db.t')), false)
  })

  it('stops one table at a gap while another runs on, and goes on after the reset that it names', async (t) => {
    const { project, topic, send } = await setUp(t, 2)
    await send(record(0), record(10, { partition: 1 }))
    await project.tier()
    await send(...[1, 2, 3].map((id) => record(id)), ...[11, 12].map((id) => record(id, { partition: 1 })))
    await client.call('trim', topic, 0, 3)
    await client.call('trim', topic, 1, 2)

    const other = await client.createTopic()
    const worker = project
      .configure({ kafka: { brokers: kafka.brokers }, tables: { 'db.t': tableOn(topic), 'db.other': tableOn(other) } })
      .start(['tier'])
    await worker.untilLogged(
      /stopped: .*offsets 1 to 2 of log bucket 0.*offsets 1 to 1 of log bucket 1.*inlet reset db\.t --to 0:3,1:2/
    )
    await producer.send(other, [record(7)])
    await worker.until('the other table has its row', () => project.rowCount('db.other') === 1)
    assert.equal(project.rowCount('db.t'), 2)

    await project.ok('reset', 'db.t', '--to', '0:3,1:2', '--yes')
    await worker.until('the table goes on', () => project.rowCount('db.t') === 4)
    assert.equal((await worker.stop()).status, 0)
    assert.deepEqual(sortedIds(await project.read('db.t')), [0, 3, 10, 12])
  })

  it('stops at a recreated topic that has regrown past its offset', async (t) => {
    const { project, topic, send } = await setUp(t, 1)
    const worker = project.start(['tier'])
    await send(record(1))
    await worker.until('the row is in', () => project.rowCount('db.t') === 1)
    await client.call('delete', topic)
    await until('the topic is gone', async () => !(await client.call('topics'))[topic])
    await client.createTopic({ topic })
    await (await client.producer()).send(topic, [record(2), record(3)])
    assert.equal((await worker.ended).status, 1)

    const { status, stderr } = await project.run('tier', '--until-caught-up')
    assert.equal(status, 1)
    assert.match(stderr, /recreated.*offsets 0:1.*inlet reset db\.t --to earliest/)
    await project.ok('reset', 'db.t', '--to', 'earliest', '--yes')
    await project.tier()
    assert.deepEqual(
      (await project.read('db.t')).map((row) => [row.id, row.__offset]),
      [
        [1, 0],
        [2, 0],
        [3, 1]
      ]
    )
  })

  it('tiers a payload that opens to far more than one task holds, and stops at a batch over the limit', async (t) => {
    const { project, topic } = await setUp(t, 1, {
      columns: { id: 'INT', pad: 'STRING' },
      source: { 'max-batch-size': '8mb', 'max-record-size': '4mb' }
    })
    const squeezing = await client.producer({ 'compression.type': 'zstd' })
    const padded = (id, megabytes) => ({ value: JSON.stringify({ id, pad: 'x'.repeat(megabytes * 2 ** 20) }) })
    await squeezing.send(topic, [
      ...Array.from({ length: 12 }, (_, id) => padded(id, 2)),
      padded(12, 5),
      padded(13, 9),
      record(14)
    ])

    const { status, stderr } = await project.run('tier', '--until-caught-up')
    assert.equal(status, 1)
    assert.match(stderr, /source\.max-batch-size.*--to 0:14/)
    assert.deepEqual([project.rowCount('db.t'), project.rowCount('db.t_errors')], [12, 1])
    assert.equal(project.snapshots('db.t').at(-1).offsets[0].offset, 13)
  })
})
