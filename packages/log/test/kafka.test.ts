import assert from 'node:assert/strict'
import { createHook } from 'node:async_hooks'
import { randomBytes } from 'node:crypto'
import { after, before, describe, it, type TestContext } from 'node:test'
import { fileURLToPath } from 'node:url'
import { type Kafka, startKafka } from '../../../test/stack/kafka.ts'
import { freePort, run } from '../../../test/stack/processes.ts'
import { kafkaClassPath, lightJvm, needs } from '../../../test/stack/toolchain.ts'
import { type KafkaConnection, openKafkaLog } from '../src/index.ts'
import { KafkaLog } from '../src/kafka/kafka-log.ts'
import { type Client, startClient } from '../../../test/support/kafka-client.ts'
import { capVersion, FETCH, METADATA, startProxies } from './support/proxy.ts'
import { assertFault, Collector, eventually, failure, MIB, numbered } from './support/reading.ts'

const codecs = ['none', 'gzip', 'snappy', 'lz4', 'zstd']
const noise = (length: number) => randomBytes(length / 2).toString('hex')

describe('one Kafka broker', await needs('kafka', 'python'), () => {
  let kafka: Kafka
  let client: Client
  let producer: Awaited<ReturnType<Client['producer']>>

  before(async () => {
    const properties = { 'log.cleaner.backoff.ms': 100, 'message.max.bytes': 32 * MIB }
    const reauthentication = { 'listener.name.sasl_ssl.scram-sha-256.connections.max.reauth.ms': 1500 }
    kafka = await startKafka({ secure: true, properties: { ...properties, ...reauthentication } })
    client = startClient(kafka.brokers)
    producer = await client.producer()
  })

  after(async () => {
    client?.stop()
    await kafka?.stop()
  })

  function open(t: TestContext, topic: string, connection: Partial<KafkaConnection> = {}, maxBatchBytes = 16 * MIB) {
    const log = openKafkaLog({ connection: { brokers: kafka.brokers, ...connection }, topic, maxBatchBytes })
    t.after(() => log.close())
    return log
  }

  async function proxied(t: TestContext) {
    const proxies = await startProxies(kafka.brokers)
    t.after(() => proxies.stop())
    return proxies
  }

  async function topicWith(...batches: (string | object)[][]) {
    const topic = await client.createTopic()
    for (const records of batches) await producer.send(topic, records)
    return topic
  }

  describe('records', () => {
    it('reads every codec as librdkafka writes it', async (t) => {
      const topic = await client.createTopic({ replicas: codecs.map(() => [0]) })
      const records = numbered('välue ', 3000).map((value, n) => ({
        key: [null, '', `key ${n}`][n % 3],
        value: n === 5 ? null : n === 6 ? '' : value.repeat(1 + (n % 20)),
        timestamp: 1_700_000_000_000 + (n % 2 ? n : -n * 1e6),
        headers: n % 4 ? [] : ['a', 'constructor', 'a', '__proto__'].map((key, at) => [key, at === 1 ? null : `${at}`])
      }))
      for (const [partition, codec] of codecs.entries()) {
        const compressing = await client.producer({ 'compression.type': codec })
        await compressing.send(
          topic,
          records.map((record) => ({ ...record, partition }))
        )
      }
      const read = await (await Collector.open(open(t, topic))).readTo(codecs.map(() => records.length))
      for (const bucket of codecs.keys()) {
        const expected = records.map((record, offset) => ({ ...record, offset, bucket }))
        assert.deepEqual(
          read.rows.filter((row) => row.bucket === bucket),
          expected
        )
        assert.ok(read.codecs.get(bucket)?.has(bucket), `${codecs[bucket]} was used`)
      }
    })

    it('reads every codec as Java writes it', async (t) => {
      const topic = await client.createTopic({ replicas: codecs.map(() => [0]) })
      const source = fileURLToPath(new URL('support/Produce.java', import.meta.url))
      await run(['java', ...lightJvm, '-cp', kafkaClassPath(), source, kafka.brokers[0], topic, '3000', ...codecs])
      const read = await (await Collector.open(open(t, topic))).readTo(codecs.map(() => 3000))
      for (const bucket of codecs.keys()) {
        const expected = numbered('key ', 3000).map((key, n) => {
          const value = `value ${n * 7919} ${'é日'.repeat(n % 40)}`
          return { bucket, offset: n, timestamp: 1_700_000_000_000 - n, key, value, headers: [['n', `${n}`]] }
        })
        assert.deepEqual(
          read.rows.filter((row) => row.bucket === bucket),
          expected
        )
        assert.ok(read.codecs.get(bucket)?.has(bucket), `${codecs[bucket]} was used`)
      }
    })

    it("takes the broker's time under LogAppendTime", async (t) => {
      const topic = await client.createTopic({ config: { 'message.timestamp.type': 'LogAppendTime' } })
      const start = Date.now()
      await producer.send(topic, [{ timestamp: 1000 }, { timestamp: 9e9 }])
      const { rows } = await (await Collector.open(open(t, topic))).readTo([2])
      assert.equal(rows[0].timestamp, rows[1].timestamp)
      assert.ok(rows[0].timestamp >= start && rows[0].timestamp <= Date.now())
    })

    it('starts inside a batch, stops at `until`, and finds offsets by time', async (t) => {
      const stamped = (...times: number[]) => times.map((timestamp) => ({ timestamp, value: `at ${timestamp}` }))
      const topic = await topicWith(stamped(1000, 2000, 3000))
      const log = open(t, topic)
      const read = await (await Collector.open(log, [1], new Map([[0, 3]]))).readTo([3])
      await producer.send(topic, stamped(4000))
      assert.deepEqual(await read.poll(300), [])
      assert.deepEqual(read.values(), ['at 2000', 'at 3000'])
      const offsets = await Promise.all([-1, 2000, 2001, 4001].map((time) => log.offsetsAt(time)))
      assert.deepEqual(offsets, [[0], [1], [2], [4]])
    })

    it('serves partitions in turn through cut batches and records larger than the fetch', async (t) => {
      const topic = await client.createTopic({ replicas: [[0], [0], [0]] })
      const values = [0, 1, 2].map((partition) => numbered('', 12).map(() => noise(partition === 2 ? 50_000 : 12_000)))
      values[1][4] = noise(3 * MIB)
      for (let n = 0; n < 12; n++) {
        await producer.send(
          topic,
          values.map((column, partition) => ({ partition, value: column[n] }))
        )
      }
      const read = await Collector.open(open(t, topic))
      read.maxBytes = 30_000
      await read.readTo([12, 12, 12])
      for (const bucket of values.keys()) assert.deepEqual(read.values(bucket), values[bucket])
      assert.equal(new Set(read.chunks.slice(0, 3).map(({ bucket }) => bucket)).size, 3)
    })

    for (const size of [200_000, 12 * MIB]) {
      it(`refuses a batch of ${size} bytes over the limit, and can go on after it`, async (t) => {
        const log = open(t, await topicWith(['before'], [noise(size)], ['after']), {}, 100_000)
        const read = await Collector.open(log)
        assertFault(await read.fault(), 'TOO_LARGE', /partition 0: .* offsets 1 to 1 .*source\.max-batch-size/, [0, 2])
        assert.deepEqual(read.values(), ['before'])
        assert.deepEqual((await (await Collector.open(log, [2])).readTo([3])).values(), ['after'])
      })
    }

    it('passes the gaps and the emptied batches of a compacted topic', async (t) => {
      const config = { 'cleanup.policy': 'compact', 'min.cleanable.dirty.ratio': '0', 'segment.ms': '1' }
      const topic = await client.createTopic({ config })
      const keyed = (value: string, ...keys: string[]) => keys.map((key) => ({ key, value }))
      // The cleaner keeps an idempotent producer's last batch, even with no record left in it.
      await (await client.producer({ 'enable.idempotence': true })).send(topic, keyed('old', 'a', 'b', 'c'))
      await producer.send(topic, keyed('gone', 'a', 'b'))
      await producer.send(topic, keyed('mixed', 'a', 'kept', 'b'))
      await producer.send(topic, keyed('new', 'a', 'b', 'c'))
      await producer.send(topic, [{ key: 'roll', value: 'last', timestamp: Date.now() + 1000 }])
      const log = open(t, topic)
      let offsets: number[] = []
      await eventually(async () => {
        const read = await (await Collector.open(log)).readTo([12])
        await read.reader.close()
        offsets = read.rows.map(({ offset }) => offset)
        return offsets.length <= 5
      })
      assert.deepEqual(offsets, [6, 8, 9, 10, 11])
      assert.equal((await (await Collector.open(log, [4])).readTo([12])).rows[0].key, 'kept')
    })

    it('reads a partition that is added meanwhile', async (t) => {
      const topic = await topicWith(['first'])
      const log = open(t, topic)
      const read = await (await Collector.open(log)).readTo([1])
      await client.call('grow', topic, 2)
      read.reader.assign(1, { offset: 0 })
      await eventually(async () => (await client.call('topics'))[topic].length === 2)
      await (await client.producer()).send(topic, [{ partition: 1, value: 'second' }])
      assert.deepEqual((await read.readTo([1, 1])).values(1), ['second'])
      assert.equal((await log.describe()).buckets.length, 2)
    })
  })

  describe('transactions', () => {
    let a: typeof producer
    let b: typeof producer
    before(async () => {
      a = await client.transactional()
      b = await client.transactional()
    })

    /** Markers are written after the call that ends a transaction has returned. */
    async function settled(t: TestContext, topic: string, end: number) {
      const log = open(t, topic)
      await eventually(async () => (await log.describe()).buckets[0].highWatermark === end)
      await log.close()
    }

    it('hides nested aborts, from wherever a fetch starts', async (t) => {
      const topic = await client.createTopic()
      await a.begin()
      await b.begin()
      for (const writer of [a, b, b, a]) await writer.send(topic, ['aborted'])
      await producer.send(topic, ['plain'])
      await b.abort()
      await settled(t, topic, 6)
      await a.abort()
      await a.begin()
      await a.send(topic, ['committed'])
      await a.commit()
      const log = open(t, topic)
      // From 0, the broker lists the later transaction first. From 2, the fetch starts inside both.
      for (const start of [0, 1, 2, 3]) {
        const read = await (await Collector.open(log, [start])).readTo([9])
        assert.deepEqual(read.values(), ['plain', 'committed'])
      }
    })

    it('does not take a key of four zero bytes for an abort marker, and moves past aborted data', async (t) => {
      const topic = await client.createTopic()
      await a.begin()
      await a.send(topic, [{ key: '\0\0\0\0', value: 'aborted' }, 'aborted'])
      await a.send(topic, ['aborted'])
      await a.abort()
      const read = await (await Collector.open(open(t, topic))).readTo([4])
      assert.deepEqual(read.chunks, [{ bucket: 0, next: { offset: 4, leaderEpoch: 0 }, excluded: [[0, 4]] }])
    })

    it('waits for an open transaction, and moves past a lone marker', async (t) => {
      const topic = await topicWith(['plain'])
      await a.begin()
      await a.send(topic, ['pending'])
      const log = open(t, topic)
      assert.deepEqual((await log.describe()).buckets, [{ earliest: 0, lastStable: 1, highWatermark: 2 }])
      assert.deepEqual(await log.offsetsAt(Date.now() + 60_000), [1])
      const read = await (await Collector.open(log)).readTo([1])
      assert.deepEqual(await read.poll(300), [])
      await a.commit()
      assert.deepEqual((await read.readTo([3])).values(), ['plain', 'pending'])
      const marker = await (await Collector.open(log, [2])).readTo([3])
      assert.deepEqual(marker.chunks, [{ bucket: 0, next: { offset: 3, leaderEpoch: 0 }, excluded: [[2, 3]] }])
    })
  })

  describe('faults', () => {
    it('never creates a topic', async (t) => {
      const log = open(t, 'absent')
      const read = new Collector(log, 'some/id', [0])
      for (const error of await Promise.all([failure(log.describe()), failure(log.offsetsAt(0)), read.fault()])) {
        assertFault(error, 'SOURCE_MISSING', /topic "absent" does not exist/)
      }
      assert.equal((await client.call('topics')).absent, undefined)
      assertFault(await failure(open(t, 'no such/name').describe()), 'REFUSED', /not a legal topic name/)
    })

    it('stops at a gap, and at an offset past the end', async (t) => {
      const topic = await topicWith(numbered('a', 5))
      const log = open(t, topic)
      const { positions } = await (await Collector.open(log)).readTo([5])
      await producer.send(topic, numbered('b', 5))
      await client.call('trim', topic, 0, 8)
      const gap = await (await Collector.open(log, [positions.get(0)!])).fault()
      assertFault(gap, 'GAP', /partition 0: offsets 5 to 7 were removed/, [0, 8])
      assert.deepEqual((await (await Collector.open(log)).readTo([10])).values(), ['b3', 'b4'])
      assertFault(await (await Collector.open(log, [15])).fault(), 'TRUNCATED', /offsets 10 to 14/, [0, 10])
    })

    for (const fetchVersion of [13, 12]) {
      it(`delivers nothing from a topic recreated while Fetch v${fetchVersion} is on its way`, async (t) => {
        const topic = await topicWith(['old'])
        const proxies = await proxied(t)
        const log = open(t, topic, { brokers: proxies.brokers })
        const recreate = async () => {
          await client.call('delete', topic)
          await client.createTopic({ topic })
          await (await client.producer()).send(topic, numbered('new', 5))
        }
        const versions: number[] = []
        proxies.hooks = {
          request: ({ key, version }) => key === FETCH && versions.push(version) === 2 && recreate(),
          answer: (exchange, body) => capVersion(exchange, body, FETCH, fetchVersion)
        }
        const { sourceId } = await log.describe()
        const read = new Collector(log, sourceId, [0])
        assertFault(await read.fault(), 'SOURCE_REPLACED', /deleted and created again/)
        assert.deepEqual(read.values(), ['old'])
        assert.equal(versions[0], fetchVersion)
        assert.notEqual((await log.describe()).sourceId, sourceId)
      })
    }

    it('refuses the offsets of another cluster', async (t) => {
      const log = open(t, await topicWith(['a']))
      const read = new Collector(log, (await log.describe()).sourceId.replace(/^[^/]*/, 'elsewhere'), [0])
      assertFault(await read.fault(), 'SOURCE_REPLACED', /another cluster/)
      assert.deepEqual(read.rows, [])
    })

    it('delivers the batches before a damaged one, and then stops', async (t) => {
      const topic = await topicWith(['sound'], ['damaged', 'too'], ['after'])
      const proxies = await proxied(t)
      proxies.hooks.answer = (_, body) => {
        if (body.includes('damaged')) body[body.indexOf('damaged')]++
      }
      const read = await Collector.open(open(t, topic, { brokers: proxies.brokers }))
      assertFault(await read.fault(), 'CORRUPT', /partition 0: .* offset 1 fails its CRC-32C/, [0, 3])
      assert.deepEqual(read.values(), ['sound'])
    })

    it('refuses a broker that has no topic ids', async (t) => {
      const proxies = await proxied(t)
      proxies.hooks.answer = (exchange, body) => capVersion(exchange, body, METADATA, 9)
      assertFault(await failure(open(t, 'any', { brokers: proxies.brokers }).describe()), 'REFUSED', /Kafka 2\.8/)
    })

    it('rides out dropped connections and lost answers, but reports an outage', async (t) => {
      const topic = await topicWith(['a'])
      const proxies = await proxied(t)
      proxies.hooks.answer = (exchange, body) => capVersion(exchange, body, METADATA, 10)
      const options = { connection: { brokers: proxies.brokers }, topic, maxBatchBytes: MIB }
      const log = new KafkaLog(options, { timeoutMs: 1500, patienceMs: 4000 })
      t.after(() => log.close())
      const read = await (await Collector.open(log)).readTo([1])
      let lost = 0
      proxies.hooks.answer = (_, body) => (body.includes('lost once') && lost++ === 0 ? null : body)
      proxies.dropConnections()
      await producer.send(topic, ['lost once'])
      assert.deepEqual((await read.readTo([2])).values(), ['a', 'lost once'])
      assert.equal(lost, 2)
      proxies.stop()
      for (const error of await Promise.all([read.fault(), failure(log.describe())])) {
        assertFault(error, 'UNAVAILABLE', /127\.0\.0\.1:\d+ cannot be reached/)
      }
    })
  })

  describe('connections', () => {
    let topic: string
    const value = noise(3 * MIB)
    before(async () => {
      topic = await topicWith([value])
    })

    it('reads over TLS and with each SASL mechanism', async (t) => {
      const { ca, users, ssl: sslBrokers, saslSsl, saslPlaintext } = kafka.secure!
      const ssl = { ca, rejectUnauthorized: true }
      const connections = [
        { brokers: sslBrokers, ssl },
        { brokers: sslBrokers, ssl: { rejectUnauthorized: false } },
        { brokers: [`127.0.0.1:${await freePort()}`, ...kafka.brokers] },
        ...Object.values(users).flatMap((sasl) => [
          { brokers: saslSsl, ssl, sasl },
          { brokers: saslPlaintext, sasl }
        ])
      ]
      for (const connection of connections) {
        const read = await (await Collector.open(open(t, topic, connection))).readTo([1])
        assert.ok(read.values()[0] === value)
      }
    })

    it('goes on reading after a login has expired', async (t) => {
      const { ca, users, saslSsl } = kafka.secure!
      const live = await topicWith()
      const connection = { brokers: saslSsl, ssl: { ca, rejectUnauthorized: true }, sasl: users['scram-sha-256'] }
      const read = await Collector.open(open(t, live, connection))
      assert.deepEqual(await read.poll(2000), [])
      await producer.send(live, ['late'])
      assert.deepEqual((await read.readTo([1])).values(), ['late'])
    })

    it('names what is wrong with a connection, and no secret', async (t) => {
      const { users, ssl, saslPlaintext } = kafka.secure!
      const password = 'a-wrong-secret'
      const cases: [KafkaConnection, RegExp][] = [
        [{ brokers: ssl, ssl: { rejectUnauthorized: true } }, /TLS handshake: self.signed/],
        [{ brokers: ssl, ssl: { cert: password, key: password, rejectUnauthorized: true } }, /kafka\.ssl/],
        [{ brokers: ssl }, /expects TLS/],
        [{ brokers: saslPlaintext }, /expects SASL \(.*SCRAM-SHA-256/],
        [{ brokers: kafka.brokers, sasl: { ...users.plain, password } }, /kafka\.sasl/],
        ...Object.values(users).map((user): [KafkaConnection, RegExp] => [
          { brokers: saslPlaintext, sasl: { ...user, password } },
          /refused the login/
        ])
      ]
      for (const [connection, message] of cases) {
        const error = await failure(open(t, topic, connection).describe())
        assertFault(error, 'REFUSED', message)
        assert.ok(!error.message.includes(password))
      }
    })

    it('describes during a waiting poll, which closing ends, and sets no timers while idle', async (t) => {
      const log = open(t, topic)
      const read = await Collector.open(log, [1])
      const waiting = read.poll(600_000)
      assert.equal((await log.describe()).buckets[0].highWatermark, 1)
      await read.reader.close()
      assert.deepEqual(await waiting, [])

      let timers = 0
      const hook = createHook({ init: (_, type) => (timers += type === 'Timeout' ? 1 : 0) }).enable()
      await new Promise((resolve) => setTimeout(resolve, 200))
      hook.disable()
      assert.ok(timers < 5, `${timers} timers were set`)
    })

    it('prints nothing, and lets the process end once closed', async () => {
      const script = `
        const { openKafkaLog } = await import(${JSON.stringify(new URL('../src/index.ts', import.meta.url))})
        const log = openKafkaLog(JSON.parse(process.argv[1]))
        const reader = log.read({ ...(await log.describe()), positions: new Map([[0, { offset: 0 }]]) })
        const chunks = await reader.poll({ maxBytes: 1e6, maxWaitMs: 60000 })
        await log.close()
        console.log(chunks.length)`
      const connection = { brokers: [`127.0.0.1:${await freePort()}`, ...kafka.brokers] }
      const options = JSON.stringify({ connection, topic, maxBatchBytes: 16 * MIB })
      assert.equal(await run([process.execPath, '--import=tsx', '--input-type=module', '-e', script, options]), '1\n')
    })
  })
})
