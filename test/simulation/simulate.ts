// Drives the real tiering and commit code with a seeded clock, log, group, queue and store.
import { commit, fileCatalog, hasConsumer } from '@inlet/paimon'
import { MemoryStore, readIfExists } from '@inlet/storage'
import { localUpkeep, tier } from '@inlet/tiering'
import { decode } from '../../services/tiering/dist/work/decode-task.js'
import { encode, sort } from '../../services/tiering/dist/work/encode-task.js'
import { Auditor } from './auditor.ts'
import { Clock, Process, START } from './clock.ts'
import { Topic } from './log.ts'
import { Queue } from './queue.ts'
import { Follower, readSnapshot } from './readers.ts'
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

/** Each seed aims a crash of `inlet maintain` at one of these. */
export const UPKEEP_STEPS = [
  'write data',
  'write manifest',
  'createIfAbsent snapshot',
  'write EARLIEST',
  'delete data',
  'delete manifest-list',
  'delete snapshot'
].flatMap((call) => [`upkeep before ${call}`, `upkeep after ${call}`])

const definitions = await tableDefinitions()
/** What some seed must meet. Each shape has two definitions. */
export const CASES = [
  ...Array.from({ length: definitions.length / 2 }, (_, shape) => `compaction of shape ${shape}`),
  'expiry',
  'clean-up',
  'a whole read',
  'a start with no APPEND snapshot left'
]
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
  const say = (who: string, what: string) =>
    clock.hasEnded || trace?.(`${String(clock.now - START).padStart(6)} ${who}: ${what}`)
  const definition = pick(definitions)
  const hasRedis = chance(0.75)
  const workerCount = hasRedis ? between(1, 3) : between(1, hasFaults ? 2 : 1)
  const storeClockLag = pick([0, 0, 5000, -5000])
  const [store, topic, queue] = [
    new MemoryStore(() => clock.now - storeClockLag),
    new Topic(clock, between(1, 4)),
    new Queue(clock)
  ]
  const auditor = new Auditor(store, topic, clock, {
    spec: definition.spec,
    hasIdleBuckets: definition.watermark.idleTimeoutMs < FAULTY_MS
  })
  const workers = new Map<Process, AbortController>()
  const crashSteps = new Set<string>()
  const follower = hasFaults && chance(0.4) ? new Follower() : undefined
  const met = new Set<string>()

  const crashRate = pick([0, 0.002, 0.01])
  let isFaulty = hasFaults
  let isAmbushing = false
  const faults = {
    rate: hasFaults ? pick([0, 0.004, 0.02]) : 0,
    atStep(process: Process, call: string, path: string) {
      if (/^after (write|create|delete)/.test(call)) say(process.name, `${call}: ${path}`)
      if (!isFaulty) return
      if (isAmbushing && call === 'after write data') {
        isAmbushing = false
        process.frozenUntil = clock.now + 3000
        clock.after(100, () => maintain(1, 0))
      }
      const [steps, step] = process.name.startsWith('upkeep') ? [UPKEEP_STEPS, `upkeep ${call}`] : [COMMIT_STEPS, call]
      const isAimedAt = step === steps[seed % steps.length] && !crashSteps.has(step) && chance(0.5)
      if (!isAimedAt && !chance(/write|create|delete/.test(step) ? crashRate * 2 : crashRate / 4)) return
      if (!isAimedAt && chance(0.5)) return freeze(process, step)
      crashSteps.add(step)
      kill(process, step)
    }
  }
  queue.faultRate = hasFaults ? pick([0, 0.05, 0.3]) : 0

  function kill(process: Process, step: string): void {
    if (process.isDead) return
    say(process.name, `killed ${step}`)
    process.isDead = true
    if (workers.delete(process)) clock.after(between(0, 1500), startWorker)
    if (process.name.startsWith('follower')) clock.after(between(0, 5000), startFollower)
  }

  function freeze(process: Process, step: string): void {
    process.frozenUntil = clock.now + between(1, pick([500, 10_000]))
    say(process.name, `frozen ${step}, until ${process.frozenUntil - START}`)
  }

  function catalogFor(process: Process) {
    const catalog = fileCatalog(storeFor(process, store, faults), process.runtime)
    const watched = (open) => async (name, spec) => {
      const table = await open(name, spec)
      return table && auditor.watch(table)
    }
    return { ...catalog, ensureTable: watched(catalog.ensureTable), findTable: watched(catalog.findTable) }
  }

  /** Retention is so short that the follower could not even register. */
  const mayExpire = () => follower?.isRegistered ?? true

  function upkeepFor(process: Process) {
    const upkeep = localUpkeep({ catalog: catalogFor(process), memoryBytes: 1e7 })
    return async (request, signal) => {
      const reports = await upkeep({ ...request, expires: request.expires && mayExpire() }, signal)
      say(process.name, JSON.stringify(reports))
      for (const { compacted, expired, orphans } of reports) {
        if (compacted.from.files > 0) met.add(`compaction of shape ${definitions.indexOf(definition) >> 1}`)
        if (expired.files > 0) met.add('expiry')
        if (orphans.files > 0) met.add('clean-up')
      }
      return reports
    }
  }

  /** Two of these start the same compaction. */
  function maintain(count: number, orphanAgeMs = pick([undefined, 0, 3000])): void {
    const request = {
      table: definition.name,
      compaction: pick(['due', 'thorough']),
      expires: true,
      orphanAgeMs
    }
    for (let started = 0; started < count; started++) {
      const upkeep = upkeepFor(new Process(clock, `upkeep ${clock.uuid()}`))
      upkeep(request, new AbortController().signal).catch((error) =>
        auditor.expect(error.code === 'UNAVAILABLE', error.stack)
      )
    }
  }

  function startFollower(): void {
    const process = new Process(clock, `follower ${clock.uuid()}`)
    void follower.run(process, storeFor(process, store, faults), auditor)
  }

  function startReader(): void {
    const process = new Process(clock, `reader ${clock.uuid()}`)
    void readSnapshot(process, storeFor(process, store, faults), topic, auditor).then(
      (isWhole) => isWhole && met.add('a whole read')
    )
  }

  function startWorker(): void {
    const process = new Process(clock, `worker ${clock.uuid()}`)
    const stopping = new AbortController()
    workers.set(process, stopping)
    const kept = auditor.history.t.slice(auditor.files.earliest.t - 1)
    if (kept.length > 0 && kept.every(({ commitKind }) => commitKind !== 'APPEND'))
      met.add('a start with no APPEND snapshot left')
    const log = (...args) => say(process.name, trace ? args.map((part) => JSON.stringify(part)).join(' ') : '')
    const logger = { info: log, warn: log, error: log, child: () => logger }
    const openRoundQueue = hasRedis ? (listener) => queue.openFor(process, listener) : undefined
    tier({
      tables: [definition],
      connect: () => ({ log: topic.logFor(process), group: topic.groupFor(process), openRoundQueue }),
      catalog: catalogFor(process),
      runtime: process.runtime,
      workers: workersFor(process),
      upkeep: upkeepFor(process),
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

  /** Another engine commits, then expires all that the consumer files allow. */
  async function commitAndExpire(): Promise<void> {
    const name = pick(['t', 't', 't_errors'])
    const table = await fileCatalog(store, new Process(clock, 'flink').runtime).findTable({
      database: 'db',
      table: name
    })
    const held = []
    for (const consumer of await store.list(`db.db/${name}/consumer`))
      held.push(
        JSON.parse(Buffer.from(await store.read(`db.db/${name}/consumer/${consumer.name}`)).toString()).nextSnapshot
      )
    if (!table || !(await hasConsumer(table, 'inlet-tiering')) || !mayExpire()) return
    const { id } = (await commit(table, 'flink', async () => ({ kind: 'COMPACT', entries: [] })))!
    const hint = `db.db/${name}/snapshot/EARLIEST`
    const earliest = Number(Buffer.from((await readIfExists(store, hint)) ?? '1').toString())
    const kept = Math.max(earliest, Math.min(id, ...held))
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
  const chores = {
    'inlet maintain': () => maintain(1),
    'inlet maintain, twice at once': () => maintain(2),
    'a clean-up behind the next writer of a file, which freezes': () => (isAmbushing = true),
    'a read': startReader
  }
  const onePicked = (events) => () => {
    if (!isFaulty) return
    const event = pick(Object.keys(events))
    say('world', event)
    return events[event]()
  }
  clock.every(200, 2500, onePicked(upsets))
  if (chance(0.7)) clock.every(500, 4000, onePicked(chores))
  if (follower) startFollower()
  clock.every(1, 400, () => clock.now < START + FAULTY_MS && topic.produce())
  for (let count = 0; count < workerCount; count++) startWorker()

  await clock.runUntil(START + FAULTY_MS, () => auditor.violations.length > 0)
  say('world', 'the faults stop')
  isFaulty = false
  faults.rate = queue.faultRate = 0
  // Also lets frozen workers wake and late writes land.
  const calm = Math.max(clock.now + 2000, ...[...workers.keys()].map((process) => process.frozenUntil + 500))
  const isSettled = () =>
    auditor.isCaughtUp &&
    !(follower?.snapshot < auditor.history.t.findLast(({ commitKind }) => commitKind === 'APPEND')?.id) &&
    !(definition.upkeep.compactsEachCommit && auditor.files.hasLevelZero)
  await clock.runUntil(
    START + FAULTY_MS + RECOVERY_MS,
    () => auditor.violations.length > 0 || (clock.now > calm && isSettled())
  )
  auditor.expect(isSettled() || auditor.violations.length > 0, `no progress within ${RECOVERY_MS} ms of the last fault`)
  if (auditor.violations.length === 0) await checkRows(store, topic, auditor, follower?.places)
  await clock.end()

  const { violations, longestWaitMs, history } = auditor
  return { violations, longestWaitMs, snapshots: history.t, crashSteps, met, workerCount }
}
