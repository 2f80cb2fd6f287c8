// What one scenario runs on: its own topic, warehouse and workers, on servers that all scenarios share.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { openKafkaLog } from '@inlet/log'
import { fileCatalog, parseTableName } from '@inlet/paimon'
import { Ledger } from '@inlet/progress'
import { type Store, openStore } from '@inlet/storage'
import { type FaultProxy, type ProxiedRequest, startFaultProxy } from '../stack/fault-proxy.ts'
import { Project, s3Block } from '../support/project.ts'
import { until } from '../support/until.ts'
import { Feed, type LogRecord } from './feed.ts'
import { assertExactlyOnce, assertNeverFalls } from './judge.ts'
import type { Form, Servers } from './scenario.ts'

export const TABLE = 'db.t'
export const PARTITIONS = 3
const POLL_MS = 100

export type Worker = ReturnType<Project['start']> & { id: string }

export interface Setup {
  /** By default S3 in the long form. The short form spares the time where the store is not the subject. */
  place?: 'disk' | 'S3'
  /** One worker without Redis, in place of three with it. */
  isAlone?: boolean
  freshness?: string
  /** Table options. */
  options?: object
  start?: 'latest'
  /** More tables on the same topic, each with what sets it apart from the first. */
  others?: Record<string, object>
}

export interface Ending {
  tables?: string[]
  /** For a scenario after which the tables rightly differ from the log. */
  expected?: (log: LogRecord[]) => LogRecord[]
  /** Of the workers. It is 1 when a table is stopped. */
  exitStatus?: number
}

export class Trial {
  readonly servers: Servers
  readonly project = new Project()
  readonly feed: Feed
  readonly workers: Worker[] = []
  /** The workers reach S3 through this. The judges do not. */
  proxy!: FaultProxy
  store!: Store
  warehouse!: string
  readonly #form: Form
  readonly #cleanUps: (() => unknown)[] = []
  #workerCount = 0
  #started = 0

  constructor(servers: Servers, name: string, form: Form) {
    this.#form = form
    this.servers = servers
    this.feed = new Feed(servers.kafka.brokers[0], name)
  }

  get address() {
    return { warehouse: this.warehouse, s3: this.warehouse.startsWith('s3:') ? this.servers.s3 : undefined }
  }

  /** Sets up, starts the load and the workers, and waits until they are tiering. */
  async begin(setup: Setup = {}): Promise<void> {
    await this.setUp(setup)
    this.feed.start()
    this.startWorkers()
    await this.untilAllCommit()
  }

  async setUp(setup: Setup = {}): Promise<void> {
    await this.createTopic()
    this.proxy = await startFaultProxy(this.servers.s3.endpoint)
    this.atEnd(() => this.proxy.stop())
    const place = setup.place ?? (this.#form === 'long' ? 'S3' : 'disk')
    this.warehouse = place === 'disk' ? this.project.warehouse : `s3://lake/${this.feed.topic}`
    this.store = await openStore(this.warehouse, this.servers.s3.options)
    this.atEnd(() => this.store.close())
    this.configure(setup)
  }

  configure({ isAlone, freshness = '1s', options, start, others = {} }: Setup): void {
    const { kafka, redis, s3 } = this.servers
    const table = {
      source: { topic: this.feed.topic, start },
      columns: { id: 'INT NOT NULL', shard: 'INT' },
      'partitioned-by': ['shard'],
      options: { 'table.datalake.freshness': freshness, 'manifest.merge-min-count': 4, ...options }
    }
    const more = Object.entries(others).map(([name, changes]) => [name, { ...table, ...changes }])
    this.#workerCount = isAlone ? 1 : 3
    this.project.configure({
      warehouse: this.warehouse,
      namespace: this.feed.topic,
      kafka: { brokers: kafka.brokers },
      redis: isAlone ? undefined : redis.url,
      // The access key tells the proxy which worker a request is from.
      s3: s3Block({ ...s3, endpoint: this.proxy.endpoint, accessKey: '${WORKER_ID:-command}' }),
      tiering: { 'session-timeout': '1500ms' },
      tables: { [TABLE]: table, ...Object.fromEntries(more) }
    })
  }

  async createTopic(): Promise<void> {
    const replicas = Array.from({ length: PARTITIONS }, () => [0])
    await this.servers.client.createTopic({ topic: this.feed.topic, replicas })
  }

  /** Starts workers in place of those that have ended. */
  startWorkers(): void {
    for (let slot = 0; slot < this.#workerCount; slot++) {
      if (this.workers[slot]?.hasEnded === false) continue
      const id = `worker-${this.#started++}`
      this.workers[slot] = Object.assign(this.project.start(['tier'], { WORKER_ID: id }), { id })
    }
  }

  async stopWorkers(signal: NodeJS.Signals, exitStatus: number | null): Promise<void> {
    const ends = await Promise.all(this.workers.map((worker) => worker.stop(signal)))
    for (const { status } of ends) assert.equal(status, exitStatus, `the status after ${signal}`)
  }

  async whileAllFrozen(act: () => Promise<unknown>): Promise<void> {
    for (const { child } of this.workers) child.kill('SIGSTOP')
    await act()
    for (const { child } of this.workers) child.kill('SIGCONT')
  }

  senderOf({ headers }: ProxiedRequest): Worker | undefined {
    return this.workers.find(({ id }) => headers.authorization?.includes(`Credential=${id}/`))
  }

  /** Gives a function that tells what a worker has logged since this call. */
  mark(): (worker: Worker) => string {
    const lengths = new Map(this.workers.map((worker) => [worker, worker.stderr.length]))
    return (worker) => worker.stderr.slice(lengths.get(worker) ?? 0)
  }

  /** Fails at once if a worker ends. */
  until<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<T>> {
    return until(what, async () => {
      const ended = this.workers.find((worker) => worker.hasEnded)
      assert.ok(!ended, `${ended?.id} ended before ${what}`)
      const result = await check()
      if (!result) await sleep(POLL_MS)
      return result
    })
  }

  /** Waits until each of the workers has committed records since this call. */
  async untilAllCommit(workers = this.workers, table = TABLE): Promise<void> {
    const since = this.mark()
    const hasCommitted = (worker: Worker) => commitsIn(since(worker), table).some(({ rows }) => rows > 0)
    await this.until(`${workers.map(({ id }) => id).join(', ')} commit to ${table}`, () => workers.every(hasCommitted))
  }

  /** Waits until the table has all that the log has now. */
  async untilCaughtUp(table = TABLE): Promise<void> {
    const ends = await this.logEnds()
    await this.until(`${table} reaches ${ends.join()}`, async () => {
      const offsets = await this.offsets(table)
      return ends.every((end, bucket) => (offsets[bucket] ?? 0) >= end)
    })
  }

  async logEnds(): Promise<number[]> {
    const log = openKafkaLog({ connection: this.servers.kafka, topic: this.feed.topic, maxBatchBytes: 1 << 20 })
    try {
      const { buckets } = await until('the broker answers', () => log.describe().catch(() => undefined))
      return buckets.map((range) => range.highWatermark)
    } finally {
      await log.close()
    }
  }

  async ledger(name = TABLE): Promise<Ledger | undefined> {
    const catalog = fileCatalog(this.store)
    const table = await catalog.findTable(parseTableName(name))
    return table && new Ledger(catalog, table)
  }

  async offsets(table = TABLE): Promise<number[]> {
    const progress = await (await this.ledger(table))?.peek()
    return progress?.state.buckets.map(({ position }) => position.offset) ?? []
  }

  /** Ends the load, lets the running workers catch up by themselves, and judges each table. */
  async finish({ tables = [TABLE], expected = (log) => log, exitStatus = 0 }: Ending = {}): Promise<string> {
    await this.feed.stop()
    for (const table of tables) await this.untilCaughtUp(table)
    await this.stopWorkers('SIGTERM', exitStatus)

    const log = await this.feed.records()
    const verdicts: string[] = []
    for (const table of tables) {
      const stored = (await this.ledger(table))!.table
      const [counts, snapshots] = await Promise.all([
        assertExactlyOnce({ ...this.address, table }, expected(log)),
        assertNeverFalls(stored),
        this.project.ok('verify', table)
      ])
      verdicts.push(`${counts} in ${snapshots} snapshots`)
    }
    return verdicts[0]
  }

  /** Runs after the workers are gone, last added first. */
  atEnd(cleanUp: () => unknown): void {
    this.#cleanUps.unshift(cleanUp)
  }

  async close(): Promise<void> {
    this.feed.kill()
    await Promise.all(this.workers.map((worker) => worker.stop('SIGKILL')))
    for (const cleanUp of this.#cleanUps) await cleanUp()
    await this.project.remove()
  }
}

/** The whole lines of a worker's log that are about one table. */
export function eventsIn(log: string, table = TABLE) {
  const lines = log.split('\n').slice(0, -1)
  return lines.filter((line) => line.includes(`"table":"${table}"`)).map((line) => JSON.parse(line))
}

export const commitsIn = (log: string, table = TABLE) => eventsIn(log, table).filter(({ msg }) => msg === 'committed')

export const stopIn = (log: string, table = TABLE): string | undefined =>
  eventsIn(log, table).findLast(({ msg }) => msg.startsWith('stopped: '))?.msg

export const isCommit = ({ method, path }: ProxiedRequest) =>
  method === 'PUT' && /\/db\.db\/t\/snapshot\/snapshot-\d+$/.test(path)
