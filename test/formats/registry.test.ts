import assert from 'node:assert/strict'
import { test } from 'node:test'
import { inspect } from 'node:util'
import { RegistryError, createSchemaRegistry } from '../../packages/decode/src/index.ts'
import { startRegistry } from '../support/registry.ts'

const PASSWORD = 'hunter/2@:%'
const BASIC = Buffer.from(`user:${PASSWORD}`).toString('base64')

async function setUp(t, options = {}) {
  const registry = await startRegistry({ credentials: `user:${PASSWORD}`, prefix: '/apis/registry' })
  t.after(() => registry.stop())
  const url = `${registry.url.replace('//', `//user:${encodeURIComponent(PASSWORD)}@`)}/`
  return { registry, client: createSchemaRegistry({ url, ...options }) }
}

const failure = (message: RegExp) => (error) => {
  assert.ok(error instanceof RegistryError)
  assert.match(error.message, message)
  assert.doesNotMatch(inspect(error), new RegExp(`hunter|${BASIC}`))
  return true
}

test('what is found is kept, and a denial is asked about again', async (t) => {
  const { registry, client } = await setUp(t)
  assert.deepEqual(await client.schema(1), { kind: 'denied', reason: 'The schema registry has no schema with id 1' })
  assert.equal((await client.latest('a/b?')).kind, 'denied')
  registry.register('a/b?', 'int')
  registry.register('a/b?', 'long')
  assert.equal((await client.latest('a/b?')).schema, '"long"')
  for (let i = 0; i < 2; i++)
    assert.deepEqual(await client.schema(1), { kind: 'found', schema: '"int"', references: [] })
  assert.equal(registry.requests.filter((request) => request.endsWith('/ids/1')).length, 2)

  const id = registry.register('other', {}, { schemaType: 'PROTOBUF' })
  assert.match((await client.schema(id)).reason, /"PROTOBUF", not Avro/)
})

test('references come once each, after those that they use', async (t) => {
  const { registry, client } = await setUp(t)
  const register = (name, ...used) =>
    registry.register(name, name, { references: used.map((subject) => ({ name: subject, subject, version: 1 })) })
  register('base')
  register('left', 'base')
  register('right', 'base', 'right')
  assert.deepEqual((await client.schema(register('top', 'left', 'right'))).references, ['"base"', '"left"', '"right"'])
  assert.ok(registry.requests.includes('GET /apis/registry/subjects/base/versions/1?deleted=true'))
  await assert.rejects(client.schema(register('broken', 'gone')), failure(/lacks a schema that another refers to/))
})

test("nothing but the registry's own code denies an id", async (t) => {
  const { registry, client } = await setUp(t)
  const answers = [
    [404, '<h1>Not Found</h1>', /404 .*Check schema-registry\.url/],
    [404, '{"error_code":404}', /error code 404/],
    [500, '{"error_code":40403}', /answered 500/],
    [429, `{"message":"${BASIC}"}`, /answered 429/],
    [200, '<h1>Log in</h1>', /not a schema/],
    [200, '{"schema":"x","references":[1]}', /not a schema/]
  ] as const
  for (const [status, body, message] of answers) {
    registry.intercept = (_, response) => response.writeHead(status).end(body)
    await assert.rejects(client.schema(1), failure(message))
  }
  await registry.stop()
  await assert.rejects(client.schema(1), failure(/cannot be reached/))
})

test('credentials reach no message and no other server', async (t) => {
  const { registry, client } = await setUp(t, { password: 'hunter3' })
  await assert.rejects(client.schema(1), failure(/401.*password/))
  const { registry: other } = await setUp(t)
  registry.intercept = (_, response) => response.writeHead(307, { location: other.url }).end()
  await assert.rejects(client.schema(1), failure(/Redirects are not followed/))
  assert.deepEqual(other.requests, [])
  for (const url of ['user:hunter2@127.0.0.1', 'http://user:12/hunter2@127.0.0.1', 'http://user:hunter2@']) {
    assert.throws(() => createSchemaRegistry({ url }), failure(/must be an http or https URL/))
  }
})

test('a stalled answer times out, and a caller can give up sooner', async (t) => {
  const hasty = await setUp(t, { timeoutMs: 50 })
  hasty.registry.intercept = (_, response) => response.writeHead(200).write('{')
  await assert.rejects(hasty.client.schema(1), failure(/did not answer within 50 ms/))

  const { registry, client } = await setUp(t)
  const controller = new AbortController()
  registry.intercept = () => controller.abort(new Error('stopping'))
  await assert.rejects(client.schema(1, controller.signal), /^Error: stopping/)
})
