// The chart's and Compose's own commands and configs, with loopback servers in place of their containers.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, describe, it } from 'node:test'
import { type Kafka, startKafka } from '../stack/kafka.ts'
import { freePort, run, scratchDirectory, spawnTethered } from '../stack/processes.ts'
import { type Redis, startRedis } from '../stack/redis.ts'
import { type S3, startS3 } from '../stack/s3.ts'
import { kafkaToolsClassPath, lightJvm, needs, schemasPythonPath } from '../stack/toolchain.ts'
import { startClient } from '../support/kafka-client.ts'
import { inletCommand } from '../support/project.ts'
import { until } from '../support/until.ts'
import { fullValues, render } from './chart.ts'
import { deployPath, deployText, deployYaml, startConfined, statusOf, substitute } from './support.ts'

const { services } = deployYaml('compose.yaml')

async function rowsOf(address: string, name: string, headers = {}) {
  const response = await fetch(`http://${address}/v1/tables/${name}/rows`, { headers })
  const lines = (await response.text()).split('\n').filter(Boolean)
  return response.ok ? lines.map((line) => JSON.parse(line)) : []
}

describe('the Compose file', await needs('schemas'), () => {
  it('follows the Compose specification', async () => {
    const check = ['-m', 'check_jsonschema', '--builtin-schema', 'vendor.compose-spec', deployPath('compose.yaml')]
    assert.match(await run([schemasPythonPath(), ...check]), /ok/)
  })

  it('pins its images, publishes on loopback only, and mounts files that exist', () => {
    for (const { image, ports = [], volumes = [] } of Object.values<Record<string, never>>(services)) {
      if (image) assert.match(image, /:v?\d+\.\d+/)
      for (const port of ports) assert.match(port, /^127\.0\.0\.1:/)
      for (const [source] of volumes.map((volume: string) => volume.split(':')))
        if (source.startsWith('.')) assert.ok(existsSync(deployPath(source)), source)
    }
  })
})

describe('on loopback servers', await needs('helm', 'kafka', 'kafka-tools', 'python', 'redis', 's3'), () => {
  const scratch = scratchDirectory('deploy')
  let kafka: Kafka, redis: Redis, s3: S3
  before(async () => {
    ;[kafka, redis, s3] = await Promise.all([startKafka(), startRedis(), startS3()])
  })
  after(async () => {
    await Promise.all([kafka?.stop(), redis?.stop(), s3?.stop()])
    await scratch.remove()
  })

  it("the chart's pods answer their probes, and a worker commits when it is stopped", async (t) => {
    const rendered = render({}, fullValues)
    const client = startClient(kafka.brokers)
    t.after(client.stop)
    await Promise.all([s3.createBucket('lake'), client.createTopic({ topic: 'orders' })])
    const env = {
      KAFKA_BROKERS: kafka.brokers.join(),
      REDIS_URL: redis.url,
      S3_ENDPOINT: s3.endpoint,
      S3_ACCESS_KEY: s3.accessKey,
      S3_SECRET_KEY: s3.secretKey,
      READ_TOKEN: 'read-token'
    }

    async function startPod(component: string) {
      const { args, ports, startupProbe, livenessProbe, readinessProbe } = rendered.container(component)
      const { runAsUser, runAsGroup } = rendered.pod(component).spec.securityContext
      const port = await freePort()
      const started = await startConfined({
        directory: join(scratch.path, component),
        config: substitute(rendered.config(), { [`0.0.0.0:${ports[0].containerPort}`]: `0.0.0.0:${port}` }),
        command: [...inletCommand, ...args.map((arg: string) => arg.replace('/etc/inlet/', ''))],
        env,
        user: `${runAsUser}:${runAsGroup}`
      })
      t.after(() => started.stop())
      const address = `127.0.0.1:${port}`
      for (const { httpGet } of [startupProbe, readinessProbe, livenessProbe]) {
        assert.equal(httpGet.port, ports[0].name)
        await until(`${component} answers`, async () => (await statusOf(`http://${address}${httpGet.path}`)) === 200)
      }
      const [{ path, authorization }] = rendered.find('ServiceMonitor', `inlet-${component}`).spec.endpoints
      const headers = authorization && { authorization: `Bearer ${env[authorization.credentials.key]}` }
      const metrics = async () => (await fetch(`http://${address}${path}`, { headers })).text()
      assert.match(await metrics(), /^inlet_/m)
      return { ...started, address, metrics }
    }

    const [worker, read] = await Promise.all([startPod('tiering'), startPod('read')])
    // The table's freshness is minutes, so it is the signal that commits this.
    await (await client.producer()).send('orders', ['{"order_key":1,"total_price":2.5,"y":3,"clerk":"Ada"}'])
    await until('the record is fetched', async () => /^inlet_fetched_bytes_total.* [1-9]/m.test(await worker.metrics()))
    await worker.stop('SIGTERM')
    assert.equal(await statusOf(`http://${read.address}/v1/tables/shop.orders$lake/rows`), 401)
    const rows = await rowsOf(read.address, 'shop.orders$lake', { authorization: 'Bearer read-token' })
    assert.equal(rows.length, 1, worker.log())
    assert.deepEqual(Object.keys(rows[0]).slice(0, 4), ['order_key', 'total_price', 'y', 'clerk'])
  })

  it("Compose's clicks flow through its two workers to its read service", async (t) => {
    await s3.createBucket(services.s3.environment.S3_BUCKET)
    const java = `java ${lightJvm.join(' ')} -cp '${kafkaToolsClassPath()}' org.apache.kafka.tools`
    const script = substitute(services.clicks.command[0], {
      '/opt/kafka/bin/kafka-topics.sh': `${java}.TopicCommand`,
      '/opt/kafka/bin/kafka-console-producer.sh': `${java}.ConsoleProducer`,
      '/clicks.sh': deployPath('compose/clicks.sh'),
      'kafka:19092': kafka.brokers[0]
    })
    const clicks = spawnTethered([...services.clicks.entrypoint, script], ['ignore', 'ignore', 'ignore'])
    const ended = once(clicks, 'exit')
    t.after(() => (clicks.kill('SIGKILL'), ended))

    async function startService(name: string) {
      const { command, environment, healthcheck } = services[name]
      const [, ...check] = healthcheck.test
      const [, port] = /127\.0\.0\.1:(\d+)/.exec(check.at(-1))!
      const address = `127.0.0.1:${await freePort()}`
      const defaults = Object.entries<string>(environment).map(([key, value]) => [key, /:-(.*)\}/.exec(value)![1]])
      const started = await startConfined({
        directory: join(scratch.path, `compose-${name}`),
        config: substitute(deployText('compose/inlet.yaml'), {
          [`0.0.0.0:${port}`]: address,
          'http://s3:8333': s3.endpoint,
          'kafka:19092': kafka.brokers[0],
          'redis://redis:6379': redis.url
        }),
        command: [...inletCommand, ...command],
        env: Object.fromEntries(defaults),
        user: '1000:1000'
      })
      t.after(() => started.stop())
      const ownCheck = check.map((word: string) => word.replace(`127.0.0.1:${port}`, address))
      await until(`${name} is healthy`, () =>
        run(ownCheck).then(
          () => true,
          () => false
        )
      )
      return address
    }

    const [read, ...workers] = await Promise.all(['read', 'worker-1', 'worker-2'].map(startService))
    for (const worker of workers) {
      const metrics = async () => (await fetch(`http://${worker}/metrics`)).text()
      await until('each worker has committed', async () => /^inlet_rows_total.* [1-9]/m.test(await metrics()))
    }
    const [bad] = await until('a bad click is stored', async () => {
      const rows = await rowsOf(read, 'web.clicks_errors$lake')
      return rows.length > 0 && rows
    })
    assert.equal(bad.column, 'load_ms')
    const rows = await rowsOf(read, 'web.clicks$lake')
    assert.equal(new Set(rows.map((row) => row.__bucket)).size, 4)
    assert.equal(rows[0].day, rows[0].clicked_at.slice(0, 10))
  })
})
