// Reads against Apache Kafka while tiering commits, with librdkafka producing and Java Paimon judging.
import assert from 'node:assert/strict'
import { after, before, it } from 'node:test'
import { InletClient } from '@inlet/client'
import { Reader, parseReadOptions } from '@inlet/read'
import { closeJudges, judges } from '../judges/index.ts'
import { streamJudge } from '../judges/stream-judge.ts'
import { needs } from '../stack/toolchain.ts'
import { startRegistry } from '../support/registry.ts'
import { sharedBroker } from '../support/shared-broker.ts'
import { until } from '../support/until.ts'
import { SCATTERED, assertOrdered, gather, idsOf, openSite, range, scattered, sorted } from './site.ts'

const java = await needs('java-paimon')

export function readingSuite() {
  let kafka, client, producer
  before(async () => {
    ;({ kafka, client, producer } = await sharedBroker())
  })
  after(() => Promise.all([streamJudge.close(), closeJudges()]))

  async function setUp(t, partitions: number) {
    const topic = await client.createTopic({ replicas: Array(partitions).fill([0]) })
    const options = { ...SCATTERED.options, 'table.datalake.freshness': '300ms' }
    const settings = {
      kafka: { brokers: kafka.brokers },
      tables: { 'db.t': { ...SCATTERED, source: { topic }, options } }
    }
    const send = (ids: number[], { through = producer, partition } = {}) =>
      through.send(
        topic,
        ids.map((id) => ({ value: JSON.stringify(scattered(id)), partition: partition ?? id % partitions }))
      )
    return { site: await openSite(t, settings), settings, topic, send }
  }

  it("decodes the log's Avro by the registry, and lets a tombstone hide a row", async (t) => {
    const registry = await startRegistry()
    t.after(() => registry.stop())
    const framed = (subject: string, ...types: string[]) => {
      const fields = types.map((type, at) => ({ name: ['id', 'n'][at], type }))
      const id = registry.register(subject, { type: 'record', name: subject, fields })
      // Numbers from 0 to 63 take one byte, which is also their text.
      return (...numbers: number[]) => String.fromCharCode(0, 0, 0, 0, id, ...numbers.map((number) => 2 * number))
    }
    const [key, value] = [framed('key', 'int'), framed('value', 'int', 'int')]
    const topic = await client.createTopic()
    const table = {
      source: { topic, format: 'avro' },
      columns: { id: 'INT NOT NULL', n: 'INT' },
      'primary-key': ['id']
    }
    const connections = { kafka: { brokers: kafka.brokers }, 'schema-registry': { url: registry.url } }
    const site = await openSite(t, { ...connections, tables: { 'db.t': table } })
    const upserts = [1, 2, 1].map((id, n) => ({ key: key(id), value: value(id, n) }))
    await producer.send(topic, [...upserts, { key: key(2), value: null }])

    registry.intercept = (_, response) => response.writeHead(500).end()
    assert.equal((await site.get('/v1/tables/db.t/rows')).status, 503)
    registry.intercept = undefined
    assert.deepEqual(await site.rows('db.t', { columns: ['id', 'n'] }), [{ id: 1, n: 2 }])
    const changes = await site.rows('db.t', { follow: true, limit: 4, columns: ['id'] })
    assert.deepEqual(changes.at(-1), { id: 2, _row_kind: '-D' })

    const bare = await openSite(t, { ...connections, tables: { 'db.t': { ...table, columns: undefined } } })
    await assert.rejects(bare.rows('db.t'), { code: 'TABLE_NOT_FOUND', message: /first tiered/ })
    await bare.project.tier()
    await producer.send(topic, [{ key: key(1), value: value(1, 9) }])
    assert.deepEqual(await bare.rows('db.t', { columns: ['id', 'n'] }), [{ id: 1, n: 9 }])
  })

  it('gives no gap and no repeat while tiering commits and the server is killed', async (t) => {
    const { site, settings, send } = await setUp(t, 3)
    const { project } = site
    let server = project.start(['serve'])
    const tiering = project.start(['tier'])
    const { url } = JSON.parse(await server.until('it is serving', () => /^.*"url".*$/m.exec(server.stderr)?.[0]))
    project.configure({ ...settings, server: { listen: new URL(url).host } })

    const stopping = new AbortController()
    t.after(() => stopping.abort())
    const reader = new InletClient({ url })
    const options = { follow: true, signal: stopping.signal }
    const batches = reader.batches('db.t', { ...options, 'scan.order': 'log' })
    const followers = {
      union: gather(reader.events('db.t', options)),
      lake: gather(reader.events('db.t$lake', { ...options, 'scan.order': 'log' })),
      arrow: gather({
        async *[Symbol.asyncIterator]() {
          for await (const batch of batches) yield { kind: 'rows', rows: [...batch].map((row) => row.toJSON()) }
        }
      })
    }
    const bounded = gather(reader.events('db.t', { ...options, 'scan.bounded.event-time': 400_000 }))
    await Promise.all([followers.union.begun(), followers.lake.begun(), bounded.begun()])
    await until('the Arrow stream began', () => batches.cursor)

    const transactional = await client.transactional()
    for (const round of range(0, 12)) {
      await transactional.begin()
      await send(range(9000, 9010), { through: transactional })
      await transactional.abort()
      await transactional.begin()
      await send(range(60 * round, 60 * round + 60), { through: transactional })
      await transactional.commit()
      if (round % 4 === 2) {
        await server.stop('SIGKILL')
        server = project.start(['serve'])
      }
      // Markers are written after the commit returns.
      const ids = await until('a batch read has the round', async () => {
        const found = await site.ids('db.t')
        return found.length >= 60 * round + 60 && found
      })
      assert.deepEqual(sorted(ids), range(0, 60 * round + 60))
      if (round % 4 === 1) await followers.union.untilRows(60 * round + 60)
    }

    await tiering.until('all is tiered', () => project.rowCount('db.t') === 720)
    for (const follower of Object.values(followers)) await follower.untilRows(720)
    await followers.union.untilSnapshot(project.snapshots('db.t').at(-1).id)
    for (const { rows } of Object.values(followers)) assert.deepEqual(sorted(idsOf(rows)), range(0, 720))
    for (const { rows } of [followers.lake, followers.arrow]) assertOrdered(rows)
    assert.equal(await bounded.ended(), undefined)
    assert.deepEqual(sorted(idsOf(bounded.rows)), range(0, 401))
    assert.equal((await server.stop()).status, 0)
  })

  it('returns to the lake for what retention has removed, and fails for what neither has', async (t) => {
    const { site, topic, send } = await setUp(t, 1)
    await send(range(0, 10))
    await site.tier()
    await send(range(10, 20))

    // This reader knows only the first snapshot by the time that it turns to the log.
    const reader = new Reader(site.warehouse)
    t.after(() => reader.close())
    const { events } = await reader.read('db.t', parseReadOptions([]), { signal: new AbortController().signal })
    await site.tier()
    await send(range(20, 30))
    await client.call('trim', topic, 0, 20)
    const ids = []
    for await (const { batch } of events) ids.push(...(batch?.getChild('id') ?? []))
    assert.deepEqual(sorted(ids), range(0, 20))
    assert.deepEqual(sorted(await site.ids('db.t')), range(0, 30))

    await client.call('trim', topic, 0, 25)
    await assert.rejects(site.ids('db.t'), { code: 'LOG_GAP', message: /offsets 20 to 24/ })
  })

  it('takes up an added partition, and keeps the offsets of a topic made again apart', async (t) => {
    const { site, topic, send } = await setUp(t, 1)
    await send(range(0, 5))
    await site.tier()
    const follower = site.follow('db.t')
    await follower.untilRows(5)
    await client.call('grow', topic, 2)
    await until('the topic has grown', async () => (await client.call('topics'))[topic].length === 2)
    await send(range(5, 10), { partition: 1, through: await client.producer() })
    await follower.untilRows(10)

    await client.call('delete', topic)
    await until('the topic is gone', async () => !(await client.call('topics'))[topic])
    assert.equal((await follower.ended()).code, 'LOG_CHANGED')
    await client.createTopic({ topic, replicas: [[0], [0]] })
    await send(range(10, 20), { partition: 1, through: await client.producer() })
    await site.reset('earliest')
    await site.tier()
    assert.deepEqual(sorted(await site.ids('db.t', { cursor: follower.stream.cursor })), range(10, 20))
    assert.deepEqual(await site.ids('db.t', { 'scan.order': 'log' }), [...range(0, 5), ...range(10, 20)])
  })

  it("gives the rows of Java Paimon's scans, for each mode and bound", java, async (t) => {
    const { site, send } = await setUp(t, 2)
    const address = { warehouse: site.project.warehouse, table: 'db.t' }
    for (const round of range(0, 4)) {
      await send(range(20 * round, 20 * round + 20))
      await site.tier()
      if (round === 1) await judges.java2.write({ ...address, columns: {}, commits: [[{ id: 1000, part: 'b' }]] })
    }
    const times = site.project.snapshots('db.t').map(({ timeMillis }) => timeMillis)

    const starts = [
      {},
      { 'scan.plan-sort-partition': true },
      { 'scan.mode': 'latest' },
      { 'scan.snapshot-id': 1 },
      { 'scan.snapshot-id': 2, 'scan.plan-sort-partition': true },
      { 'scan.snapshot-id': 4 },
      { 'scan.snapshot-id': 2, 'scan.mode': 'from-snapshot-full' },
      { 'scan.timestamp-millis': times[1] },
      { 'scan.timestamp-millis': times[1] + 1 }
    ]
    const streams = starts.flatMap((start) =>
      [0, 38_999, 39_000, 59_000, 79_000].map((bound) => ({ ...start, 'scan.bounded.watermark': bound }))
    )
    const batches = [
      ...starts,
      { 'scan.watermark': 19_000 },
      { 'scan.watermark': 40_000 },
      { 'incremental-between': '1,4' },
      { 'incremental-between': '2,3' }
    ]
    const bucketOf = new Map()
    for (const bucket of range(0, 3))
      for (const id of await site.ids('db.t$lake', { buckets: [bucket] })) bucketOf.set(id, bucket)
    // Paimon promises no order between buckets.
    const byBucket = (rows) => range(0, 3).map((bucket) => idsOf(rows).filter((id) => bucketOf.get(id) === bucket))
    const partitions = (rows) => rows.map(({ part }) => part).join('')

    for (const options of [...streams, ...batches]) {
      const theirs = await streamJudge.scan({ ...address, options, isStream: streams.includes(options) })
      const ours = await site.rows('db.t$lake', options)
      const label = JSON.stringify(options)
      if ('incremental-between' in options) assert.deepEqual(sorted(idsOf(ours)), sorted(idsOf(theirs.rows)), label)
      else assert.deepEqual([partitions(ours), byBucket(ours)], [partitions(theirs.rows), byBucket(theirs.rows)], label)
      if (streams.includes(options) && theirs.hasEnded)
        assert.deepEqual(await site.rows('db.t$lake', { ...options, follow: true }), ours, label)
    }

    const read = site.client.rows('db.t$lake', { 'consumer-id': 'job', 'scan.snapshot-id': 2, limit: 1 })
    for await (const _ of read) await read.acknowledge()
    for (const judge of [judges.java14, judges.java2]) await judge.expireSnapshots({ ...address, retain: 1 })
    assert.equal(site.project.snapshots('db.t')[0].id, 2)
    assert.equal((await site.ids('db.t$lake', { 'consumer-id': 'job' })).length, 80)
  })
}
