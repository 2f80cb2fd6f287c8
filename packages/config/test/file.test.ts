import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import fc from 'fast-check'
import { ConfigError, loadConfig } from '../src/index.ts'
import { expandVariables } from '../src/variables.ts'
import { assertProblems, directory, file, load, loadTable, oneTable, problemsOf } from './config-file.ts'

test('a warehouse is enough', async () => {
  const { namespace, ...config } = await load('warehouse: ./lake')
  assert.deepEqual(config, {
    file,
    warehouse: join(directory, 'lake'),
    tiering: { memoryBytes: 2 ** 28, sessionTimeoutMs: 10_000 },
    server: { listen: { host: '127.0.0.1', port: 8080 }, auth: undefined, tokens: [] },
    tables: []
  })
  assert.equal((await load('warehouse: lake/')).namespace, namespace)
  assert.notEqual((await load('warehouse: pond')).namespace, namespace)
  assert.equal((await load('warehouse: s3a://bucket/a b/')).warehouse, 's3://bucket/a b')
  assert.equal((await load('warehouse: file:///data/lake')).warehouse, '/data/lake')
})

test('connections', async () => {
  const pem = (label) => `-----BEGIN ${label}-----\nAAAA\n-----END ${label}-----\n`
  writeFileSync(join(directory, 'ca.pem'), pem('CERTIFICATE'))
  const config = await load(
    `warehouse: s3://b
namespace: prod
tiering: { memory: 1 GB }
kafka:
  brokers: a:1, b:2
  ssl: { ca: ca.pem, cert: ./ca.pem, key: '\${KEY}' }
  sasl: { mechanism: SCRAM-SHA-512, username: 007, password: '\${PASSWORD}' }
s3: { endpoint: http://127.0.0.1:9000, region: '\${REGION:-us-east-1}', access-key: 1e3, secret-key: null, path-style: false }`,
    { KEY: pem('RSA PRIVATE KEY').replaceAll('\n', '\\n'), PASSWORD: 'a: #${b}\n' }
  )
  assert.equal(config.namespace, 'prod')
  assert.equal(config.tiering.memoryBytes, 2 ** 30)
  assert.deepEqual(config.kafka, {
    brokers: ['a:1', 'b:2'],
    ssl: { ca: pem('CERTIFICATE'), cert: pem('CERTIFICATE'), key: pem('RSA PRIVATE KEY'), rejectUnauthorized: true },
    sasl: { mechanism: 'scram-sha-512', username: '007', password: 'a: #${b}\n' }
  })
  assert.deepEqual(config.s3, {
    endpoint: 'http://127.0.0.1:9000',
    region: 'us-east-1',
    credentials: { accessKeyId: '1e3', secretAccessKey: 'null' },
    pathStyle: false
  })
  const ssl = async (value) => (await load(`warehouse: w\nkafka: { brokers: a:1, ssl: ${value} }`)).kafka?.ssl
  assert.deepEqual([await ssl(true), await ssl(false)], [{ rejectUnauthorized: true }, undefined])
})

test('every problem comes at once, in the order of the file', async () => {
  await assertProblems(
    `tiering: { memory: 1mb, listen: 9464 }
warehose: w
kafka:
  brokers:
    - localhost
  ssl:
  sasl: { mechanism: gssapi, username: u }
s3: { accessKey: a, endpoint: localhost:9000, secret-key: '\${UNSET}' }
redis: 127.0.0.1
schema-registry: { url: 127.0.0.1 }
server: { listen: 8080 }
metastore: rest
catalog: { uri: http://127.0.0.1 }`,
    /^1: tiering.listen: must be host:port/,
    /^1: tiering.memory: must be at least 16mb/,
    /^2: unknown key "warehose"; did you mean warehouse\?$/,
    /^5: kafka.brokers: .*host:port/,
    /^6: kafka.ssl: has no value/,
    /^7: .*gssapi is not supported yet/,
    /^7: kafka.sasl: password is required/,
    /^8: s3: unknown key "accessKey"; did you mean access-key/,
    /^8: s3.endpoint: must be an http/,
    /^8: s3.secret-key: the environment variable UNSET is not set/,
    /^9: redis: must be a redis/,
    /^10: schema-registry.url: must be an http/,
    /^11: server\.listen: must be host:port/,
    /^12: metastore: rest is not supported yet/,
    /^13: catalog: .*not supported yet/
  )
})

test('a warehouse that would end up elsewhere is refused', async () => {
  await assertProblems('warehouse: ~/lake', /write \$\{HOME\}/)
  await assertProblems('warehouse: hdfs://node/lake', /hdfs:\/\/ is not supported yet/)
  await assertProblems('warehouse: file://lake', /three slashes/)
  for (const bad of ['s3://', 's3:/b', 's3://b/../c', 's3://b//c'])
    await assertProblems(`warehouse: ${bad}`, /s3:\/\/bucket/)
  await assert.rejects(loadConfig(join(directory, 'no.yaml')), /no.yaml: cannot read the file: it does not exist/)
})

test('a file means the same however an editor saved it', async () => {
  const text = oneTable({ columns: '{ città: INT, 名: STRING }' })
  const expected = await load(text)
  const utf16 = (content) => Buffer.from(content, 'utf16le')
  for (const saved of [
    `\ufeff${text}`,
    text.trimEnd(),
    text.replaceAll('\n', '\r\n'),
    text.replaceAll('\n', '\r'),
    `%YAML 1.1\n---\n${text}`,
    utf16(`\ufeff${text}`),
    utf16(`\ufeff${text}`).swap16(),
    utf16(text),
    utf16(text).swap16()
  ]) {
    assert.deepEqual(await load(saved), expected)
  }
})

test('a file that cannot be read with certainty says why', async () => {
  await assertProblems(Buffer.from('#\nwarehouse: entrepôt', 'latin1'), /^2: .*save it as UTF-8/)
  await assertProblems(Buffer.from('fffe000077000000', 'hex'), /^1: .*UTF-32/)
  await assertProblems('warehouse: w\nkafka:\n\tbrokers: a:1', /^3: .*tab/)
  await assertProblems('warehouse:\u00a0w\nkafka:\n\u00a0 brokers: a:1', /^1: .*no-break/, /^3: .*no-break/)
  await assertProblems('```yaml\nwarehouse: w\n```', /^1: .*Markdown/, /^3: .*Markdown/)
  await assertProblems('warehouse: a\n\n"warehouse": b', /^3: the key "warehouse" is repeated from line 1/)
  await assertProblems('warehouse: a\n---\nwarehouse: b', /^2: .*second document/)
  await assertProblems('warehouse: w\ns3: { region: ${REGION} }', /^2: .*needs quotes/)
  await assertProblems('warehouse: w\ns3: &s { <<: *s }', /^2: .*merged into itself/)
  await assertProblems('', /^1: warehouse is required/)
  await assertProblems('- a', /^1: must be a mapping/)
})

test('anchors and merge keys keep the order of the file, and own keys win', async () => {
  const anchors = 'x-a: &a { 2: INT, b: INT }\nx-b: &b { b: DATE, __proto__: INT }\n'
  const [table] = (
    await load(anchors + oneTable({ columns: '{ z: INT, <<: [*a, *b], 2: STRING, 1.0: INT, null: INT }' }))
  ).tables
  assert.deepEqual(
    table.columns.map(({ field }) => `${field.name} ${field.type.kind}`),
    ['z INT', '2 VARCHAR', 'b INT', '__proto__ INT', '1.0 INT', 'null INT']
  )
})

test('variables', async () => {
  const expand = (text) => expandVariables(text, { A: 'a', EMPTY: '' })
  assert.equal(expand('${A}${EMPTY}/${A:-x}${EMPTY:-y}${B:-}$A $$ $${A}').text, 'a/ay$A $$ ${A}')
  for (const bad of ['${', '${}', '${A', '${A-x}', '${B}', '${toString}', '${B:-${A}}']) {
    assert.equal(expand(bad).faults.length, 1, bad)
  }
  const anyText = fc.string({ unit: fc.constantFrom('$', '{', '}', '${A}', ':-', 'A', '$&') })
  fc.assert(
    fc.property(anyText, (text) => {
      assert.equal(expandVariables(text.split('${').join('$${'), {}).text, text)
      assert.equal(expandVariables('<${A}>', { A: text }).text, `<${text}>`)
    }),
    { seed: 2 }
  )
  assert.equal((await loadTable({ options: "{ paimon.x: '${N}' }" }, { N: '010' })).spec.options.x, '010')
})

test('no message repeats a secret', async () => {
  const password = (value) =>
    `warehouse: w\nkafka:\n  brokers: a:1\n  sasl:\n    mechanism: plain\n    username: u\n    password: ${value}`
  for (const content of [
    ...[
      '*hunter2',
      '!hunter2 x',
      '"hunter2',
      '"\\xhunter2"',
      '@hunter2',
      '|hunter2',
      'a: hunter2',
      '[hunter2]',
      '{hunter2}',
      '${hunter2',
      '&hunter2'
    ].map(password),
    'warehouse: s3://key:hunter2@bucket',
    'warehouse: w\nredis: http://:hunter2@host',
    'warehouse: w\ns3: { endpoint: "http://key:hunter2@host" }',
    'warehouse: w\ns3: { secret-key:hunter2 }',
    'warehouse: w\ns3: { secret-key: a,hunter2 }',
    'warehouse: w\ns3: { secret-key: a,hunter2: b }',
    'warehouse: w\nkafka: { brokers: "u:hunter2@a:1", ssl: { key: hunter2 }, sasl: hunter2 }',
    oneTable({ columns: "{ a: '${X}' }" }),
    oneTable({ 'partitioned-by': "'${X}'", watermark: "{ column: '${X}', delay: '1${X}' }" }),
    oneTable({ options: "{ bucket: 2, bucket-key: [id, '${X}'], file.format: '${X}' }" }),
    oneTable({ options: '{ s3.secret-key:hunter2 }' })
  ]) {
    assert.doesNotMatch((await problemsOf(content, { X: 'hunter2,"x' })).join('\n'), /hunter2/i)
  }
})

test('a damaged file loads, or is refused with lines that it has', async () => {
  const text = oneTable({ watermark: '&w { column: at }', options: '\n      bucket: 2\n      bucket-key: [id]' })
  const sign = fc.constantFrom(
    '',
    '\n',
    ' ',
    ': ',
    '- ',
    '? ',
    '{',
    '}',
    '[',
    ',',
    '*w',
    '<<: ',
    '&w ',
    '!',
    '"',
    '${',
    '~'
  )
  await fc.assert(
    fc.asyncProperty(fc.nat(text.length), fc.nat(8), sign, async (at, cut, inserted) => {
      const damaged = text.slice(0, at) + inserted + text.slice(at + cut)
      await load(damaged).catch((error) => {
        assert.ok(error instanceof ConfigError, error.stack)
        for (const { line = 0 } of error.problems) assert.ok(line >= 1 && line <= damaged.split('\n').length)
      })
    }),
    { seed: 2, numRuns: 400 }
  )
})
