// Drives the real tiering and commit code with a seeded clock, log, group, queue and store.
import { commit, fileCatalog } from '@inlet/paimon'
import { MemoryStore, readIfExists } from '@inlet/storage'
import { tier } from '@inlet/tiering'
import { decode } from '../../services/tiering/dist/work/decode-task.js'
import { encode, sort } from '../../services/tiering/dist/work/encode-task.js'
import { Auditor } from './auditor.ts'
import { Clock, Process, START } from './clock.ts'
import { Topic } from './log.ts'
import { Queue } from './queue.ts'
import { checkRows } from './row-checks.ts'
import { storeFor } from './store.ts'
import { tableDefinitions } from './tables.ts'

const FAULTY_MS = 12_000
const RECOVERY_MS = 60_000

/** Each seed aims a crash at one of these, beside those that fall at random. */
export const COMMIT_STEPS = ['data', 'manifest', 'manifest-list', 'snapshot', 'LATEST', 'consumer']
  .flatMap((file) =>
    ['', 'errors '].map((table) => `${file === 'snapshot' ? 'createIfAbsent' : 'write'} ${table}${file}`)
  )
  .flatMap((write) => [`before ${write}`, `after ${write}`])

const definitions = await tableDefinitions()
// Loading the codec takes real time, which would let virtual time run ahead in the first seed.
await encode({ encoding: { fields: [definitions[0].spec.fields[0]], compression: 'zstd', zstdLevel: 1 }, pages: [] })

/** The tasks share scratch memory, so they run one at a time, as on a thread. */
let lastTask: Promise<unknown> = Promise.resolve()
function workersFor(process: Process) {
  const inTurn = (run) => async (task) => {
    await process.hop()
    const result = lastTask.then(() => run(task))
    lastTask = result.catch(() => {})
    return result
  }
  return { size: 2, decode: inTurn(decode), encode: inTurn(encode), sort: inTurn(sort), close: async () => {} }
}

export interface SimulationOptions {
  hasFaults?: boolean
  /** Gets the workers' logs and the faults, with virtual times. */
  trace?(line: string): void
}

export async function simulate(seed: number, { hasFaults = true, trace }: SimulationOptions = {}) {
  const clock = new Clock(seed)
  const { chance, between, pick } = clock
  const say = (who: string, what: string) => trace?.(`${String(clock.now - START).padStart(6)} ${who}: ${what}`)
  const definition = pick(definitions)
  const hasRedis = chance(0.75)
  const workerCount = hasRedis ? between(1, 3) : between(1, hasFaults ? 2 : 1)
  const [store, topic, queue] = [new MemoryStore(), new Topic(clock, between(1, 4)), new Queue(clock)]
  const auditor = new Auditor(store, topic, clock, { hasIdleBuckets: definition.watermark.idleTimeoutMs < FAULTY_MS })
  const workers = new Map<Process, AbortController>()
  const crashSteps = new Set<string>()

  const crashRate = pick([0, 0.002, 0.01])
  let isFaulty = hasFaults
  const faults = {
    rate: hasFaults ? pick([0, 0.004, 0.02]) : 0,
    atStep(process: Process, step: string) {
      if (!isFaulty) return
      const isAimedAt = step === COMMIT_STEPS[seed % COMMIT_STEPS.length] && !crashSteps.has(step) && chance(0.5)
      if (!isAimedAt && !chance(/write|create/.test(step) ? crashRate * 2 : crashRate / 4)) return
      if (!isAimedAt && chance(0.5)) return freeze(process, step)
      crashSteps.add(step)
      kill(process, step)
    }
  }
  queue.faultRate = hasFaults ? pick([0, 0.05, 0.3]) : 0

  function kill(process: Process, step: string): void {
    if (!workers.delete(process)) return
    say(process.name, `killed ${step}`)
    process.isDead = true
    clock.after(between(0, 1500), startWorker)
  }

  function freeze(process: Process, step: string): void {
    process.frozenUntil = clock.now + between(1, pick([500, 10_000]))
    say(process.name, `frozen ${step}, until ${process.frozenUntil - START}`)
  }

  function catalogFor(process: Process) {
    const catalog = fileCatalog(storeFor(process, store, faults), process.runtime)
    return { ...catalog, ensureTable: async (name, spec) => auditor.watch(await catalog.ensureTable(name, spec)) }
  }

  function startWorker(): void {
    const process = new Process(clock, `worker ${clock.uuid()}`)
    const stopping = new AbortController()
    workers.set(process, stopping)
    const log = (...args) => say(process.name, trace ? args.map((part) => JSON.stringify(part)).join(' ') : '')
    const logger = { info: log, warn: log, error: log, child: () => logger }
    const openRoundQueue = hasRedis ? (listener) => queue.openFor(process, listener) : undefined
    tier({
      tables: [definition],
      connect: () => ({ log: topic.logFor(process), group: topic.groupFor(process), openRoundQueue }),
      catalog: catalogFor(process),
      runtime: process.runtime,
      workers: workersFor(process),
      // The smaller forces files out early.
      memoryBytes: pick([32_000, 1e8]),
      logger,
      untilCaughtUp: false,
      signal: stopping.signal
    }).then(
      (stopped) => {
        // A last commit may fail on the store, and says so.
        auditor.expect(stopping.signal.aborted, `${process.name} stopped: ${[...stopped.values()]}`)
        kill(process, 'after its exit')
      },
      (error) => auditor.expect(false, `${process.name} crashed: ${error.stack}`)
    )
  }

  /** Another engine commits, then expires all that our consumer file allows. */
  async function commitAndExpire(): Promise<void> {
    const name = pick(['t', 't', 't_errors'])
    const table = await fileCatalog(store, new Process(clock, 'flink').runtime).findTable({
      database: 'db',
      table: name
    })
    const consumer = await readIfExists(store, `db.db/${name}/consumer/consumer-inlet-tiering`)
    if (!table || !consumer) return
    const { id } = (await commit(table, 'flink', async () => ({ kind: 'COMPACT', entries: [] })))!
    const hint = `db.db/${name}/snapshot/EARLIEST`
    const earliest = Number(Buffer.from((await readIfExists(store, hint)) ?? '1').toString())
    const kept = Math.max(earliest, Math.min(id, JSON.parse(Buffer.from(consumer).toString()).nextSnapshot))
    await store.write(hint, Buffer.from(String(kept)))
    for (let old = earliest; old < kept; old++) await store.delete(`db.db/${name}/snapshot/snapshot-${old}`)
  }

  const anyWorker = (act) => () => workers.size > 0 && act(pick([...workers.keys()]))
  const upsets = {
    kill: anyWorker((process) => kill(process, 'at random')),
    freeze: anyWorker((process) => freeze(process, 'at random')),
    SIGTERM: anyWorker((process) => process.after(0, () => workers.get(process)?.abort())),
    rebalance: () => topic.rebalance(),
    'a new partition': () => topic.buckets.push([]),
    'the broker down': () => (topic.downUntil = clock.now + between(100, 3000)),
    'Redis flushed': () => queue.flush(),
    'Redis down': () => (queue.downUntil = clock.now + between(100, 5000)),
    'another writer': commitAndExpire,
    'another writer again': commitAndExpire
  }
  clock.every(200, 2500, () => {
    if (!isFaulty) return
    const upset = pick(Object.keys(upsets))
    say('world', upset)
    return upsets[upset]()
  })
  clock.every(1, 400, () => clock.now < START + FAULTY_MS && topic.produce())
  for (let count = 0; count < workerCount; count++) startWorker()

  await clock.runUntil(START + FAULTY_MS)
  say('world', 'the faults stop')
  isFaulty = false
  faults.rate = queue.faultRate = 0
  // Also lets frozen workers wake and late writes land.
  const calm = Math.max(clock.now + 2000, ...[...workers.keys()].map((process) => process.frozenUntil + 500))
  await clock.runUntil(
    START + FAULTY_MS + RECOVERY_MS,
    () => auditor.violations.length > 0 || (clock.now > calm && auditor.isCaughtUp)
  )
  auditor.expect(
    auditor.isCaughtUp || auditor.violations.length > 0,
    `no progress within ${RECOVERY_MS} ms of the last fault`
  )
  await checkRows(store, topic, auditor)

  const { violations, longestWaitMs, history } = auditor
  return { violations, longestWaitMs, snapshots: history.t, crashSteps, workerCount }
}
