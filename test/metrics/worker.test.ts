// A worker in this process, on a fast clock, with a store and a log that can be made to fail.
import assert from 'node:assert/strict'
import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, test } from 'node:test'
import { loadConfig } from '@inlet/config'
import { LogError } from '@inlet/log'
import { Metrics, TieringMetrics } from '@inlet/metrics'
import { fileCatalog, systemRuntime } from '@inlet/paimon'
import { StorageError, openStore } from '@inlet/storage'
import { localUpkeep, startWorkerThreads, tableStatus, tier } from '@inlet/tiering'
import { openLog } from '../../packages/cli/src/sources.ts'
import { inspect } from '../checks/support.ts'
import { Project } from '../support/project.ts'
import { until } from '../support/until.ts'
import { type Samples, parseSamples } from './samples.ts'

const SPEED = 10
const START = Date.UTC(2025, 0, 1)
const workers = startWorkerThreads()
after(() => workers.close())
const logger = { info() {}, warn() {}, error() {}, child: () => logger }
const rows = (...seconds: number[]) => seconds.map((second) => ({ id: second, at: START + second * 1000 }))
const isSnapshot = (path) => /\/t\/snapshot\/snapshot-/.test(path)

async function setUp(t, files: Record<string, unknown[]>, table = {}) {
  const running: (() => Promise<unknown>)[] = []
  t.after(() => Promise.all(running.map((stop) => stop())))
  const project = new Project(t)
  for (const [name, lines] of Object.entries(files)) project.writeLines(name, lines)
  const definition = {
    source: { files: Object.keys(files) },
    columns: { id: 'INT', at: 'TIMESTAMP(3)' },
    watermark: { column: 'at', 'idle-timeout': '1000d' },
    options: { 'table.datalake.freshness': '1s' },
    ...table
  }
  const config = await loadConfig(project.configure({ tables: { 'db.t': definition } }).configFile)
  const began = Date.now()
  const runtime = {
    ...systemRuntime,
    skew: 0,
    now: () => began + (Date.now() - began) * SPEED + runtime.skew,
    sleep: (millis, signal) => systemRuntime.sleep(millis / SPEED, signal)
  }
  const newLog = () => openLog(config, config.tables[0], { takeUnfinishedLine: false })

  /** A hook gets the method's name, its first argument and the real call. */
  async function start(options = {}, connections = {}) {
    const hooks = { store: (_method, _path, call) => call(), log: (_method, _first, call) => call() }
    const hooked = (target, hook: keyof typeof hooks) =>
      new Proxy(target, {
        get: (_, key) =>
          typeof target[key] === 'function'
            ? (...args) => hooks[hook](key, args[0], () => target[key](...args))
            : target[key]
      })
    const [metrics, stopping] = [new Metrics(), new AbortController()]
    const ended = tier({
      tables: config.tables,
      connect: () => ({ log: hooked(newLog(), 'log'), ...connections }),
      catalog: fileCatalog(metrics.meter(hooked(await openStore(config.warehouse), 'store')), runtime),
      metrics: new TieringMetrics(metrics),
      runtime,
      workers,
      memoryBytes: 2 ** 26,
      logger,
      untilCaughtUp: false,
      staysUp: true,
      signal: stopping.signal,
      ...options
    })
    const stop = () => (stopping.abort(), ended)
    running.push(stop)
    const shows = (what: string, check: (samples: Samples) => unknown) =>
      until(what, async () => {
        const samples = parseSamples(await metrics.render())
        return check(samples) ? samples : undefined
      })
    const hasCommitted = (count: number) => shows(`${count} records`, (it) => it.get('records_total')! >= count)
    return { hooks, shows, hasCommitted, stop, ended }
  }

  async function status() {
    const log = newLog()
    const catalog = fileCatalog(await openStore(config.warehouse))
    return tableStatus({ definition: config.tables[0], catalog, log, runtime }).finally(() => log.close())
  }
  const sizes = (extension: string) =>
    readdirSync(project.tableDirectory('db.t'), { recursive: true, encoding: 'utf8' })
      .filter((path) => path.endsWith(extension))
      .map((path) => statSync(join(project.tableDirectory('db.t'), path)).size)
  return { project, runtime, start, status, sizes }
}

const sum = (numbers: number[]) => numbers.reduce((total, number) => total + number, 0)

test('known input gives exact figures, and an idle table is not stale', async (t) => {
  const { project, runtime, start, sizes } = await setUp(t, { a: [...rows(10, 20), '{bad'], b: rows(30) })
  const worker = await start()
  await worker.hasCommitted(4)
  project.writeLines('a', rows(5, 40), 'a')
  await worker.hasCommitted(6)
  const files = sizes('.parquet')
  runtime.skew += 3_600_000
  const now = await worker.shows('the files', (it) => it.get('live_files') === files.length && it.get('source_up'))

  const expected = {
    records_total: 6,
    rows_total: 5,
    bad_records_total: 1,
    skipped_records_total: 0,
    late_rows_total: 1,
    fetched_bytes_total: sum(['a', 'b'].map((name) => statSync(join(project.directory, name)).size)),
    written_files_total: files.length,
    written_bytes_total: sum(files),
    commits_total: project.snapshots('db.t').length,
    commit_duration_seconds_count: project.snapshots('db.t').length,
    flush_duration_seconds_count: project.snapshots('db.t').length,
    commit_conflicts_total: 0,
    watermark_timestamp_seconds: START / 1000 + 30,
    last_commit_timestamp_seconds: project.snapshots('db.t').at(-1).timeMillis / 1000,
    freshness_target_seconds: 1,
    staleness_seconds: 0,
    buffer_bytes: 0,
    buffer_limit_bytes: 2 ** 25
  }
  assert.deepEqual(now.pick(...Object.keys(expected)), expected)
  assert.deepEqual(now.by('lag_records', 'bucket'), { 0: 0, 1: 0 })
  assert.deepEqual(now.by('queue_depth', 'queue'), { threads: 0, upkeep: 0 })
  assert.ok(now.get('last_commit_age_seconds')! >= 3600)
  assert.equal(now.state(), 'running')
})

test('blob bytes are those of the blob files', async (t) => {
  const columns = { id: 'INT', at: 'TIMESTAMP(3)', picture: 'BLOB' }
  const { start, sizes } = await setUp(t, { a: [{ picture: 'AAAA'.repeat(500) }] }, { columns })
  const now = await (await start()).hasCommitted(1)
  assert.ok(sum(sizes('.blob')) > 1500)
  assert.equal(now.get('blob_bytes_total'), sum(sizes('.blob')))
})

test('an outage of the store shows as lag, here and elsewhere, and its records count once', async (t) => {
  const { project, runtime, start, status } = await setUp(t, { a: rows(1) })
  const worker = await start()
  await worker.hasCommitted(1)
  worker.hooks.store = (method, path, call) =>
    method === 'write' && path.endsWith('.parquet') ? Promise.reject(new StorageError('UNAVAILABLE', 'full')) : call()
  project.writeLines('a', rows(2, 3), 'a')
  await worker.shows('retries', (it) => it.get('retries_total')! >= 2 && it.get('lag_records') === 2)
  runtime.skew += 60_000

  const stalled = await worker.shows('the state', (it) => it.state() === 'retrying')
  assert.equal(stalled.get('records_total'), 1)
  for (const name of ['lag_seconds', 'staleness_seconds']) assert.ok(stalled.get(name)! >= 60, name)
  assert.ok(stalled.get('store_errors_total', { operation: 'write' })! >= 2)
  const told = await until('a notice', () => status().then((it) => it.retrying && it))
  assert.deepEqual([told.state, told.reason, told.retrying?.reason], ['ok', null, 'full'])

  worker.hooks.store = (_method, _path, call) => call()
  const mended = await worker.hasCommitted(3)
  assert.deepEqual([mended.get('records_total'), mended.get('lag_records'), mended.state()], [3, 0, 'running'])
  assert.equal((await status()).retrying, null)
})

test('a commit that lands and then fails counts once', async (t) => {
  const { project, start } = await setUp(t, { a: rows(1) })
  const worker = await start()
  await worker.hasCommitted(1)
  let failures = 1
  worker.hooks.store = (method, path, call) =>
    method === 'write' && path.includes('/consumer/') && project.rowCount('db.t') === 3 && failures-- > 0
      ? Promise.reject(new StorageError('UNAVAILABLE', 'down'))
      : call()
  project.writeLines('a', rows(2, 3), 'a')
  const now = await worker.hasCommitted(3)
  assert.deepEqual(now.pick('records_total', 'retries_total'), { records_total: 3, retries_total: 1 })
})

test('a store and a source that hang hold up no scrape, and the table goes stale', async (t) => {
  const { runtime, start } = await setUp(t, { a: rows(1) })
  const worker = await start()
  await worker.hasCommitted(1)
  let release = () => {}
  const released = new Promise<void>((resolve) => (release = resolve))
  worker.hooks.store = (method, _path, call) => (method === 'locate' ? call() : released.then(call))
  worker.hooks.log = (method, _first, call) => (method === 'describe' ? released.then(call) : call())
  try {
    await worker.shows('the outage', (it) => it.get('source_up') === 0)
    runtime.skew += 60_000
    assert.ok((await worker.shows('a scrape', () => true)).get('staleness_seconds')! >= 60)
  } finally {
    release()
  }
  await worker.shows('the recovery', (it) => it.get('source_up') === 1 && it.get('staleness_seconds') === 0)
})

test('a source that is down from the start makes no table, and no notice', async (t) => {
  const { project, runtime, start } = await setUp(t, { a: rows(1) })
  const down = () => Promise.reject(new LogError('UNAVAILABLE', 'down'))
  const worker = await start({}, { log: { name: 'down', describe: down, close: async () => {} } })
  await worker.shows('a retry', (it) => it.get('retries_total'))
  runtime.skew += 60_000
  const now = await worker.shows('more retries', (it) => it.get('retries_total')! > 2 && it.get('source_up') === 0)
  assert.ok(now.get('staleness_seconds')! >= 60)
  await worker.stop()
  assert.deepEqual(readdirSync(project.directory).sort(), ['a', 'inlet.yaml'])
})

test('of two workers that write the same records, the loser counts a conflict and none of them', async (t) => {
  const { project, start } = await setUp(t, { a: rows(1) })
  const loser = await start()
  await loser.hasCommitted(1)
  let release: (() => void) | undefined
  loser.hooks.store = (method, path, call) =>
    method === 'createIfAbsent' && isSnapshot(path) && !release
      ? new Promise<void>((resolve) => (release = resolve)).then(call)
      : call()
  project.writeLines('a', rows(2, 3), 'a')
  await until('its commit is held', () => release)
  const winner = await start()
  await winner.hasCommitted(2).finally(release)

  const now = await loser.shows('the refusal', (it) => it.get('refused_segments_total'))
  const expected = { records_total: 1, commit_conflicts_total: 1, refused_segments_total: 1, lag_records: 0 }
  assert.deepEqual(now.pick(...Object.keys(expected)), expected)
})

test('a worker shows the lag of only the log buckets that it owns', async (t) => {
  const { start } = await setUp(t, { a: rows(1), b: rows(2), c: rows(3) })
  let owned = { buckets: [0, 1], revoking: new AbortController() }
  const group = {
    share: async () => ({ buckets: owned.buckets, bucketCount: 3, revoked: owned.revoking.signal }),
    reportOffsets: async () => {},
    close: async () => {}
  }
  const openRoundQueue = () => ({ schedule: async () => {}, depth: async () => 4, close: async () => {} })
  const worker = await start({}, { group, openRoundQueue })
  await worker.hasCommitted(2)
  const before = await worker.shows('the queue', (it) => it.get('queue_depth', { queue: 'segments' }) === 4)
  assert.deepEqual(before.by('lag_records', 'bucket'), { 0: 0, 1: 0 })
  assert.ok(before.get('staleness_seconds')! > 0, 'log bucket 2 has no owner')

  const { revoking } = owned
  owned = { buckets: [2], revoking: new AbortController() }
  revoking.abort()
  assert.deepEqual((await worker.hasCommitted(3)).by('lag_seconds', 'bucket'), { 2: 0 })
})

test("upkeep's results and failures are added up", async (t) => {
  const { start } = await setUp(t, { a: rows(1) })
  const report = {
    table: 'db.t',
    compacted: { from: { files: 5, bytes: 50 }, to: { files: 1, bytes: 9 } },
    expired: { snapshots: 2, files: 7 },
    orphans: { files: 3, bytes: 1, uploads: 1 },
    failures: [{ job: 'expiry', message: 'no' }]
  }
  const worker = await start({ untilCaughtUp: true, staysUp: false, upkeep: async () => [report, report] })
  await worker.ended
  const now = await worker.shows('a scrape', () => true)
  const expected = {
    compacted_files_total: 10,
    compacted_bytes_total: 100,
    expired_snapshots_total: 4,
    expired_files_total: 14,
    orphan_files_total: 8,
    upkeep_duration_seconds_count: 1
  }
  assert.deepEqual(now.pick(...Object.keys(expected)), expected)
  assert.deepEqual(now.by('upkeep_failures_total', 'task'), { compaction: 0, expiry: 2, 'clean-up': 0, pass: 0 })
})

test('a run to the ends tells how much is left', async (t) => {
  const { start } = await setUp(t, { a: rows(1, 2), b: rows(3) })
  const heard: unknown[] = []
  await (
    await start({ untilCaughtUp: true, staysUp: false, onProgress: (...told) => heard.push(told) })
  ).ended
  assert.deepEqual(
    [heard[0], heard.at(-1)],
    [
      ['db.t', 3],
      ['db.t', 0]
    ]
  )
})

test("a stopped table's lag goes on growing, until a reset", async (t) => {
  const { project, runtime, start, status } = await setUp(t, { a: [...rows(1), '{bad'] }, { 'on-error': 'fail' })
  const worker = await start()
  await worker.shows('the stop', (it) => it.state() === 'stopped')
  runtime.skew += 60_000
  project.writeLines('a', rows(2, 3), 'a')
  const now = await worker.shows('the lag', (it) => it.get('lag_records') === 3)
  assert.equal(now.get('records_total'), 1)
  assert.ok(now.get('lag_seconds')! >= 60)
  assert.equal((await status()).command, 'inlet reset db.t --to 0:2')

  await inspect(project).reset(0, 2)
  const mended = await worker.hasCommitted(3)
  assert.deepEqual([mended.state(), mended.get('lag_records'), mended.get('rows_total')], ['running', 0, 3])
})

test('a stop at 100 bad records shows in the status, until a worker goes on', async (t) => {
  const { project, start, status } = await setUp(t, { a: Array(100).fill('{bad') })
  await (
    await start({ staysUp: false })
  ).ended
  const stopped = await until('the notice', () => status().then((it) => it.reason && it))
  assert.deepEqual([stopped.state, stopped.command], ['stopped', null])
  assert.match(stopped.reason!, /^the first 100 records are all bad/)

  project.writeLines('a', [])
  await start()
  await until('the notice is gone', async () => (await status()).reason === null)
})

test('a stop at a blob reference shows in the status with its command, until a reset', async (t) => {
  const { project, start, status } = await setUp(
    t,
    { a: [{ id: 1 }, { picture: { uri: 'file:/not/allowed' } }] },
    { columns: { id: 'INT', at: 'TIMESTAMP(3)', picture: 'BLOB' }, 'on-error': 'fail' }
  )
  await (
    await start({ staysUp: false })
  ).ended
  const stopped = await until('the notice', () => status().then((it) => it.reason && it))
  assert.deepEqual([stopped.state, stopped.command], ['stopped', 'inlet reset db.t --to 0:2'])
  assert.match(stopped.reason!, /not\/allowed/)
  assert.ok(Date.parse(stopped.stoppedAt!) >= project.snapshots('db.t').at(-1).timeMillis)

  const { catalog, config } = await inspect(project).open()
  const request = { table: config.tables[0].name, compaction: 'thorough', expires: true, orphanAgeMs: 0 } as const
  const reports = await localUpkeep({ catalog, memoryBytes: 2 ** 24 })(request, new AbortController().signal)
  assert.deepEqual([reports[0].failures, (await status()).reason], [[], stopped.reason])

  await inspect(project).reset(0, 2)
  assert.equal((await status()).state, 'ok')
  writeFileSync(join(project.tableDirectory('db.t'), '_inlet-notice.json'), '{"state":')
  assert.equal((await status()).state, 'ok')
})
