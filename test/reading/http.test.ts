// The service as curl, pyarrow and a browser meet it, and `inlet read` beside it.
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { it } from 'node:test'
import { fileURLToPath } from 'node:url'
import { InletClient } from '@inlet/client'
import { dataFilePath, liveFiles } from '@inlet/paimon'
import { run } from '../stack/processes.ts'
import { needs, pythonPath } from '../stack/toolchain.ts'
import { until } from '../support/until.ts'
import { collect, idsOf, openSite, range, withIds } from './site.ts'

const PLAIN = { source: { files: ['a.jsonl'] }, columns: { id: 'INT' } }
const ARROW = 'application/vnd.apache.arrow.stream'

const curl = (...args: string[]) =>
  new Promise<{ status: unknown; bytes: Buffer }>((resolve) =>
    execFile('curl', ['-s', '--noproxy', '*', ...args], { encoding: 'buffer' }, (error, bytes) =>
      resolve({ status: error?.code ?? 0, bytes })
    )
  )
const pyarrow = async (...sources: string[]) =>
  JSON.parse(await run([pythonPath(), fileURLToPath(new URL('read-arrow.py', import.meta.url)), ...sources]))
const linesOf = (text) => String(text).trim().split('\n')

async function assertProblem(answer: Promise<Response>, status: number, code: string) {
  const response = await answer
  assert.match(response.headers.get('content-type')!, /^application\/problem\+json/)
  assert.deepEqual([response.status, (await response.json()).code], [status, code])
}

it('is read by curl, pyarrow and our client, across the lake and the log', await needs('python'), async (t) => {
  const columns = { id: 'INT', big: 'BIGINT', tags: 'ARRAY<STRING>', ok: 'BOOLEAN', ['__proto__']: 'STRING' }
  const site = await openSite(t, { tables: { 'db.t': { ...PLAIN, columns } } })
  const row = (id: number) => ({ id, tags: id % 3 ? range(0, id % 4).map(String) : null, ok: id % 2 === 0 })
  const line = (id: number) => `{"big":9223372036854775807,"__proto__":"é\\n",${JSON.stringify(row(id)).slice(1)}`
  site.append('a.jsonl', range(0, 20).map(line))
  await site.tier()
  site.append('a.jsonl', range(20, 40).map(line))

  const url = `${site.server.url}/v1/tables/db.t/rows`
  const first = linesOf((await curl(`${url}?cursors=true&limit=5&bigint=string`)).bytes).map((text) => JSON.parse(text))
  assert.deepEqual(
    first.map(({ _cursor }) => _cursor !== null),
    [false, false, false, false, true]
  )
  assert.equal(first[0].big, '9223372036854775807')
  const rest = `${url}?columns=id,tags,ok&cursor=${first[4]._cursor}&limit=30`
  assert.deepEqual(
    linesOf((await curl(rest)).bytes).map((text) => JSON.parse(text)),
    range(5, 35).map(row)
  )

  const [plain, withCursors, empty] = await pyarrow(rest, `${rest}&cursors=true`, `${url}?where=id%3C0`)
  assert.deepEqual([plain, empty], [{ rows: range(5, 35).map(row) }, { rows: [] }])
  assert.deepEqual(await site.ids('db.t', { cursor: withCursors.rows.at(-1)._cursor }), range(35, 40))

  const [one] = await site.rows('db.t', { columns: ['big', '__proto__'] })
  assert.deepEqual(Object.entries(one), [
    ['big', 2n ** 63n - 1n],
    ['__proto__', 'é\n']
  ])
  const batches = await collect(site.client.batches('db.t'))
  assert.deepEqual(idsOf(batches.flatMap((batch) => [...batch])), range(0, 40))

  const headers = { accept: 'text/event-stream', 'last-event-id': first[4]._cursor }
  const events = await (await site.get('/v1/tables/db.t/rows?columns=id', { headers })).text()
  assert.match(events, /^id: \S+\n\nevent: rows\nid: \S+\ndata: \[\{"id":5\}/)
  assert.deepEqual(events.match(/(?<=^event: ).*/gm), ['rows', 'watermark', 'rows', 'end'])
})

it('never lets a stream that fails midway look complete', await needs('python'), async (t) => {
  const site = await openSite(t, { tables: { 'db.t': PLAIN } })
  for (const id of [0, 3]) {
    site.append('a.jsonl', withIds(id, id + 3))
    await site.tier()
  }
  const table = await site.table()
  const last = (await liveFiles(table, (await table.snapshots.latest())!)).at(-1)!
  writeFileSync(join(site.project.warehouse, dataFilePath(table, last, last.file.name)), Buffer.alloc(last.file.size))
  const url = `${site.server.url}/v1/tables/db.t/rows`

  const ndjson = await curl(url)
  assert.notEqual(ndjson.status, 0)
  assert.match(linesOf(ndjson.bytes)[3], /^error: \{.*"code":"CORRUPT"/)
  const events = String((await curl('-H', 'Accept: text/event-stream', url)).bytes)
  assert.deepEqual(events.match(/(?<=^event: ).*/gm), ['rows', 'error'])

  const [piped, command] = [
    await curl('-H', `Accept: ${ARROW}`, url),
    await site.project.run('read', 'db.t', '--format', 'arrow')
  ]
  assert.notEqual(piped.status, 0)
  assert.equal(command.status, 1)
  assert.match(command.stderr, /cannot read .*parquet/)
  const saved = [piped, command].map(({ bytes }, index) => {
    writeFileSync(join(site.project.directory, String(index)), bytes)
    return join(site.project.directory, String(index))
  })
  for (const { error } of await pyarrow(url, ...saved)) assert.match(error, /IncompleteRead|Expected to/)

  await assert.rejects(site.rows('db.t'), { code: 'CORRUPT' })
  await assert.rejects(collect(site.client.batches('db.t', { follow: true })), { code: 'CORRUPT' })
})

it('grants tokens by table, for rows, blobs, system tables, consumers and listings', async (t) => {
  const tokens = [{ token: 'shop-token', tables: ['shop.*'] }]
  const site = await openSite(t, { server: { tokens }, tables: { 'shop.t': PLAIN, 'hr.t': PLAIN } })
  site.append('a.jsonl', withIds(0, 1))
  await site.tier()
  const headers = { authorization: 'Bearer shop-token' }
  const shop = new InletClient({ url: site.server.url, token: 'shop-token' })
  assert.deepEqual(await shop.listTables(), ['shop.t', 'shop.t_errors'])
  assert.deepEqual((await shop.describeTable('shop.t')).progress, { epoch: 1, offsets: [1] })

  for (const [method, path] of [
    ['GET', 'hr.t'],
    ['GET', 'hr.absent'],
    ['GET', 'hr.t/rows'],
    ['GET', 'hr.t/rows?explain=true'],
    ['GET', 'hr.t$lake$options/rows'],
    ['GET', 'hr.t/blobs/c/0'],
    ['PUT', 'hr.t/consumers/c'],
    ['DELETE', 'hr.t/consumers/c']
  ]) {
    await assertProblem(site.get(`/v1/tables/${path}`, { method, headers }), 403, 'FORBIDDEN')
    await assertProblem(site.get(`/v1/tables/${path}`, { method }), 401, 'UNAUTHORIZED')
  }
  await assertProblem(site.get('/v1/tables', { headers: { authorization: 'Bearer shop' } }), 401, 'UNAUTHORIZED')
  await assertProblem(site.get('/v1/tables/shop.t%2F..%2F..%2Fhr.db%2Ft/rows', { headers }), 400, 'INVALID_NAME')
  for (const path of ['/healthz', '/readyz']) assert.equal((await site.get(path)).status, 200)
})

it('checks the host, answers bad requests with problems, and describes itself', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': PLAIN, 'db.u': PLAIN } })
  for (const [host, status] of [
    ['localhost:1', 200],
    ['[::1]', 200],
    ['example.test', 403],
    ['127.0.0.1.example.test', 403]
  ]) {
    const [response] = await once(get(`${site.server.url}/v1/tables`, { headers: { host } }), 'response')
    assert.equal(response.resume().statusCode, status, host)
  }

  const rows = '/v1/tables/db.t/rows'
  const cursor = (await site.get('/v1/tables/db.u/rows')).headers.get('inlet-cursor')
  await assertProblem(site.get(`${rows}?cursor=${cursor}`), 400, 'INVALID_CURSOR')
  await assertProblem(site.get(`${rows}?where=${'('.repeat(70_000)}`), 400, 'INVALID_FILTER')
  await assertProblem(site.get(`${rows}?limit=1&limit=2`), 400, 'INVALID_OPTION')
  await assertProblem(site.get(rows, { headers: { accept: 'text/csv' } }), 406, 'NOT_ACCEPTABLE')
  await assertProblem(site.get('/v1/tables/db.none/rows'), 404, 'TABLE_NOT_FOUND')
  await assertProblem(site.get('/v1/tables/%zz/rows'), 400, 'INVALID_REQUEST')
  await assertProblem(site.get('/v2'), 404, 'NOT_FOUND')
  const broken = { method: 'PUT', headers: { 'content-type': 'application/json' }, body: '{' }
  await assertProblem(site.get('/v1/tables/db.t/consumers/c', broken), 400, 'INVALID_REQUEST')

  const { paths } = await (await site.get('/openapi.json')).json()
  assert.equal(Object.keys(paths).length, 8)
  const { parameters, responses } = paths['/v1/tables/{name}/rows'].get
  assert.ok(parameters.some(({ name, description }) => name === 'scan.bounded.watermark' && description))
  assert.ok(responses[200].content[ARROW] && responses.default.content['application/problem+json'])
})

it('limits its streams, frees a closed one, and tells the others when it stops', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': PLAIN } }, { maxStreams: 2 })
  const follow = (init = {}) =>
    site.get('/v1/tables/db.t/rows?follow=true', { headers: { accept: 'text/event-stream' }, ...init })
  const leaving = new AbortController()
  const [staying] = [await follow(), await follow({ signal: leaving.signal })]
  await assertProblem(follow(), 429, 'TOO_MANY_STREAMS')
  leaving.abort()
  await until('there is room', async () => (await follow()).ok)

  await site.server.close()
  assert.match(await staying.text(), /event: error\ndata: .*"code":"UNAVAILABLE"/)
})

it('frees every stream that a closed connection had asked for', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': PLAIN } }, { maxStreams: 2 })
  const path = '/v1/tables/db.t/rows?follow=true'
  const socket = connect(Number(new URL(site.server.url).port), '127.0.0.1')
  socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`.repeat(2))
  await once(socket, 'data')
  await assertProblem(site.get(path), 429, 'TOO_MANY_STREAMS')
  socket.destroy()
  // Kept, since collecting a response closes it.
  const held = []
  await until('two streams are open', async () => {
    held.push(await site.get(path))
    return held.filter(({ ok }) => ok).length === 2
  })
})

it('gives a large float as a float', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': { ...PLAIN, columns: { wide: 'DOUBLE', narrow: 'FLOAT' } } } })
  const row = { wide: -1.2345678901234567e20, narrow: 1e17 }
  site.append('a.jsonl', [row])
  assert.deepEqual(await site.rows('db.t', { columns: ['wide', 'narrow'] }), [row])
})
