// A project with a read service in this process, and tiering that commits only when a test says so.
import assert from 'node:assert/strict'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after } from 'node:test'
import { InletClient } from '@inlet/client'
import { loadConfig } from '@inlet/config'
import { createSchemaRegistry } from '@inlet/decode'
import { fileCatalog, parseTableName, systemRuntime } from '@inlet/paimon'
import { Ledger } from '@inlet/progress'
import { startReadServer } from '@inlet/read/server'
import { openStore } from '@inlet/storage'
import { planReset, startWorkerThreads, tier } from '@inlet/tiering'
import { pino } from 'pino'
import { openLog } from '../../packages/cli/src/sources.ts'
import { Project } from '../support/project.ts'
import { until } from '../support/until.ts'

const logger = pino({ level: 'silent' })
let workers: ReturnType<typeof startWorkerThreads> | undefined
after(() => workers?.close())

export type Site = Awaited<ReturnType<typeof openSite>>

export async function openSite(t, settings, serverOptions = {}) {
  const project = new Project().configure({ ...settings, server: { listen: '127.0.0.1:0', ...settings.server } })
  for (const table of Object.values<{ source: { files?: string[] } }>(settings.tables ?? {}))
    for (const file of table.source.files ?? []) project.writeLines(file, [])
  const config = await loadConfig(project.configFile)
  const store = await openStore(config.warehouse)
  const catalog = fileCatalog(store)
  const logOf = (definition) => openLog(config, definition, { takeUnfinishedLine: false })

  /** What the service has read of the store, and how many readers of a log it has opened. */
  const seen = { paths: [] as string[], logReaders: 0 }
  const watchedStore = await openStore(config.warehouse)
  const read = watchedStore.read.bind(watchedStore)
  watchedStore.read = (path, range) => (seen.paths.push(path), read(path, range))
  let skippedMs = 0
  let reload = async () => config.tables
  const warehouse = {
    store: watchedStore,
    catalog: fileCatalog(watchedStore, { ...systemRuntime, now: () => systemRuntime.now() + skippedMs }),
    definitions: config.tables,
    reloadDefinitions: () => reload(),
    registry: config.schemaRegistry && createSchemaRegistry(config.schemaRegistry),
    openLog(definition) {
      const log = logOf(definition)
      const begin = log.read.bind(log)
      return Object.assign(log, { read: (options) => (seen.logReaders++, begin(options)) })
    }
  }
  const server = await startReadServer({ warehouse, config: config.server, logger, ...serverOptions })
  const stopping = new AbortController()
  t.after(async () => {
    stopping.abort()
    await server.close()
    await project.remove()
  })
  const client = new InletClient({ url: server.url, patienceMs: 30_000 })

  return {
    project,
    catalog,
    warehouse,
    server,
    client,
    seen,
    append: (file: string, records: unknown[]) => project.writeLines(file, records, 'a'),
    /** Changes the config file under the running server, as of a minute ago. */
    async reconfigure(newer) {
      const { tables } = await loadConfig(project.configure(newer).configFile)
      reload = async () => tables
      skippedMs += 60_000
      return tables
    },
    /** Commits what the logs hold. Gives the tables that stopped. */
    tier: (tables = config.tables) =>
      tier({
        tables,
        connect: (definition) => ({ log: logOf(definition) }),
        memoryBytes: config.tiering.memoryBytes,
        workers: (workers ??= startWorkerThreads()),
        runtime: systemRuntime,
        signal: stopping.signal,
        untilCaughtUp: true,
        catalog,
        logger
      }),
    async reset(point) {
      const [definition] = config.tables
      const ledger = new Ledger(catalog, (await catalog.findTable(definition.name))!)
      const log = logOf(definition)
      await ledger.reset((await planReset((await ledger.peek())?.state, log, point)).targetOf)
      await log.close()
    },
    table: async (name = 'db.t') => (await catalog.findTable(parseTableName(name)))!,
    expireBefore(id: number, name = 'db.t') {
      const directory = join(project.tableDirectory(name), 'snapshot')
      writeFileSync(join(directory, 'EARLIEST'), String(id))
      for (let old = 1; old < id; old++) rmSync(join(directory, `snapshot-${old}`), { force: true })
    },
    rows: (name: string, options = {}) => collect(client.rows(name, options)),
    ids: async (name: string, options = {}) => idsOf(await collect(client.rows(name, options))),
    follow: (name: string, options = {}) =>
      gather(client.events(name, { follow: true, signal: stopping.signal, ...options })),
    get: (path: string, init = {}) => fetch(server.url + path, { signal: stopping.signal, ...init })
  }
}

export async function collect(items) {
  const all = []
  for await (const item of items) all.push(item)
  return all
}

/** Reads a stream of events in the background. */
export function gather(stream) {
  const seen = {
    stream,
    rows: [],
    snapshot: 0,
    hasEnded: false,
    error: undefined,
    until: (what: string, check: () => unknown) =>
      until(what, () => check() || (seen.hasEnded && assert.fail(`the read ended before ${what}: ${seen.error}`))),
    begun: () => seen.until('it began', () => stream.cursor),
    untilRows: (count: number) => seen.until(`${count} rows came`, () => seen.rows.length >= count),
    untilSnapshot: (id: number) => seen.until(`snapshot ${id} was read`, () => seen.snapshot >= id),
    ended: () => until('the read ended', () => seen.hasEnded).then(() => seen.error)
  }
  void (async () => {
    for await (const event of stream) {
      if (event.kind === 'rows') seen.rows.push(...event.rows)
      else seen.snapshot = event.snapshot
    }
  })()
    .catch((error) => (seen.error = error))
    .finally(() => (seen.hasEnded = true))
  return seen
}

export const range = (start: number, end: number) => Array.from({ length: end - start }, (_, index) => start + index)
export const idsOf = (rows) => rows.map(({ id }) => id)
export const sorted = (numbers) => numbers.toSorted((left, right) => left - right)
export const withIds = (start: number, end: number) => range(start, end).map((id) => ({ id }))

/** Within each group that `keyOf` names, offsets must rise. */
export function assertOrdered(rows, keyOf = (row): unknown => row.__bucket): void {
  const last = new Map()
  for (const row of rows) {
    assert.ok(row.__offset > (last.get(keyOf(row)) ?? -1), `offset ${row.__offset} of ${keyOf(row)} is out of order`)
    last.set(keyOf(row), row.__offset)
  }
}

/** A table on two files, whose lake order is far from its log order. */
export const SCATTERED = {
  source: { files: ['a.jsonl', 'b.jsonl'] },
  columns: { id: 'INT', part: 'STRING', at: 'TIMESTAMP(3)' },
  'partitioned-by': ['part'],
  watermark: { column: 'at', delay: '0s' },
  options: { bucket: 3, 'bucket-key': 'id' }
}

/** Event time is the id in seconds, and partitions are created against their order by value. */
export const scattered = (id: number) => ({ id, part: 'cba'[id % 3], at: new Date(id * 1000).toISOString() })

export function appendScattered(site: Site, start: number, end: number): void {
  for (const [index, file] of SCATTERED.source.files.entries())
    site.append(
      file,
      range(start, end)
        .filter((id) => id % 2 === index)
        .map(scattered)
    )
}
