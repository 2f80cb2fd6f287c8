// The client against canned answers. test/reading has it against the service.
import assert from 'node:assert/strict'
import { it } from 'node:test'
import { tableFromArrays, tableToIPC } from 'apache-arrow'
import fc from 'fast-check'
import { parseExactJson } from '../src/exact-json.ts'
import { InletClient } from '../src/index.ts'

const stream = (body, type = 'text/event-stream', headers = { 'inlet-cursor': 'start' }) =>
  new Response(body, { headers: { 'content-type': type, ...headers } })
const rowsEvent = (id: string, ...ids: number[]) => `event: rows\nid: ${id}\ndata: ${JSON.stringify(ids)}\n\n`
const END = 'event: end\ndata: {}\n\n'

function canned(...answers: Response[]) {
  const queries = []
  const fetch = async (url) => {
    queries.push(Object.fromEntries(url.searchParams))
    return answers.shift() ?? Promise.reject(new Error('refused'))
  }
  return { queries, client: new InletClient({ url: 'http://127.0.0.1:1', fetch, patienceMs: 1000 }) }
}

async function collect(items) {
  const all = []
  for await (const item of items) all.push(item)
  return all
}

it('goes on from the last whole event, with what is left of the limit', async () => {
  const { client, queries } = canned(
    stream(''),
    stream(rowsEvent('a', 1, 2) + rowsEvent('b', 3).slice(0, -1)),
    new Response('<html>', { status: 502 }),
    stream(rowsEvent('b', 3) + END)
  )
  assert.deepEqual(await collect(client.rows('db.t', { limit: 3 })), [1, 2, 3])
  const rest = { limit: '1', cursor: 'a' }
  assert.deepEqual(queries, [{ limit: '3' }, { limit: '3', cursor: 'start' }, rest, rest])
})

it('does not take an Arrow stream with no end marker for complete', async () => {
  const bytes = tableToIPC(tableFromArrays({ id: Int32Array.of(1), _cursor: ['a'] }))
  const type = 'application/vnd.apache.arrow.stream'
  const { client, queries } = canned(stream(bytes.subarray(0, -8), type), stream(bytes, type))
  const batches = await collect(client.batches('db.t'))
  assert.deepEqual(batches[0].schema.names, ['id'])
  assert.deepEqual(queries.at(-1), { cursors: 'true', cursor: 'a' })
})

it('gives an Arrow batch without waiting for the next', { timeout: 20_000 }, async () => {
  const bytes = tableToIPC(tableFromArrays({ id: Int32Array.of(1), _cursor: ['a'] })).subarray(0, -8)
  const open = new ReadableStream({ start: (control) => control.enqueue(bytes) })
  const { client } = canned(stream(open, 'application/vnd.apache.arrow.stream'))
  const { value } = await client.batches('db.t', { follow: true })[Symbol.asyncIterator]().next()
  assert.equal(value.numRows, 1)
})

it('fails at once on a first connection, and on rows that have no cursor', async () => {
  await assert.rejects(collect(canned().client.rows('db.t')), { code: 'DISCONNECTED' })
  const { client, queries } = canned(stream('event: rows\ndata: [1]\n\n', undefined, {}))
  await assert.rejects(collect(client.rows('db.t$files')), { code: 'DISCONNECTED' })
  assert.equal(queries.length, 1)
})

it('gives up when its patience ends', async () => {
  await assert.rejects(collect(canned(stream('')).client.rows('db.t')), /refused/)
})

it('keeps every digit of a BIGINT, and all else as JSON.parse has it', () => {
  const property = fc.property(fc.bigInt({ min: 2n ** 53n, max: 2n ** 63n }), fc.string(), (large, text) => {
    const others = JSON.stringify({
      ['__proto__']: `${text}:${large}`,
      ratio: 0.12345678901234566,
      far: 1.2345678901234567e30
    })
    assert.deepEqual(parseExactJson(`[${large},-${large},${others}]`), [large, -large, JSON.parse(others)])
  })
  fc.assert(property, { seed: 1 })
})

it('refuses a secret that cannot be sent, without repeating it', () => {
  for (const options of [{ url: 'http://me:hush@127.0.0.1:1' }, { url: 'http://127.0.0.1:1', token: 'hush\nhush' }])
    assert.throws(
      () => new InletClient(options),
      (error) => error instanceof TypeError && !error.message.includes('hush')
    )
})
