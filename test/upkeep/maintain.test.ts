// Upkeep as users meet it: by itself in a running worker, and through the command.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { existsSync, readdirSync, truncateSync, utimesSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { describe, it } from 'node:test'
import { setImmediate } from 'node:timers/promises'
import { fileCatalog, parseTableName, scan, systemRuntime } from '@inlet/paimon'
import { openStore } from '@inlet/storage'
import { localUpkeep } from '@inlet/tiering'
import { Redis } from 'ioredis'
import { UpkeepSchedule } from '../../services/tiering/dist/upkeep/schedule.js'
import { inProcessTiering, inspect } from '../checks/support.ts'
import { startRedis } from '../stack/redis.ts'
import { needs } from '../stack/toolchain.ts'
import { Project } from '../support/project.ts'

const tier = inProcessTiering()
const SHORT_RETENTION = { 'snapshot.num-retained.min': 1, 'snapshot.time-retained': '1ms' }
const NAME = parseTableName('db.t')
const IDS = [0, 1, 2, 3, 4, 5]

const tableWith = (options) => ({ source: { files: ['in.jsonl'] }, columns: { id: 'INT' }, options })
const bucketOf = (project: Project) => join(project.tableDirectory('db.t'), 'bucket-0')

async function idsIn(project: Project): Promise<number[]> {
  const table = (await fileCatalog(await openStore(project.warehouse)).findTable(NAME))!
  const ids = []
  for await (const batch of scan(table, await table.snapshots.latest())) for (const { id } of batch) ids.push(id)
  return ids
}

/** One commit for each row, and a bad record with each. */
async function smallFiles(t, options, config = {}): Promise<Project> {
  const project = new Project(t).configure({ ...config, tables: { 'db.t': tableWith(options) } })
  for (const id of IDS) {
    project.writeLines('in.jsonl', [{ id }, { id: 'bad' }], 'a')
    await tier(project)
  }
  return project
}

describe('inlet maintain', () => {
  it('changes nothing in a dry run, and then does what that said, also when upkeep is switched off', async (t) => {
    const project = await smallFiles(t, { ...SHORT_RETENTION, 'write-only': true })
    await project.tier()
    const [old, young] = ['old', 'young'].map((name) => join(bucketOf(project), `data-${name}-0.parquet`))
    for (const file of [old, young]) writeFileSync(file, 'left by a crash')
    utimesSync(old, 0, new Date(Date.now() - 25 * 3_600_000))
    const listing = () => readdirSync(project.warehouse, { recursive: true }).sort()
    const before = listing()

    const dry = await project.ok('maintain', 'db.t', '--dry-run')
    assert.match(dry.stdout, /^db\.t\n.*would merge 6 files.*\n.*would expire 5 snapshots.*\n.*would remove 1 file /)
    assert.deepEqual(listing(), before)

    const done = await project.ok('maintain', 'db.t', '--json')
    assert.match(done.stderr, /db\.t: compaction/)
    const [main, errors] = JSON.parse(done.stdout)
    assert.deepEqual([main.compacted.to.files, main.expired.snapshots, main.orphans.files], [1, 6, 1])
    assert.deepEqual([errors.table, errors.compacted.from.files], ['db.t_errors', 6])
    assert.deepEqual([existsSync(old), existsSync(young)], [false, true])
    assert.ok(project.snapshots('db.t').at(-1).state.orphanCutoff > 0)

    await project.ok('maintain', 'db.t', '--older-than', '0s')
    project.writeLines('in.jsonl', [{ id: 6 }], 'a')
    await tier(project)
    assert.deepEqual([await idsIn(project), project.rowCount('db.t_errors')], [[...IDS, 6], 6])
    assert.deepEqual((await inspect(project, 'db.t').verify()).findings, [])
  })

  it('names a job that failed, does the others, and exits with 1', async (t) => {
    const project = await smallFiles(t, SHORT_RETENTION)
    const [damaged] = readdirSync(bucketOf(project))
    truncateSync(join(bucketOf(project), damaged), 10)
    const { status, stdout } = await project.run('maintain', 'db.t')
    assert.equal(status, 1)
    assert.match(stdout, new RegExp(`compaction +FAILED: .*${damaged}.*\n +expiry +expired 5 snapshots`))
    assert.equal((await project.run('maintain', 'db.other')).status, 2)
    assert.match((await project.run('maintain', 'db.t', '--older-than', '12')).stderr, /needs a unit/)
  })

  it('does not merge everything again for each commit of a worker beside it', async (t) => {
    const project = await smallFiles(t, { 'write-only': true })
    const store = await openStore(project.warehouse)
    const write = store.write.bind(store)
    const ids = [...IDS]
    store.write = async (path, content) => {
      await write(path, content)
      if (!path.includes('/t/bucket-0/') || ids.length > 9) return
      project.writeLines('in.jsonl', [{ id: ids.push(ids.length) - 1 }], 'a')
      await tier(project)
    }
    const upkeep = localUpkeep({ catalog: fileCatalog(store), memoryBytes: 2 ** 24 })
    const [{ compacted }] = await upkeep({ table: NAME, compaction: 'thorough', expires: false }, t.signal)
    assert.deepEqual([compacted.from.files, compacted.to.files, await idsIn(project)], [6, 1, ids])
  })
})

describe('the schedule', () => {
  it("reads an idle table's manifests again only when files may have gone quiet", async (t) => {
    const project = new Project(t).configure({ tables: { 'db.t': tableWith({}) } })
    project.writeLines('in.jsonl', [{ id: 0 }])
    await tier(project)
    const [store, clock] = [await openStore(project.warehouse), { now: Date.now() }]
    const read = t.mock.method(store, 'read')
    const upkeep = localUpkeep({
      catalog: fileCatalog(store, { ...systemRuntime, now: () => clock.now }),
      memoryBytes: 2 ** 24
    })
    async function plansAfter(millis: number) {
      clock.now += millis
      read.mock.resetCalls()
      await upkeep({ table: NAME, compaction: 'due', expires: false }, t.signal)
      return read.mock.calls.some((call) => call.arguments[0].includes('/manifest/'))
    }
    assert.deepEqual([await plansAfter(0), await plansAfter(60_000), await plansAfter(600_000)], [true, false, true])
    project.writeLines('in.jsonl', [{ id: 1 }], 'a')
    await tier(project)
    assert.ok(await plansAfter(0))
  })

  /** Its sleeps pass at once, and move the clock. */
  function scheduleOf(upkeep) {
    const [clock, warnings] = [{ now: 0 }, []]
    async function sleep(millis, signal) {
      await setImmediate()
      if (!signal?.aborted) clock.now += Math.max(millis, 0)
    }
    const schedule = new UpkeepSchedule({
      definition: { name: NAME, freshnessMs: 100, upkeep: { compacts: true, compactsEachCommit: true, expires: true } },
      upkeep,
      runtime: { ...systemRuntime, now: () => clock.now, sleep },
      logger: { warn: (line) => warnings.push(line) }
    })
    return { schedule, clock, warnings }
  }

  it('rests after a pass, however long that took', async () => {
    const starts = []
    const { schedule, clock } = scheduleOf(async ({ expires }) => {
      if (expires && starts.push(clock.now) === 2) schedule.end()
      if (expires) clock.now += 60_000
      return []
    })
    await schedule.run()
    assert.deepEqual(starts, [5000, 70_000])
  })

  it('gives up a last compaction that would hold up the exit, and says so', async () => {
    const { schedule, clock, warnings } = scheduleOf((_, signal) => once(signal, 'abort').then(() => []))
    await schedule.finish()
    assert.equal(clock.now, 10_000)
    assert.match(warnings.join(), /before the last rows are compacted/)
  })
})

describe('a running worker', { concurrency: true }, () => {
  async function keepsUp(t, config, meanwhile = async (_worker) => {}) {
    const project = await smallFiles(t, { ...SHORT_RETENTION, 'table.datalake.freshness': '200ms' }, config)
    const worker = project.start(['tier'])
    await worker.until('one file was left', () => readdirSync(bucketOf(project)).length === 1)
    await meanwhile(worker)
    assert.equal((await worker.stop()).status, 0)
    assert.deepEqual(await idsIn(project), IDS)
  }

  it('compacts and expires by itself', (t) => keepsUp(t, {}))

  it('does so when Redis is away', async (t) => {
    const server = createServer((socket) => socket.destroy())
    await once(server.listen(0, '127.0.0.1'), 'listening')
    t.after(() => server.close())
    await keepsUp(t, { redis: `redis://127.0.0.1:${server.address().port}` })
  })

  it('does so as a BullMQ job', needs('redis'), async (t) => {
    const server = await startRedis()
    const redis = new Redis(server.url)
    t.after(() => (redis.disconnect(), server.stop()))
    await keepsUp(t, { redis: server.url }, async (worker) => {
      const [events] = await redis.keys('*:upkeeps:events')
      await worker.until('the job was done', async () =>
        (await redis.xrange(events, '-', '+')).flat(2).includes('completed')
      )
    })
  })
})
