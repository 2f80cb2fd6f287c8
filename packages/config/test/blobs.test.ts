import assert from 'node:assert/strict'
import { test } from 'node:test'
import { assertProblems, directory, loadTable, oneTable } from './config-file.ts'

const columns = '{ id: INT, image: BLOB }'
const external = (path: string) =>
  `{ blob-descriptor-field: image, blob-external-storage-field: image, blob-external-storage-path: '${path}' }`

test('a blob column switches on row tracking and data evolution', async () => {
  const { spec, blobs } = await loadTable({
    columns: '{ id: INT, a: BYTES NOT NULL, b: BINARY, c: BYTES }',
    blobs: '{ allow: [uploads/, s3://media/in/], max-size: 1gb, deadline: 10s }',
    options: "{ blob-field: 'a, b' }"
  })
  assert.deepEqual(
    spec.fields.slice(1, 4).map(({ type }) => [type.kind, type.nullable]),
    [
      ['BLOB', false],
      ['BLOB', true],
      ['VARBINARY', true]
    ]
  )
  assert.deepEqual([spec.options['row-tracking.enabled'], spec.options['data-evolution.enabled']], ['true', 'true'])
  assert.deepEqual(
    [blobs.allow, blobs.maxBytes, blobs.deadlineMs],
    [[`file://${directory}/uploads`, 's3://media/in'], 2 ** 30, 10_000]
  )
})

test('the keys of a store reach the access and never the schema', async () => {
  const options = `{ fs.oss.endpoint: oss-cn-hangzhou.store.test, fs.oss.accessKeyId: hush-id, fs.oss.accessKeySecret: '\${SECRET}',
      blob-descriptor.fs.oss.endpoint: oss-cn-beijing-internal.store.test }`
  const { spec, blobs } = await loadTable({ columns, options }, { SECRET: 'hush' })
  assert.doesNotMatch(JSON.stringify(spec), /hush/)
  assert.deepEqual(
    [blobs.stores.oss, blobs.sourceStores.oss].map((store) => [
      store.endpoint,
      store.region,
      store.pathStyle,
      store.credentials.secretAccessKey
    ]),
    [
      ['https://oss-cn-hangzhou.store.test', 'cn-hangzhou', false, 'hush'],
      ['https://oss-cn-beijing-internal.store.test', 'cn-beijing', false, 'hush']
    ]
  )
})

test('what cannot go with a blob is refused with what to do', async () => {
  const cases = [
    [{ 'primary-key': 'id' }, /only without a primary key; remove the key, or use BYTES/],
    [{ options: '{ bucket: 2, bucket-key: id }' }, /only without fixed buckets; remove bucket and bucket-key/],
    [{ options: '{ row-tracking.enabled: false }' }, /cannot do without it.*remove this option/],
    [{ options: '{ data-evolution.enabled: false }' }, /cannot do without it/],
    [{ 'partitioned-by': 'image' }, /is a blob.*use another column/],
    [{ columns: '{ id: INT, images: ARRAY<BLOB> }' }, /inside another type/],
    [{ options: '{ blob-field: id }' }, /"id" is INT/],
    [{ options: '{ blob-field: imag }' }, /no column "imag"/],
    [{ options: '{ blob-descriptor-field: image }' }, /list where they may point in blobs.allow/],
    [
      { options: '{ blob-external-storage-field: image, blob-external-storage-path: x }' },
      /name it in blob-descriptor-field too/
    ],
    [{ options: external('w/db.db/t/x') }, /clean-up could delete its files/],
    [{ options: external('.') }, /cannot hold the warehouse/],
    [{ options: external('oss://bucket/x') }, /needs the option fs.oss.endpoint/],
    [{ options: '{ blob-descriptor.s3.access-key: a }' }, /both an access key and a secret key/],
    [{ options: '{ blob-write-null-on-missing-file: true }' }, /is a bad record/],
    [{ blobs: "{ allow: 's3://media/*.png' }" }, /patterns are not expanded/],
    [{ blobs: '{ allow: ftp://127.0.0.1/a }' }, /must be an absolute path, or start with/],
    [{ blobs: '{ allow: oss://bucket }' }, /needs the option fs.oss.endpoint/]
  ]
  for (const [keys, problem] of cases) await assertProblems(oneTable({ columns, ...(keys as object) }), problem)
})
