import assert from 'node:assert/strict'
import type { Store } from '@inlet/storage'
import { until } from '../../support/until.ts'
import type { LogRecord } from '../feed.ts'
import type { Scenario } from '../scenario.ts'
import { PARTITIONS, type Setup, TABLE, type Trial, isCommit, stopIn } from '../trial.ts'

/** A worker exits once all of its tables have stopped, so a quiet one runs beside the one under test. */
async function withBystander(trial: Trial): Promise<Setup> {
  const topic = await trial.servers.client.createTopic()
  return { others: { 'db.bystander': { source: { topic }, options: {} } } }
}

/** Gives the cause, which each worker must name. */
async function untilStopped(trial: Trial, cause: RegExp): Promise<string> {
  await trial.until('every worker has stopped the table', () => trial.workers.every((worker) => stopIn(worker.stderr)))
  for (const worker of trial.workers) assert.match(stopIn(worker.stderr)!, cause)
  return stopIn(trial.workers[0].stderr)!
}

async function statusOf(trial: Trial) {
  const { tables } = JSON.parse((await trial.project.run('status', '--json')).stdout)
  return Object.fromEntries(tables.map((status) => [status.table, status]))
}

async function resetAsAdvised(trial: Trial, cause: string): Promise<void> {
  assert.equal(`stopped: ${(await statusOf(trial))[TABLE].reason}`, cause)
  await trial.project.ok(...cause.split('run: inlet ')[1].split(' '), '--yes')
}

/** Has the log drop records of log bucket 0 that no worker can have fetched. Gives all that it held before. */
async function overtake(trial: Trial): Promise<LogRecord[]> {
  const { feed, servers } = trial
  let before: LogRecord[] = []
  await trial.whileAllFrozen(async () => {
    // A fetch that is under way can still bring the next batch.
    const [frozenAt] = await trial.logEnds()
    await trial.until('the log has moved on', async () => (await trial.logEnds())[0] > frozenAt + 100)
    await feed.stop()
    before = await feed.records()
    await servers.client.call('trim', feed.topic, 0, (await trial.logEnds())[0])
    feed.start()
  })
  return before
}

export const retention: Scenario = {
  name: 'retention',
  claim: 'retention that passes the resume point stops the table, and a reset skips only the offsets named',
  async run(trial) {
    await trial.begin(await withBystander(trial))
    const before = await overtake(trial)
    const gap = /offsets (\d+) to (\d+) of log bucket 0 were removed before they were tiered/
    await untilStopped(trial, gap)
    // One that lost log bucket 0 while frozen may commit what it had fetched after the next owner has stopped.
    const causes = trial.workers.map((worker) => stopIn(worker.stderr)!)
    const firstLost = (cause: string) => Number(gap.exec(cause)![1])
    const cause = causes.reduce((latest, other) => (firstLost(other) > firstLost(latest) ? other : latest))
    await resetAsAdvised(trial, cause)
    await trial.untilAllCommit()

    const [first, last] = gap.exec(cause)!.slice(1).map(Number)
    const kept = before.filter(([bucket, offset]) => bucket === 0 && (offset < first || offset > last))
    return `offsets ${first} to ${last} skipped, ${await trial.finish({ expected: (log) => [...kept, ...log] })}`
  }
}

export const recreatedTopic: Scenario = {
  name: 'recreated-topic',
  claim: 'a topic recreated and regrown past the old offsets stops the table, and a reset tiers all of it',
  async run(trial) {
    const { feed, servers } = trial
    await trial.begin(await withBystander(trial))
    await feed.stop()
    await trial.untilCaughtUp()
    const [old, ends] = [await feed.records(), await trial.logEnds()]

    await trial.whileAllFrozen(async () => {
      await servers.client.call('delete', feed.topic)
      await until('the topic is gone', async () => !(await servers.client.call('topics'))[feed.topic])
      await trial.createTopic()
      const records = Array.from({ length: PARTITIONS * (Math.max(...ends) + 10) }, (_, id) => ({
        partition: id % PARTITIONS,
        value: JSON.stringify({ id, shard: 2 })
      }))
      await (await servers.client.producer()).send(feed.topic, records)
    })
    const cause = await untilStopped(trial, /was recreated.*--to earliest/)
    assert.deepEqual(await trial.offsets(), ends)
    await resetAsAdvised(trial, cause)
    feed.start()
    await trial.untilAllCommit()
    return trial.finish({ expected: (log) => [...old, ...log] })
  }
}

export const droppedTable: Scenario = {
  name: 'dropped-table',
  claim: 'a table dropped during a commit stops with that cause, and is not brought back',
  async run(trial) {
    await trial.begin({ ...(await withBystander(trial)), place: 'S3' })
    const { proxy, store } = trial
    // From the moment that a snapshot is on its way, requests wait until the table is gone.
    let dropping: Promise<undefined> | undefined
    proxy.hook = (request) => {
      if (isCommit(request)) dropping ??= proxy.drain().then(() => removeAll(store, 'db.db/t'))
      return request.path.includes('/db.db/t/') ? dropping : undefined
    }
    await untilStopped(trial, /has been dropped/)
    assert.equal(await trial.ledger(), undefined)
    await trial.stopWorkers('SIGTERM', 1)

    // The last commit's files landed after the drop. With those and the errors table gone, it starts afresh.
    for (const directory of ['db.db/t', 'db.db/t_errors']) await removeAll(store, directory)
    trial.startWorkers()
    await trial.untilAllCommit()
    return `tiered again from the start, ${await trial.finish()}`
  }
}

async function removeAll(store: Store, directory: string): Promise<undefined> {
  for (const { name, isDirectory } of await store.list(directory))
    await (isDirectory ? removeAll(store, `${directory}/${name}`) : store.delete(`${directory}/${name}`))
}

export const isolation: Scenario = {
  name: 'isolation',
  claim: 'a table keeps committing beside one that is stopped, one stalled on its store and one that is incompatible',
  async run(trial, form) {
    const others = { 'db.stopped': { 'on-error': 'fail' }, 'db.stalled': {}, 'db.incompatible': {} }
    await trial.setUp({ others, place: 'S3' })
    await trial.project.ok('reset', 'db.incompatible', '--to', 'earliest', '--yes')
    trial.configure({ others: { ...others, 'db.incompatible': { columns: { id: 'STRING NOT NULL', shard: 'INT' } } } })
    trial.feed.start()
    trial.startWorkers()
    await trial.untilAllCommit(trial.workers, 'db.stalled')

    let release = () => {}
    const stall = new Promise<undefined>((resolve) => (release = () => resolve(undefined)))
    const stalled = new Set<unknown>()
    trial.proxy.hook = (request) => {
      if (request.method !== 'PUT' || !request.path.includes('/db.db/stalled/')) return undefined
      stalled.add(trial.senderOf(request))
      return stall
    }
    await trial.until('every worker has met each fault', () =>
      trial.workers.every(
        (worker) =>
          stalled.has(worker) &&
          /on-error is fail/.test(stopIn(worker.stderr, 'db.stopped') ?? '') &&
          /differs from its definition/.test(stopIn(worker.stderr, 'db.incompatible') ?? '')
      )
    )

    const stuckAt = await trial.offsets('db.stalled')
    // The long form outlasts the store's timeout.
    const end = Date.now() + (form === 'long' ? 40_000 : 0)
    for (let round = 0; round < 2 || Date.now() < end; round++) await trial.untilAllCommit()
    await trial.untilCaughtUp()
    assert.deepEqual(await trial.offsets('db.stalled'), stuckAt)
    const status = await statusOf(trial)
    assert.deepEqual([status[TABLE].state, status['db.incompatible'].state], ['ok', 'stopped'])

    release()
    await trial.untilAllCommit(trial.workers, 'db.stalled')
    return trial.finish({ tables: [TABLE, 'db.stalled'], exitStatus: 1 })
  }
}
