import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Fault } from '../../stack/fault-proxy.ts'
import { run } from '../../stack/processes.ts'
import { seededRandom } from '../../support/random.ts'
import type { Scenario } from '../scenario.ts'
import { type Trial, isCommit } from '../trial.ts'

const FAULTS: Fault[] = [
  { status: 500, code: 'InternalError' },
  { status: 503, code: 'SlowDown' },
  { status: 409, code: 'ConditionalRequestConflict' },
  'drop-reply'
]
const DISK_BYTES = 32 << 20

export const s3Faults: Scenario = {
  name: 's3',
  claim: "S3's 500s, 503s, 409s, stalls and lost replies lose and double nothing",
  async run(trial, form) {
    await trial.begin({ place: 'S3' })
    const { proxy } = trial
    const random = seededRandom(form === 'long' ? Date.now() : 3)
    const pick = () => FAULTS[Math.floor(random() * FAULTS.length)]

    // Each kind hits a commit for certain. The short form lets a stalled request land late rather than time out.
    const stall = async () => (form === 'long' ? ('stall' as const) : sleep(2000, undefined))
    const aimed = [...FAULTS.map((fault) => () => fault), stall]
    proxy.hook = (request) => (isCommit(request) ? aimed.shift()?.() : undefined)
    await trial.until('each fault has hit a commit', () => aimed.length === 0)
    await trial.untilAllCommit()

    let count = 0
    proxy.hook = (request) => {
      if (random() > (isCommit(request) ? 0.5 : 0.08)) return undefined
      count++
      return pick()
    }
    await trial.until('enough requests have failed', () => count >= (form === 'long' ? 200 : 25))
    await trial.untilCaughtUp()

    // For longer than a worker's retries last: every snapshot lands unannounced, and cannot be read back.
    const since = trial.mark()
    let isOut = false
    proxy.hook = (request) => {
      if (isOut) return FAULTS[1]
      isOut = isCommit(request)
      return isOut ? 'drop-reply' : undefined
    }
    await trial.until('all are trying again', () => trial.workers.every((one) => /trying again/.test(since(one))))
    proxy.hook = undefined
    await trial.untilAllCommit()
    return `${count} random faults and an outage, ${await trial.finish()}`
  }
}

export const fullDisk: Scenario = {
  name: 'full-disk',
  claim: 'a full disk loses and doubles nothing, and tiering goes on once there is room',
  async run(trial, form) {
    const isMounted = await mountSmallDisk(trial)
    await trial.begin({ place: 'disk' })
    // With a few blocks left, the disk runs out at a different step of a commit each time.
    for (const spareBlocks of form === 'long' ? [0, 3, 7, 12, 16, 20, 25] : [0, 14]) {
      const since = trial.mark()
      const makeRoom = await (isMounted ? fill(trial, spareBlocks) : limitFileSize(trial, 100 * spareBlocks))
      await trial.until('all have run out', () => trial.workers.every((worker) => /ENOSPC|EFBIG/.test(since(worker))))
      await makeRoom()
      await trial.untilAllCommit()
    }
    return `${isMounted ? 'a full tmpfs' : 'a file size limit, since no tmpfs could be mounted'}, ${await trial.finish()}`
  }
}

/** False where this user may not mount. The disk is unmounted however this process ends. */
async function mountSmallDisk(trial: Trial): Promise<boolean> {
  const { warehouse } = trial.project
  mkdirSync(warehouse)
  const mount = ['mount', '-t', 'tmpfs', '-o', `size=${DISK_BYTES}`, 'tmpfs', warehouse]
  if ((await run(mount).catch(() => undefined)) === undefined) return false
  const keeper = spawn('sh', ['-c', 'read _; umount -l "$1"', 'sh', warehouse], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true
  })
  trial.atEnd(() => {
    keeper.stdin.end()
    return once(keeper, 'exit')
  })
  return true
}

async function fill({ project }: Trial, spareBlocks: number): Promise<() => unknown> {
  const [spare, ballast] = ['spare', 'ballast'].map((name) => join(project.warehouse, name))
  writeFileSync(spare, Buffer.alloc(spareBlocks * 4096))
  assert.throws(() => writeFileSync(ballast, Buffer.alloc(DISK_BYTES)), { code: 'ENOSPC' })
  rmSync(spare)
  return () => rmSync(ballast)
}

async function limitFileSize({ workers }: Trial, bytes: number): Promise<() => unknown> {
  const limit = (size: string) =>
    Promise.all(workers.map(({ child }) => run(['prlimit', `--pid=${child.pid}`, `--fsize=${size}:`])))
  await limit(String(bytes))
  return () => limit('unlimited')
}
