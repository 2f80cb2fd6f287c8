// kill -9 under load. The judges are librdkafka's read-committed consumer and pypaimon.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { after, before, describe, it } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { closeJudges, judges } from '../judges/index.ts'
import { startKafka } from '../stack/kafka.ts'
import { run, spawnTethered } from '../stack/processes.ts'
import { startS3 } from '../stack/s3.ts'
import { needs, pythonPath } from '../stack/toolchain.ts'
import { startClient } from '../support/kafka-client.ts'
import { Project, s3Block } from '../support/project.ts'
import { seededRandom } from '../support/random.ts'

const KILLS = 20
const PARTITIONS = 3

describe(`${KILLS} kills under load`, await needs('kafka', 'python', 's3'), () => {
  let kafka, s3, client
  before(async () => {
    ;[kafka, s3] = await Promise.all([startKafka(), startS3()])
    client = startClient(kafka.brokers)
    await s3.createBucket('lake')
  })
  after(async () => {
    client?.stop()
    await Promise.all([kafka?.stop(), s3?.stop(), closeJudges()])
  })

  for (const place of ['disk', 'S3']) {
    it(`leave each committed record in the table once, on ${place}`, async (t) => {
      const topic = await client.createTopic({ replicas: Array(PARTITIONS).fill([0]) })
      const project = new Project(t)
      const warehouse = place === 'S3' ? 's3://lake/warehouse' : project.warehouse
      const table = {
        source: { topic },
        columns: { id: 'INT NOT NULL', shard: 'INT' },
        'partitioned-by': ['shard'],
        options: { 'table.datalake.freshness': '100ms', bucket: 2, 'bucket-key': 'id', 'manifest.merge-min-count': 4 }
      }
      project.configure({ warehouse, s3: s3Block(s3), kafka: { brokers: kafka.brokers }, tables: { 'db.t': table } })

      const load = (command) => [
        pythonPath(),
        fileURLToPath(new URL('crash-load.py', import.meta.url)),
        command,
        kafka.brokers[0],
        topic,
        String(PARTITIONS)
      ]
      const producer = spawnTethered(load('produce'), ['pipe', 2, 2])
      const produced = once(producer, 'exit')
      t.after(() => producer.kill('SIGKILL'))

      const random = seededRandom(7)
      for (let kill = 0; kill < KILLS; kill++) {
        const worker = project.start(['tier'])
        await worker.untilLogged(kill % 5 === 0 ? /tiering topic/ : /committed/)
        // Not a wait for anything: it picks the moment. Commits follow one another, so most kills land inside one.
        await sleep(random() * 400)
        assert.equal((await worker.stop('SIGKILL')).status, null)
      }
      producer.stdin!.end()
      assert.deepEqual(await produced, [0, null])
      await project.tier()

      const log = (await run(load('consume')))
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line))
      const read = async (name) =>
        (await judges.pypaimon.read({ warehouse, s3: place === 'S3' ? s3 : undefined, table: name })).rows
      const [rows, errors] = [await read('db.t'), await read('db.t_errors')]
      const stored = [
        ...rows.map((row) => [row.__bucket, Number(row.__offset), `{"id": ${row.id}, "shard": ${row.shard}}`]),
        ...errors.map((row) => [row.bucket, Number(row.offset), Buffer.from(row.value, 'base64').toString()])
      ]
      const inLogOrder = (records) => records.sort((left, right) => left[0] - right[0] || left[1] - right[1])
      assert.deepEqual(inLogOrder(stored), inLogOrder(log))
      assert.ok(rows.length > 0 && errors.length > 0)
      assert.ok(
        rows.every((row) => row.id > 0),
        'an aborted record is in the table'
      )
      t.diagnostic(`${rows.length} rows and ${errors.length} bad records`)
    })
  }
})
