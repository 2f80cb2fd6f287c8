// What the read service tells the dashboard and Prometheus, on a clock that the tests move.
import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { it } from 'node:test'
import { commit, systemRuntime } from '@inlet/paimon'
import { tableStatus } from '@inlet/tiering'
import { judge } from '../../services/read/src/dashboard/verdict.ts'
import { SCATTERED, appendScattered, openSite, range, withIds } from '../reading/site.ts'
import { until } from '../support/until.ts'

const plain = (file: string, rest = {}) => ({ source: { files: [file] }, columns: { id: 'INT' }, ...rest })

async function openBoard(t, settings, { stuck = '' } = {}) {
  const clock = { now: Date.now() }
  const looks: string[] = []
  // Unless a table is to hang, a request waits for its loads however slow this machine is.
  const sleep = (millis, signal) => systemRuntime.sleep(stuck ? millis : 600_000, signal)
  const runtime = { ...systemRuntime, now: () => clock.now, sleep }
  const statusOf = (definition, log) => {
    looks.push(definition.name.table)
    if (definition.name.table === stuck) return new Promise(() => {})
    return tableStatus({ definition, log, catalog: site.warehouse.catalog, runtime })
  }
  const site = await openSite(t, settings, { runtime, statusOf })
  const ask = async (path = '', init = {}) => (await site.get(`/dashboard/api/tables${path}`, init)).json()
  const askAnew = (path = '', millis = 2000) => ((clock.now += millis), ask(path))
  const tailIds = async () => (await askAnew('/db.t/tail')).sample.value.rows.map(({ cells }) => Number(cells[0]))
  return { site, looks, ask, askAnew, tailIds }
}

it('reads no more for many viewers than for one', async (t) => {
  const { site, looks, ask, askAnew } = await openBoard(t, { tables: { 'db.t': plain('a.jsonl') } })
  site.append('a.jsonl', withIds(0, 5))
  await site.tier()
  const view = () => Promise.all([ask(), ask('/db.t'), ask('/db.t/tail')])
  await Promise.all(range(0, 20).map(view))
  const reads = site.seen.paths.length
  await Promise.all(range(0, 20).map(view))
  assert.deepEqual([looks, site.seen.paths.length], [['t'], reads])
  await askAnew()
  assert.deepEqual(looks, ['t', 't'])
})

it('shows the other tables while one gives no answer', async (t) => {
  const tables = { 'db.t': plain('a.jsonl'), 'db.u': plain('b.jsonl') }
  const { looks, askAnew } = await openBoard(t, { tables }, { stuck: 't' })
  const states = async () => (await askAnew()).tables.map(({ health }) => health).join()
  await until('db.u is known', async () => (await states()) === 'loading,new')
  assert.equal(await states(), 'loading,new')
  assert.equal(looks.filter((name) => name === 't').length, 1)
})

it('calls a table stale only once records have waited, and not for being quiet', async (t) => {
  const { site, askAnew } = await openBoard(t, { tables: { 'db.t': plain('a.jsonl') } })
  const healthAfter = async (millis) => (await askAnew('', millis)).tables[0].health
  site.append('a.jsonl', withIds(0, 5))
  await site.tier()
  assert.equal(await healthAfter(3_600_000), 'fresh')
  site.append('a.jsonl', withIds(5, 6))
  assert.equal(await healthAfter(2000), 'fresh')
  assert.equal(await healthAfter(3_600_000), 'stale')
  await site.tier()
  assert.equal(await healthAfter(2000), 'fresh')
})

it("judges a topic by its records' times, and passes on what a worker says", () => {
  const status = { source: 'topic "t"', state: 'ok', reason: null, command: null, retrying: null, sourceError: null }
  const health = (change, waiting) =>
    judge({ ...status, lag: 500, ...change }, 1000, { quietMs: 0, isOverdue: true, lastRecords: 100, ...waiting })
      .health
  assert.equal(health({}, {}), 'behind')
  assert.equal(health({ lag: 50 }, {}), 'fresh')
  assert.equal(health({}, { quietMs: 60_000 }), 'stale')
  assert.equal(health({}, { quietMs: 60_000, isOverdue: false }), 'fresh')
  assert.equal(health({ lag: null, sourceError: 'refused' }, {}), 'no-source')
  assert.equal(health({ retrying: { reason: 'disk full', since: '' } }, {}), 'retrying')
})

it('keeps the newest rows once each, across commits, a backlog, a reset and the loss of the log', async (t) => {
  const { site, askAnew, tailIds } = await openBoard(t, { tables: { 'db.t': plain('a.jsonl') } })
  assert.deepEqual(await tailIds(), [])
  site.append('a.jsonl', withIds(0, 10))
  assert.deepEqual(await tailIds(), range(0, 10).reverse())
  await site.tier()
  site.append('a.jsonl', withIds(10, 12))
  assert.deepEqual(await tailIds(), range(0, 12).reverse())
  site.append('a.jsonl', withIds(12, 5000))
  assert.deepEqual(await tailIds(), range(4975, 5000).reverse())
  await site.tier()
  assert.deepEqual(await tailIds(), range(4975, 5000).reverse())
  await site.reset(new Map([[0, 4998]]))
  assert.deepEqual(await tailIds(), [4999, 4998])
  await site.tier()

  rmSync(join(site.project.directory, 'a.jsonl'))
  assert.deepEqual(await tailIds(), [4999, 4998])
  assert.match((await askAnew('/db.t/tail')).sample.value.warning, /a\.jsonl/)
})

it('takes a compaction for no commit of records', async (t) => {
  const { site, askAnew, tailIds } = await openBoard(t, { tables: { 'db.t': plain('a.jsonl') } })
  for (const id of range(0, 6)) {
    site.append('a.jsonl', [{ id }])
    await site.tier()
  }
  await site.project.ok('maintain', 'db.t')
  const { summary, stored } = await askAnew('/db.t')
  const { commits } = stored.value
  const appends = commits.filter(({ kind }) => kind === 'APPEND')
  assert.ok(commits.some(({ kind, records }) => kind === 'COMPACT' && records === 0))
  assert.equal(summary.committedAt, appends.findLast(({ records }) => records > 0).time)
  assert.deepEqual(
    summary.throughput.map(([, rate]) => rate > 0),
    Array(6).fill(true)
  )
  assert.deepEqual(await tailIds(), [5, 4, 3, 2, 1, 0])
})

it('finds rows and bad records whose commits have expired', async (t) => {
  const { site, askAnew, tailIds } = await openBoard(t, { tables: { 'db.t': plain('a.jsonl') } })
  site.append('a.jsonl', [...withIds(0, 30), { id: 'bad' }])
  await site.tier()
  for (const name of ['db.t', 'db.t_errors']) {
    const table = await site.table(name)
    const { commitUser, properties, id } = (await table.snapshots.latest())!
    await commit(table, commitUser, async () => ({ kind: 'COMPACT', entries: [], properties }))
    site.expireBefore(id + 1, name)
  }
  assert.equal((await tailIds())[0], 29)
  const { rows } = (await askAnew('/db.t_errors/tail')).sample.value
  assert.deepEqual(
    rows.map(({ cells }) => cells[4]),
    ['{"id":"bad"}']
  )
})

it("keeps other tables out of a token's sight, and the metrics for one that is granted all", async (t) => {
  const tokens = [
    { token: 'some', tables: ['db.t'] },
    { token: 'all', tables: ['*'] }
  ]
  const tables = { 'db.t': plain('a.jsonl'), 'db.secret': plain('b.jsonl') }
  const { site, ask } = await openBoard(t, { server: { tokens }, tables })
  site.append('b.jsonl', [{ id: 1 }, { id: 'bad' }])
  await site.tier()
  const as = (token) => ({ headers: { authorization: `Bearer ${token}` } })
  const statuses = (path) =>
    Promise.all(['', 'some', 'all'].map(async (token) => (await site.get(path, as(token))).status))
  assert.match(JSON.stringify(await ask('', as('all'))), /secret/)
  assert.doesNotMatch(JSON.stringify(await ask('', as('some'))), /secret/)
  for (const path of ['db.secret', 'db.secret/tail', 'db.secret_errors/tail'])
    assert.deepEqual(await statuses(`/dashboard/api/tables/${path}`), [401, 403, 200])
  assert.deepEqual(await statuses('/metrics'), [401, 403, 200])
  for (const path of ['/', '/healthz', '/readyz']) assert.deepEqual(await statuses(path), [200, 200, 200])
})

it('counts streams, rows, requests, and files scanned and pruned', async (t) => {
  const keyed = plain('k.jsonl', { columns: { id: 'INT NOT NULL' }, 'primary-key': ['id'], options: { bucket: 1 } })
  const site = await openSite(t, { tables: { 'db.t': SCATTERED, 'db.k': keyed } })
  appendScattered(site, 0, 30)
  for (const ids of [[1, 5], [2, 6], [100]]) {
    site.append(
      'k.jsonl',
      ids.map((id) => ({ id }))
    )
    await site.tier()
  }
  const scrape = async () => (await site.get('/metrics')).text()
  const value = async (series) => Number((await scrape()).split(`\ninlet_read_${series} `)[1]?.split('\n')[0])

  const { read, skipped } = await site.client.explain('db.t', { where: "part = 'a'" })
  await site.rows('db.t$lake', { where: "part = 'a'", 'scan.order': 'log' })
  assert.equal(await value('rows_total{table="db.t"}'), 10)
  assert.equal(await value('scanned_files_total{table="db.t"}'), read.length)
  assert.equal(await value('pruned_files_total{table="db.t",reason="partition"}'), skipped.length)
  site.append('k.jsonl', [{ id: 3 }])
  assert.deepEqual(await site.ids('db.k', { where: 'id < 50' }), [1, 2, 3, 5, 6])
  assert.equal(await value('scanned_files_total{table="db.k"}'), 2)
  assert.equal(await value('pruned_files_total{table="db.k",reason="statistics"}'), 1)

  const leaving = new AbortController()
  await site.get('/v1/tables/db.t/rows?follow=true', { signal: leaving.signal })
  assert.equal(await value('open_streams'), 1)
  leaving.abort()
  await until('the stream is closed', async () => (await value('open_streams')) === 0)
  await site.get('/v1/tables/db.invented/rows')
  await site.get('/invented')
  assert.equal(await value('requests_total{route="/v1/tables/:name/rows",method="GET",status="200"}'), 4)
  assert.doesNotMatch(await scrape(), /invented/)
})
