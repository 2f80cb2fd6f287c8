import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { seededRandom } from '../../support/random.ts'
import type { Form, Scenario } from '../scenario.ts'
import { type Setup, type Trial, type Worker, commitsIn, isCommit } from '../trial.ts'

const BUCKETED = { bucket: 2, 'bucket-key': 'id' }

export const kills: Scenario = {
  name: 'kills',
  claim: 'kill -9 of one of three workers at random, on S3, loses and doubles nothing',
  run: (trial, form) => killAtRandom(trial, form, { place: 'S3', freshness: '500ms' })
}

export const killsAlone: Scenario = {
  name: 'kills-alone',
  claim: 'kill -9 of a lone worker at random, on disk, loses and doubles nothing',
  run: (trial, form) =>
    killAtRandom(trial, form, { place: 'disk', isAlone: true, freshness: '100ms', options: BUCKETED })
}

async function killAtRandom(trial: Trial, form: Form, setup: Setup): Promise<string> {
  const count = form === 'long' ? 40 : 20
  const random = seededRandom(form === 'long' ? Date.now() : 7)
  await trial.begin(setup)
  for (let kill = 1; kill <= count; kill++) {
    const victim = trial.workers[Math.floor(random() * trial.workers.length)]
    if (kill % 5 === 0) await victim.untilLogged(/tiering topic/)
    else await trial.until(`${victim.id} has committed`, () => commitsIn(victim.stderr).length > 0)
    // Not a wait for anything: it picks the moment. Commits follow one another, so most kills land inside one.
    await sleep(random() * 400)
    assert.equal((await victim.stop('SIGKILL')).status, null)
    trial.startWorkers()
    // Or a run of kills could keep the group rebalancing, and all land between commits.
    if (!setup.isAlone && kill % 2 === 0) await trial.untilCaughtUp()
  }
  await trial.untilAllCommit()
  return `${count} kills, ${await trial.finish()}`
}

export const freezes: Scenario = {
  name: 'freezes',
  claim: 'a worker that wakes after others took over changes nothing, even once its snapshot number has expired',
  async run(trial, form) {
    await trial.begin({ place: 'S3' })
    const rounds = form === 'long' ? 3 : 1
    for (let round = 0; round < rounds; round++) {
      const sleeper = trial.workers[round]
      sleeper.child.kill('SIGSTOP')
      await untilTakenOver(trial, sleeper)
      sleeper.child.kill('SIGCONT')
      await trial.untilAllCommit()

      await freezeInCommit(trial, { expires: false })
      await freezeInCommit(trial, { expires: true })
    }
    return `${3 * rounds} freezes, ${await trial.finish()}`
  }
}

async function untilTakenOver(trial: Trial, sleeper: Worker): Promise<void> {
  await trial.untilAllCommit(trial.workers.filter((worker) => worker !== sleeper))
  await trial.untilCaughtUp()
}

/** Freezes the next worker that sends a snapshot, and lets that request land only as the worker wakes. */
async function freezeInCommit(trial: Trial, { expires }: { expires: boolean }): Promise<void> {
  const { proxy, store } = trial
  let caught: { sleeper: Worker; id: number; release(): void } | undefined
  proxy.hook = (request) => {
    if (caught || !isCommit(request)) return undefined
    const sleeper = trial.senderOf(request)!
    sleeper.child.kill('SIGSTOP')
    const id = Number(request.path.split('-').at(-1))
    return new Promise((resolve) => (caught = { sleeper, id, release: () => resolve(undefined) }))
  }
  const frozen = await trial.until('a worker commits', () => caught)
  await untilTakenOver(trial, frozen.sleeper)

  const { snapshots, directory } = (await trial.ledger())!.table
  const path = `${directory}/snapshot/snapshot-${frozen.id}`
  await trial.until('its number has been passed', () => snapshots.get(frozen.id + 2))
  if (expires) {
    await store.write(`${directory}/snapshot/EARLIEST`, Buffer.from(String(frozen.id + 2)))
    for (let id = 1; id <= frozen.id + 1; id++) await store.delete(`${directory}/snapshot/snapshot-${id}`)
  }
  frozen.release()
  await trial.until('the number is filled', () => store.size(path))
  const since = trial.mark()
  frozen.sleeper.child.kill('SIGCONT')
  await trial.untilAllCommit()
  if (!expires) return
  const believed = commitsIn(since(frozen.sleeper)).filter(({ snapshot }) => snapshot === frozen.id)
  assert.deepEqual(believed, [], 'the worker took a refilled number for a commit')
}
