import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { it } from 'node:test'
import { Kafka, Partitioners, logLevel } from 'kafkajs'
import { parse } from 'yaml'
import { startAvroEncoder } from '../formats/avro-encoder.ts'
import { Project } from '../support/project.ts'
import { startRegistry } from '../support/registry.ts'
import { sharedBroker } from '../support/shared-broker.ts'

export function initSuite() {
  it("of Debezium's Avro gets its columns and key from the registry, and no secret is printed", async (t) => {
    const [{ kafka }, registry] = await Promise.all([sharedBroker(), startRegistry({ credentials: 'inlet:hunter2' })])
    const encoder = startAvroEncoder(registry)
    t.after(encoder.stop)
    t.after(() => registry.stop())
    const record = (name, fields) => ({
      type: 'record',
      name,
      fields: Object.entries(fields).map(([field, type]) => ({ name: field, type }))
    })
    const row = record('Value', { no: 'long', day: { type: 'int', 'connect.name': 'io.debezium.time.Date' } })
    const envelope = record('Envelope', { before: ['null', row], after: ['null', 'Value'], op: 'string' })
    const rows = [1, 2].map((no) => ({ no, day: 19_753 }))
    const changes = [
      ...rows.map((after) => ({ before: null, after, op: 'c' })),
      { before: rows[0], after: null, op: 'd' }
    ]
    const values = [...(await encoder.encode(envelope, changes)), null]
    const keys = await encoder.encode(
      record('Key', { no: 'long' }),
      [1, 2, 1, 1].map((no) => ({ no })),
      { part: 'key' }
    )

    const client = new Kafka({ brokers: kafka.brokers, logLevel: logLevel.NOTHING })
    const [admin, producer] = [client.admin(), client.producer({ createPartitioner: Partitioners.DefaultPartitioner })]
    await Promise.all([admin.connect(), producer.connect()])
    await admin.createTopics({ topics: [{ topic: 'shop.orders', numPartitions: 3 }], waitForLeaders: false })
    await producer.send({ topic: 'shop.orders', messages: values.map((value, index) => ({ key: keys[index], value })) })
    await Promise.all([admin.disconnect(), producer.disconnect()])

    const project = new Project(t).configure({
      kafka: { brokers: kafka.brokers },
      'schema-registry': { url: registry.url, username: 'inlet', password: '${MY_SECRET}' }
    })
    const env = { MY_SECRET: 'hunter2', SCHEMA_REGISTRY_USERNAME: 'inlet', SCHEMA_REGISTRY_PASSWORD: 'hunter2' }
    const init = ['init', '--topic', 'shop.orders', '--table', 'db.t']
    const flags = [
      '--brokers',
      kafka.brokers.join(),
      '--schema-registry',
      registry.url.replace('//', '//inlet:hunter2@')
    ]
    const [fromFile, fromFlags] = await Promise.all([project.start(init, env).ended, project.run(...init, ...flags)])
    assert.doesNotMatch(JSON.stringify([fromFile, fromFlags]), /hunter2/)
    assert.equal(parse(fromFile.stdout)['schema-registry'].password, '${MY_SECRET}')
    assert.match(fromFlags.stderr, /set SCHEMA_REGISTRY_USERNAME, SCHEMA_REGISTRY_PASSWORD/)
    for (const { stdout } of [fromFile, fromFlags]) {
      assert.deepEqual(parse(stdout).tables['db.t'], {
        source: { topic: 'shop.orders', format: 'debezium-avro' },
        columns: { no: 'BIGINT NOT NULL', day: 'DATE' },
        'primary-key': ['no']
      })
    }

    // The printed columns are those that tiering takes from the schema by itself.
    writeFileSync(project.configFile, fromFlags.stdout.replace(/ {4}columns:\n( {6}.*\n)+/, ''))
    assert.equal((await project.start(['tier', '--until-caught-up'], env).ended).status, 0)
    const checks = await Promise.all([['status'], ['verify', 'db.t']].map((args) => project.start(args, env).ended))
    for (const { status, stdout, stderr } of checks) assert.equal(status, 0, stdout + stderr)
    writeFileSync(project.configFile, fromFlags.stdout)
    assert.equal((await project.start(['tier', '--until-caught-up'], env).ended).status, 0)
    const read = await project.start(['read', 'db.t', '--columns', 'no,day'], env).ended
    assert.equal(read.stdout, '{"no":2,"day":"2024-01-31"}\n')
  })
}
