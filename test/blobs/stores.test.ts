import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { after, it } from 'node:test'
import { serializeDescriptor } from '@inlet/paimon/blobs'
import { openStore } from '@inlet/storage'
import kafkajs from 'kafkajs'
import { closeJudges, judges } from '../judges/index.ts'
import { startFaultProxy } from '../stack/fault-proxy.ts'
import { startKafka } from '../stack/kafka.ts'
import { startS3 } from '../stack/s3.ts'
import { needs } from '../stack/toolchain.ts'
import { Project, s3Block } from '../support/project.ts'
import { base64, byId, only, openTable, payload, serve } from './support.ts'

const digests = (rows) =>
  rows.map((row) =>
    Object.values(row).map((value) =>
      typeof value === 'string' ? createHash('sha1').update(value).digest('hex') : value
    )
  )

after(closeJudges)

it(
  'copies from other stores into a warehouse on S3, whose faults make no bad record',
  await needs('s3', 'python'),
  async (t) => {
    const s3 = await startS3()
    t.after(() => s3.stop())
    for (const bucket of ['lake', 'uploads']) await s3.createBucket(bucket)
    const [small, large] = [payload(1, 1000), payload(2, 26 << 20)]
    const uploads = await openStore('s3://uploads', s3.options)
    t.after(() => uploads.close())
    for (const [key, bytes] of Object.entries({
      'in/a b+c': small,
      'in/large': large,
      'in/empty': Buffer.alloc(0),
      'in-2/a': small
    })) {
      await uploads.write(key, bytes)
    }

    // Each proxy stands for a store of its own, and notes who asked it for which bucket.
    const seen = new Set<string>()
    let [refusals, parts] = [0, 0]
    const [lake, source, oss] = await Promise.all(
      ['lake', 'source', 'oss'].map((name) =>
        startFaultProxy(s3.endpoint, ({ method, path, query, headers }) => {
          seen.add(`${name} ${/Credential=([^/]+)/.exec(headers.authorization)[1]} ${path.split('/')[1]}`)
          if (query.has('partNumber')) parts++
          // Outlasts the store's own retries.
          if (method === 'POST' && query.has('uploads') && refusals++ < 5) return { status: 503 }
        })
      )
    )
    t.after(() => Promise.all([lake, source, oss].map((proxy) => proxy.stop())))
    const project = new Project(t).configure({
      warehouse: 's3://lake/warehouse',
      s3: s3Block({ ...s3, endpoint: lake.endpoint }),
      tables: {
        'db.t': {
          source: { files: ['a.jsonl'] },
          columns: { id: 'INT', image: 'BLOB', link: 'BLOB', video: 'BLOB' },
          blobs: { allow: ['s3://uploads/in/', 'oss://uploads/in'] },
          options: {
            'blob-descriptor-field': ['link', 'video'],
            'blob-external-storage-field': 'video',
            'blob-external-storage-path': 's3://lake/external/',
            'blob-descriptor.s3.endpoint': source.endpoint,
            'blob-descriptor.s3.access-key': 'source-key',
            'blob-descriptor.s3.secret-key': 'source-secret',
            'blob-descriptor.fs.oss.endpoint': oss.endpoint,
            'blob-descriptor.fs.oss.accessKeyId': 'oss-key',
            'blob-descriptor.fs.oss.accessKeySecret': 'oss-secret'
          }
        }
      }
    })
    const at = (key, range = {}) => ({ uri: `s3://uploads/${key}`, ...range })
    project.writeLines('a.jsonl', [
      {
        id: 0,
        image: at('in/large'),
        link: at('in/large', { offset: 9, length: 5 }),
        video: { uri: 'oss://uploads/in/a b+c' }
      },
      { id: 1, image: at('in/empty'), link: at('in/empty'), video: base64(small) },
      ...[at('in/none'), at('in/../in-2/a'), at('in/a b+c', { offset: 1001 }), at('in/a b+c', { length: 1001 })].map(
        (image) => ({ image })
      )
    ])
    assert.match((await project.tier()).stderr, /trying again/)

    const expected = digests([
      { id: 0, image: base64(large), link: base64(large.subarray(9, 14)), video: base64(small) },
      { id: 1, image: '', link: '', video: base64(small) }
    ])
    const columns = ['id', 'image', 'link', 'video']
    const { rows, table } = await openTable(t, project, 'db.t')
    assert.deepEqual(digests(await rows(columns)), expected)
    const theirs = await judges.pypaimon.read({ warehouse: 's3://lake/warehouse', s3, table: 'db.t' })
    assert.deepEqual(digests(only(theirs.rows, columns)), expected)
    const errors = await (await openTable(t, project, 'db.t_errors')).rows(['reason'])
    assert.deepEqual(
      errors.map(({ reason }) => /does not exist|outside|shorter/.exec(reason)?.[0]),
      ['does not exist', 'outside', 'shorter', 'shorter']
    )
    assert.equal(parts, 4)
    assert.deepEqual([...seen].sort(), [
      `lake ${s3.accessKey} lake`,
      'oss oss-key uploads',
      'source source-key uploads'
    ])
    assert.doesNotMatch(JSON.stringify(table.schema), /source-key|oss-key|secret/i)
  }
)

it('stores whole Kafka values, with columns from the key and headers', await needs('kafka', 'python'), async (t) => {
  const { brokers, stop } = await startKafka()
  t.after(() => stop())
  const { origin } = await serve(t, (_, response) => response.end(payload(3, 5000)))
  const client = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING })
  const [admin, producer] = [
    client.admin(),
    client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner })
  ]
  const configEntries = [{ name: 'max.message.bytes', value: String(21 << 20) }]
  await admin.createTopics({ topics: [{ topic: 'raw', numPartitions: 2, configEntries }], waitForLeaders: false })
  await producer.connect()
  const values = [
    payload(0, 20 << 20),
    Buffer.alloc(0),
    payload(2, 262_144),
    payload(3, 5000),
    payload(4, 1),
    payload(5, 9)
  ]
  for (const [id, bytes] of values.entries()) {
    const value = id === 3 ? serializeDescriptor({ uri: origin, offset: 0, length: -1 }) : bytes
    const message = { partition: id % 2, key: String(id), headers: { type: `image/${id}` } }
    const compression = id % 3 === 0 ? kafkajs.CompressionTypes.None : kafkajs.CompressionTypes.GZIP
    await producer.send({
      topic: 'raw',
      compression,
      messages: [
        { ...message, value: null },
        { ...message, value }
      ]
    })
  }
  await Promise.all([admin.disconnect(), producer.disconnect()])

  const columns = {
    id: { type: 'INT', from: '$key' },
    type: { type: 'STRING', from: '$header.type' },
    image: { type: 'BLOB', from: '$value' }
  }
  const project = new Project(t).configure({
    kafka: { brokers },
    tiering: { memory: '16mb' },
    tables: { 'db.t': { source: { topic: 'raw', format: 'raw' }, columns, blobs: { allow: [origin] } } }
  })
  await project.tier()
  const { rows } = await judges.pypaimon.read({ warehouse: project.warehouse, table: 'db.t' })
  const expected = values.map((bytes, id) => ({ id, type: `image/${id}`, image: base64(bytes) }))
  assert.deepEqual(digests(byId(only(rows, Object.keys(columns)))), digests(expected))
})
