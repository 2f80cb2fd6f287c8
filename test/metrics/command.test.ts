import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { test } from 'node:test'
import { Project, s3Block } from '../support/project.ts'
import { serving } from './samples.ts'

const ODD = 'db.<b a="1">&\''
const tableOf = (file: string, more = {}) => ({
  source: { files: [file] },
  columns: { id: 'INT' },
  options: { 'table.datalake.freshness': '500ms' },
  ...more
})

/** A server that answers 503 to everything. */
async function busyPort(t): Promise<number> {
  const server = createServer((_, response) => response.writeHead(503).end()).listen(0, '127.0.0.1')
  t.after(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return (server.address() as { port: number }).port
}

test('a worker whose port is taken takes another, and stays healthy with its only table stopped', async (t) => {
  const port = await busyPort(t)
  const paused = tableOf('a', { options: { 'table.datalake.enabled': false } })
  const project = new Project(t).configure({
    tiering: { listen: `127.0.0.1:${port}` },
    tables: { [ODD]: tableOf('a', { 'on-error': 'fail' }), 'db.paused': paused }
  })
  project.writeLines('a', [{ id: 1 }, '{bad'])
  const worker = project.start(['tier'])
  const { url, probe, shows } = await serving(worker)
  assert.match(worker.stderr, new RegExp(`port ${port} of tiering.listen is taken`))

  const now = await shows('the stop', (it) => it.state({ table: ODD }) === 'stopped')
  assert.deepEqual(now.by('records_total', 'table'), { [ODD]: 1, 'db.paused': 0 })
  assert.equal(now.state({ table: 'db.paused' }), 'paused')
  assert.deepEqual(Object.keys(now.by('staleness_seconds', 'table')), [ODD])
  assert.deepEqual(
    await Promise.all([probe('/healthz'), probe('/readyz?x'), probe('/'), probe('/metrics', { method: 'POST' })]),
    [200, 200, 404, 405]
  )
  const response = await fetch(`${url}/metrics`)
  assert.match(response.headers.get('content-type')!, /^text\/plain; version=0.0.4/)
  assert.match(await response.text(), /^process_resident_memory_bytes \d+/m)
  assert.equal((await worker.stop()).status, 1)
})

test('a worker that starts in an outage of S3 waits, alive but not ready', async (t) => {
  const endpoint = `http://127.0.0.1:${await busyPort(t)}`
  const project = new Project(t).configure({
    warehouse: 's3://lake',
    s3: s3Block({ endpoint, region: 'us-east-1', accessKey: 'a', secretKey: 'b' }),
    tiering: { listen: '127.0.0.1:0' },
    tables: { 'db.t': tableOf('a') }
  })
  const worker = project.start(['tier'], { AWS_EC2_METADATA_DISABLED: 'true' })
  const { probe, shows } = await serving(worker)
  await worker.untilLogged(/trying the warehouse again/)
  assert.deepEqual([await probe('/healthz'), await probe('/readyz')], [200, 503])
  await shows('errors', (it) => it.get('store_errors_total', { operation: 'create_if_absent' }))
})

test('a run to the ends opens no port, and logs as the environment says', async (t) => {
  const project = new Project(t).configure({ tiering: { listen: '127.0.0.1:0' }, tables: { 'db.t': tableOf('a') } })
  const run = (env) => project.start(['tier', '--until-caught-up'], env).ended
  project.writeLines('a', [{ id: 1 }, { id: '\u009b2J' }])
  const { stderr } = await run({ INLET_LOG_FORMAT: 'text' })
  assert.match(stderr, /^\[\d\d:\d\d:\d\d\] INFO: db\.t committed snapshot=1 rows=1 bad=1 /m)
  assert.doesNotMatch(stderr, /serving|(?!\n)\p{Cc}/u)

  project.writeLines('a', ['{bad'], 'a')
  const lines = (await run({ INLET_LOG_LEVEL: 'warn' })).stderr.trim().split('\n')
  assert.deepEqual(
    lines.map((line) => JSON.parse(line).level),
    ['warn']
  )
  const refused = await run({ INLET_LOG_LEVEL: 'loud' })
  assert.equal(refused.status, 2)
  assert.match(refused.stderr, /INLET_LOG_LEVEL must be one of info, /)
})

test("inlet run shows both services at the read server's /metrics", async (t) => {
  const project = new Project(t).configure({ server: { listen: '127.0.0.1:0' }, tables: { 'db.t': tableOf('a') } })
  project.writeLines('a', [{ id: 1 }, { id: 2 }])
  const { probe, shows } = await serving(project.start(['run']))
  await shows('the commit', (it) => it.get('records_total') === 2)
  assert.deepEqual([await probe('/v1/tables/db.t$lake/rows'), await probe('/v1/tables/db.absent/rows')], [200, 404])
  const now = await shows('the read', (it) => it.get('read_rows_total'))
  assert.deepEqual(now.by('read_rows_total', 'table'), { 'db.t': 2 })
})
