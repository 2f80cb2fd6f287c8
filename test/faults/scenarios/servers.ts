import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Scenario } from '../scenario.ts'
import { PARTITIONS, TABLE, type Trial, commitsIn } from '../trial.ts'

export const redisLoss: Scenario = {
  name: 'redis',
  claim: 'tiering goes on while Redis is flushed or down, and rounds come back',
  async run(trial, form) {
    const { redis } = trial.servers
    const outageMs = form === 'long' ? 60_000 : 3000
    // Rounds fold segments only while a commit takes less than the freshness.
    await trial.begin({ freshness: form === 'long' ? '3s' : '1s' })
    await untilRound(trial)
    for (let flush = 0; flush < (form === 'long' ? 2 : 1); flush++) {
      await redis.flush()
      await trial.untilCaughtUp()
      await untilRound(trial)
    }

    await redis.whileDown(async () => {
      const outage = sleep(outageMs)
      await trial.untilAllCommit()
      // A worker must also be able to start without it.
      await trial.workers[0].stop('SIGKILL')
      trial.startWorkers()
      await outage
      await trial.untilAllCommit()
    })
    await untilRound(trial)
    return `down for ${outageMs / 1000} s or more, ${await trial.finish()}`
  }
}

/** Waits for one snapshot that holds exactly the new rows of all three workers. */
async function untilRound(trial: Trial): Promise<void> {
  const since = trial.mark()
  const { snapshots } = (await trial.ledger())!.table
  await trial.until('the workers share a snapshot', async () => {
    const logged = trial.workers.map((worker) => commitsIn(since(worker)).filter(({ rows }) => rows > 0))
    const id = logged[0].at(-1)?.snapshot
    const parts = logged.flat().filter(({ snapshot }) => snapshot === id)
    const total = parts.reduce((sum, { rows }) => sum + rows, 0)
    return parts.length === logged.length && (await snapshots.get(id))?.deltaRecordCount === total
  })
}

export const brokerRestart: Scenario = {
  name: 'broker',
  claim: 'tiering goes on after the broker restarts',
  async run(trial, form) {
    const { kafka } = trial.servers
    const signals = form === 'long' ? (['SIGKILL', 'SIGTERM'] as const) : (['SIGKILL'] as const)
    await trial.begin()
    for (const signal of signals) {
      await kafka.stopNode(0, signal)
      await kafka.startNode(0)
      await trial.untilCaughtUp()
      await trial.untilAllCommit()
    }
    return `${signals.join(' and ')}, ${await trial.finish()}`
  }
}

export const groupOffsets: Scenario = {
  name: 'group-offsets',
  claim: "moving or deleting the group's offsets changes nothing, and they follow the table again",
  async run(trial) {
    const { feed, servers } = trial
    const group = `inlet.${feed.topic}.${TABLE}`
    const reported = async () => String((await servers.client.call('group', group)).offsets)
    await trial.begin()
    for (const offset of [0, 1_000_000, undefined]) {
      // Frozen workers time out of the group, which Kafka needs to be empty.
      await trial.whileAllFrozen(async () => {
        await (offset === undefined ? feed.call('delete_group', group) : feed.call('move_group', group, `${offset}`))
        if (offset !== undefined) assert.equal(await reported(), String(Array(PARTITIONS).fill(offset)))
      })
      await trial.untilAllCommit()
    }
    await feed.stop()
    await trial.untilCaughtUp()
    await trial.until('the group has the offsets', async () => (await reported()) === String(await trial.offsets()))
    return trial.finish()
  }
}

export const addedPartitions: Scenario = {
  name: 'partitions',
  claim: 'partitions added under load are tiered from their first record',
  async run(trial, form) {
    const counts = form === 'long' ? [4, 5, 8, 13] : [4, 7]
    await trial.begin()
    for (const count of counts) {
      await trial.servers.client.call('grow', trial.feed.topic, count)
      await trial.until(`${count} log buckets are tiered`, async () => (await trial.offsets())[count - 1] > 0)
    }
    return `${PARTITIONS} to ${counts.at(-1)} partitions, ${await trial.finish()}`
  }
}

export const startLatest: Scenario = {
  name: 'start-latest',
  claim: 'under `start: latest`, a record produced while every worker was down arrives',
  async run(trial) {
    await trial.setUp({ start: 'latest' })
    const producer = await trial.servers.client.producer()
    const send = (id: number, partition: number) =>
      producer.send(trial.feed.topic, [{ partition, value: JSON.stringify({ id, shard: 0 }) }])
    await send(1, 0)
    trial.startWorkers()
    await Promise.all(trial.workers.map((worker) => worker.untilLogged(/tiering topic/)))
    await trial.stopWorkers('SIGKILL', null)

    await send(2, 0)
    await send(3, 1)
    trial.startWorkers()
    await Promise.all(trial.workers.map((worker) => worker.untilLogged(/tiering topic/)))
    return trial.finish({ expected: (log) => log.filter(([, , value]) => JSON.parse(value).id !== 1) })
  }
}
