import assert from 'node:assert/strict'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { fileCatalog, parseTableName } from '@inlet/paimon'
import { openStore } from '@inlet/storage'
import { judges } from '../../judges/index.ts'
import { spawnTethered } from '../../stack/processes.ts'
import type { Scenario } from '../scenario.ts'
import { TABLE, type Trial, isCommit } from '../trial.ts'

const RACERS = 8

export const otherWriter: Scenario = {
  name: 'other-writer',
  claim: "another Paimon writer's commits between ours keep their rows, and we keep our place",
  async run(trial, form) {
    const turns = form === 'long' ? 10 : 3
    await trial.begin({ place: 'S3' })
    const address = { ...trial.address, table: TABLE }
    for (let turn = 0; turn < turns; turn++) {
      // pypaimon's commit is not atomic, so ours wait at the proxy while it writes. They then find their number taken.
      let release = () => {}
      const gate = new Promise<undefined>((resolve) => (release = () => resolve(undefined)))
      let isHeld = false
      trial.proxy.hook = (request) => {
        isHeld ||= isCommit(request)
        return isCommit(request) ? gate : undefined
      }
      await trial.until('a commit of ours is waiting', () => isHeld)
      await trial.proxy.drain()
      await judges.pypaimon.write({ ...address, columns: {}, commits: [[{ id: turn, shard: turn % 2 }]] })
      release()
      await trial.untilAllCommit()
    }

    const verdict = await trial.finish()
    const { rows } = await judges.pypaimon.read({ ...address, filter: [{ column: '__offset', op: 'is-null' }] })
    assert.deepEqual(sorted(rows.map(({ id }) => Number(id))), upTo(turns))
    return `${turns} turns, ${verdict}`
  }
}

export const racingCommits: Scenario = {
  name: 'racing-commits',
  claim: `${RACERS} processes that race to commit give consecutive snapshots with every row`,
  async run(trial, form) {
    const each = form === 'long' ? 50 : 4
    const warehouses = ['s3://lake/racing-commits', ...(form === 'long' ? [trial.project.warehouse] : [])]
    for (const warehouse of warehouses) await race(trial, warehouse, each)
    return `${RACERS * each} snapshots on S3${form === 'long' ? ', and as many on disk' : ''}`
  }
}

async function race(trial: Trial, warehouse: string, each: number): Promise<void> {
  const { s3 } = trial.servers
  const script = fileURLToPath(new URL('../racer.ts', import.meta.url))
  const racers = upTo(RACERS).map((racer) => {
    const task = JSON.stringify({ warehouse, s3: s3.options, racer, each, racers: RACERS })
    const child = spawnTethered([process.execPath, '--import', 'tsx', script, task], ['pipe', 'pipe', 2])
    trial.atEnd(() => child.kill('SIGKILL'))
    return { child, exited: once(child, 'exit') }
  })
  await Promise.all(racers.map(({ child, exited }) => Promise.race([once(child.stdout!, 'data'), exited])))
  for (const { child } of racers) child.stdin!.end()
  for (const { exited } of racers) assert.deepEqual(await exited, [0, null])

  const store = await openStore(warehouse, s3.options)
  trial.atEnd(() => store.close())
  const { snapshots } = (await fileCatalog(store).findTable(parseTableName(TABLE)))!
  assert.equal((await snapshots.latest())?.id, RACERS * each)
  for (let id = 1; id <= RACERS * each; id++) assert.equal((await snapshots.get(id))?.totalRecordCount, id)
  const { rows } = await judges.pypaimon.read({ warehouse, s3, table: TABLE })
  assert.deepEqual(sorted(rows.map(({ n }) => Number(n))), upTo(RACERS * each))
}

const upTo = (length: number) => Array.from({ length }, (_, index) => index)
const sorted = (numbers: number[]) => numbers.toSorted((left, right) => left - right)
