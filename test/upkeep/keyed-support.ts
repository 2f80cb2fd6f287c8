// A keyed table that is written and compacted through the library, beside a plain map of what it must hold.
import assert from 'node:assert/strict'
import * as paimon from '@inlet/paimon'
import { type Compaction, compactionChange, planCompactions } from '@inlet/paimon/compaction'
import { planSnapshot } from '@inlet/paimon/query'
import { MemoryStore, type Store } from '@inlet/storage'

export const VECTORS = { 'deletion-vectors.enabled': 'true' }
const COLUMNS = { id: 'INT NOT NULL', version: 'INT', v: 'INT' }
const runtime = { ...paimon.systemRuntime, sleep: async () => {} }

export interface Change {
  number: number
  id: number
  version?: number | null
  isDelete?: boolean
}

export const put = (number: number, id: number): Change => ({ number, id })
export const del = (number: number, id: number): Change => ({ number, id, isDelete: true })
/** Consecutive keys, with consecutive numbers. */
export const puts = (number: number, id: number, count: number) =>
  Array.from({ length: count }, (_, at) => put(number + at, id + at))

export class KeyedLake {
  readonly table: paimon.Table
  /** Every change, in the order of the commits. */
  readonly history: Change[] = []

  static async create(options = {}, store: Store = new MemoryStore(), name = 't') {
    const fields = Object.entries(COLUMNS).map(([name, type]) => ({ id: -1, name, type: paimon.parseType(type) }))
    const spec = { fields, partitionKeys: [], primaryKeys: ['id'], options: { bucket: '1', ...options } }
    return new KeyedLake(await paimon.fileCatalog(store, runtime).ensureTable({ database: 'db', table: name }, spec))
  }

  constructor(table: paimon.Table) {
    this.table = table
  }

  /** One commit. A row's `v` is its sequence number. */
  async write(changes: Change[], groupRows = 16) {
    const { table } = this
    const fields = paimon.changeFields(table.schema)
    const batchOf = (some: Change[]) => {
      const rows = some.map(({ number, id, version = null, isDelete }) => [
        BigInt(number),
        isDelete ? 3 : 0,
        id,
        version,
        number
      ])
      const columns = fields.map(({ type }, at) =>
        paimon.buildColumn(
          type,
          rows.map((row) => row[at])
        )
      )
      return paimon.makeBatch(paimon.arrowSchema(fields), columns, some.length)
    }
    const [entries, changelog] = [[], []] as paimon.ManifestEntry[][]
    for (const route of new paimon.Router(table.schema).route(
      batchOf(changes).data.children.slice(2),
      changes.length
    )) {
      const batch = batchOf(route.rows ? Array.from(route.rows, (row) => changes[row]) : changes)
      const place = { partition: Buffer.from(route.partition.key, 'latin1'), bucket: route.bucket }
      const run = await paimon.encodeRun(batch, { ...table.writeOptions, spec: table.schema }, groupRows)
      entries.push(await paimon.writeKeyedFile(table, place, 'data', run.data))
      if (run.changelog.length > 0)
        changelog.push(await paimon.writeKeyedFile(table, place, 'changelog', run.changelog))
    }
    await paimon.commit(table, 'test', async () => ({ kind: 'APPEND', entries, changelog }))
    this.history.push(...changes)
  }

  async plan({ settled = 0, ...options } = {}) {
    return planCompactions(this.table, await this.head(), {
      memoryBytes: 2 ** 24,
      isThorough: false,
      eraOf: () => 0,
      settledSequence: BigInt(settled),
      signal: new AbortController().signal,
      ...options
    })
  }

  /** Plans and runs, but commits nothing. */
  async prepare(options = {}) {
    const compactions: Compaction[] = []
    for (const task of await this.plan(options)) compactions.push(await task.run())
    return compactions
  }

  /** Gives how many still applied. */
  async land(compactions: Compaction[]) {
    let count = 0
    await paimon.commit(this.table, 'test', async (parent) => {
      const { change, taken } = await compactionChange(this.table, parent!, compactions)
      count = taken.length
      return change
    })
    return count
  }

  async compact(options = {}) {
    return this.land(await this.prepare(options))
  }

  head = async () => (await this.table.snapshots.latest())!
  files = async () => (await paimon.liveFiles(this.table, await this.head())).map(({ file }) => file)
  levels = async () => (await this.files()).map(({ level }) => level).sort((left, right) => left - right)

  /** What the table must hold, by key. */
  expected() {
    const hasVersions = 'sequence.field' in this.table.schema.options
    const rank = ({ version, number }: Change) => (hasVersions ? (version ?? -1) * 2 ** 32 : 0) + number
    const map = new Map(this.history.toSorted((left, right) => rank(left) - rank(right)).map((one) => [one.id, one]))
    const rows = [...map.values()].filter(({ isDelete }) => !isDelete)
    return byId(rows.map(({ id, version = null, number }) => ({ id, version, v: number })))
  }

  /** Our reader gives the map. With vectors and an empty level 0, so does each file read by itself. */
  async check(message?: string) {
    const { table } = this
    const head = await this.head()
    assert.deepEqual(await rowsOf([paimon.scan(table, head)]), this.expected(), message)
    if (!table.schema.options['deletion-vectors.enabled'] || (await this.levels()).includes(0)) return
    const alone = (await planSnapshot(table, head)).flatMap((split) =>
      split.files.map((main) => ({ ...split, main, files: [main] }))
    )
    assert.deepEqual(
      await rowsOf(alone.map((split) => paimon.readSplit(table, split, table.schema.fields))),
      this.expected(),
      message
    )
  }
}

export const byId = (rows) => rows.toSorted((left, right) => left.id - right.id)

async function rowsOf(reads) {
  const rows = []
  for (const batches of reads) for await (const batch of batches) for (const row of batch) rows.push(row.toJSON())
  return byId(rows)
}

/** Log buckets whose changes are numbered as they happen, and tiered at different paces. */
export class LaggingLog {
  readonly #below: (limit: number) => number
  readonly #waiting: Change[][] = [[], [], []]
  #next = 1

  constructor(random: () => number) {
    this.#below = (limit) => Math.floor(random() * limit)
  }

  get settled() {
    return Math.min(this.#next, ...this.#waiting.flatMap((changes) => changes.at(0)?.number ?? []))
  }

  /** Makes changes in a range of keys, and gives all that waits in one log bucket. The last is seldom picked. */
  take(): Change[] {
    const below = this.#below
    const [first, width] = below(2) === 0 ? [0, 120] : [below(120), 1 + below(25)]
    const bucket = [0, 0, 0, 1, 1, 1, 2][below(7)]
    for (let count = 1 + below(40); count > 0; count--) {
      const change = {
        number: this.#next++,
        id: first + below(width),
        version: below(4) || null,
        isDelete: below(4) === 0
      }
      this.#waiting[count === 1 ? bucket : below(3)].push(change)
    }
    return this.#waiting[bucket].splice(0)
  }
}
