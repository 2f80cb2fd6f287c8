import assert from 'node:assert/strict'
import { after, before, describe, it, type TestContext } from 'node:test'
import { type Kafka, startKafka } from '../../../test/stack/kafka.ts'
import { needs } from '../../../test/stack/toolchain.ts'
import { type Log, openKafkaLog } from '../src/index.ts'
import { KafkaLog } from '../src/kafka/kafka-log.ts'
import { type Client, startClient } from '../../../test/support/kafka-client.ts'
import { FETCH, METADATA, startProxies } from './support/proxy.ts'
import { assertFault, Collector, eventually, failure, MIB, numbered } from './support/reading.ts'

describe('two Kafka brokers', await needs('kafka', 'python'), () => {
  let kafka: Kafka
  let client: Client

  before(async () => {
    kafka = await startKafka({ nodes: 2, properties: { 'unclean.leader.election.interval.ms': 500 } })
    client = startClient(kafka.brokers)
  })

  after(async () => {
    client?.stop()
    await kafka?.stop()
  })

  function open(t: TestContext, topic: string, brokers = kafka.brokers) {
    const log = openKafkaLog({ connection: { brokers }, topic, maxBatchBytes: MIB })
    t.after(() => log.close())
    return log
  }

  async function proxied(t: TestContext) {
    const proxies = await startProxies(kafka.brokers)
    t.after(() => proxies.stop())
    return proxies
  }

  /** With a new producer, which holds no metadata from before the last election. */
  async function send(topic: string, values: string[], partition = 0) {
    const producer = await client.producer({ 'enable.idempotence': false })
    await producer.send(
      topic,
      values.map((value) => ({ value, partition }))
    )
  }

  const described = (log: Log) => eventually(() => log.describe().catch(() => false))

  it('reads from one broker while the other keeps its fetch waiting', async (t) => {
    const topic = await client.createTopic({ replicas: [[0], [1]] })
    const proxies = await proxied(t)
    proxies.hooks.answer = ({ node, key }, body) => (node === 0 && key === FETCH ? null : body)
    const options = { connection: { brokers: proxies.brokers }, topic, maxBatchBytes: MIB }
    const log = new KafkaLog(options, { timeoutMs: 600_000, patienceMs: 600_000 })
    t.after(() => log.close())
    await described(log)
    const read = await Collector.open(log)
    for (let n = 0; n < 3; n++) {
      await send(topic, [`v${n}`], 1)
      await read.readTo({ 1: n + 1 })
    }
    assert.deepEqual(read.values(1), numbered('v', 3))
  })

  it('does not believe one stale broker that a topic is missing or is another', async (t) => {
    const topic = 'reborn'
    const proxies = await proxied(t)
    let last = Buffer.alloc(0)
    proxies.hooks.answer = ({ key }, body) => {
      if (key === METADATA) last = Buffer.from(body)
    }
    await failure(open(t, topic, proxies.brokers).describe())
    const missing = last
    await client.createTopic({ topic, replicas: [[1]] })
    await described(open(t, topic, proxies.brokers))
    const formerTopic = last
    await client.call('delete', topic)
    await client.createTopic({ topic, replicas: [[1]] })
    await send(topic, ['here'])
    const { sourceId } = await open(t, topic).describe()

    for (const stale of [missing, formerTopic]) {
      proxies.hooks.answer = ({ node, key }, body) => (node === 0 && key === METADATA ? stale : body)
      const read = new Collector(open(t, topic, [proxies.brokers[0]]), sourceId, [0])
      assert.deepEqual((await read.readTo([1])).values(), ['here'])
      assert.equal((await open(t, topic, [proxies.brokers[0]]).describe()).sourceId, sourceId)
    }
  })

  // One story, since starting a broker is slow.
  it('follows handovers, crashes and restarts, and stops where an unclean election lost records', async (t) => {
    const moving = await client.createTopic({ replicas: [[1, 0]] })
    const split = await client.createTopic({ replicas: [[0], [1]] })
    const lossy = await client.createTopic({ replicas: [[0, 1]], config: { 'unclean.leader.election.enable': 'true' } })
    const patient = { timeoutMs: 10_000, patienceMs: 600_000 }
    const [movingLog, splitLog, lossyLog] = [moving, split, lossy].map((topic) => {
      const log = new KafkaLog({ connection: { brokers: kafka.brokers }, topic, maxBatchBytes: MIB }, patient)
      t.after(() => log.close())
      return log
    })
    await send(moving, ['before'])
    await send(split, ['on 1'], 1)
    await send(lossy, numbered('kept', 5))
    const movingRead = await (await Collector.open(movingLog)).readTo([1])
    const splitRead = await (await Collector.open(splitLog)).readTo([0, 1])
    const lossyRead = await (await Collector.open(lossyLog)).readTo([5])
    const lastSafe = lossyRead.positions.get(0)!
    const { sourceId } = await lossyLog.describe()

    const proxies = await proxied(t)
    let staleMetadata = Buffer.alloc(0)
    proxies.hooks.answer = ({ key }, body) => {
      if (key === METADATA) staleMetadata = Buffer.from(body)
    }
    const movingId = (await open(t, moving, proxies.brokers).describe()).sourceId

    await t.test('a leader hands over, and a dead broker holds up only its own partition', async () => {
      await kafka.stopNode(1)
      await send(moving, ['after'])
      assert.deepEqual((await movingRead.readTo([2])).values(), ['before', 'after'])
      assert.ok(movingRead.chunks[1].next.leaderEpoch! > movingRead.chunks[0].next.leaderEpoch!)

      await send(split, ['on 0'])
      assert.deepEqual((await splitRead.readTo([1, 1])).values(), ['on 0'])
      assertFault(await failure(splitLog.describe()), 'UNAVAILABLE', /partition 1 has no leader/)
    })

    await send(lossy, numbered('lost', 5))
    const lostPosition = (await lossyRead.readTo([10])).positions.get(0)!
    await kafka.stopNode(0, 'SIGKILL')
    await kafka.startNode(1)

    await t.test('a broker that is behind is not read from, whatever stale metadata says', async () => {
      // Broker 1 has one record of `moving`, may not lead it, and is named as its leader all the same.
      let fetches = 0
      proxies.hooks.answer = ({ key }, body) => {
        if (key === FETCH) fetches++
        return key === METADATA ? staleMetadata : body
      }
      const log = new KafkaLog({ connection: { brokers: proxies.brokers }, topic: moving, maxBatchBytes: MIB }, patient)
      t.after(() => log.close())
      const reads = [{ offset: 2 }, movingRead.positions.get(0)!].map((at) => new Collector(log, movingId, [at]))
      await eventually(async () => {
        for (const read of reads) assert.deepEqual(await read.poll(), [])
        return fetches >= 3
      })
    })

    await t.test('a restarted broker is read again', async () => {
      await send(split, ['back'], 1)
      assert.deepEqual((await splitRead.readTo([1, 2])).values(1), ['on 1', 'back'])
    })

    await t.test('a truncated log stops a running reader', async () => {
      assertFault(await lossyRead.fault(), 'TRUNCATED', /partition 0: the log was truncated.* offsets 5 to 9/, [0, 5])
    })

    await t.test('and a new one, after it has regrown past the offset', async () => {
      await send(lossy, numbered('other', 8))
      const read = new Collector(open(t, lossy), sourceId, [lostPosition])
      assertFault(await read.fault(), 'TRUNCATED', /offsets 5 to 9 .* now ends at 13/, [0, 5])
      assert.deepEqual(read.rows, [])
    })

    await t.test('but not one that had read nothing of what was lost', async () => {
      const read = await new Collector(lossyLog, sourceId, [lastSafe]).readTo([13])
      assert.deepEqual(read.values(), numbered('other', 8))
    })
  })
})
