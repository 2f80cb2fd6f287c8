import { after } from 'node:test'
import { loadConfig } from '@inlet/config'
import { createSchemaRegistry } from '@inlet/decode'
import { fileCatalog, formatTableName, parseTableName, systemRuntime } from '@inlet/paimon'
import { Ledger } from '@inlet/progress'
import { openStore } from '@inlet/storage'
import { planReset, startWorkerThreads, tableStatus, tier, verifyTable } from '@inlet/tiering'
import { openLog } from '../../packages/cli/src/sources.ts'
import { completed } from '../../packages/cli/src/warehouse.ts'
import type { Project } from '../support/project.ts'

/** Inspects a project's table in this process, which is quicker than the command. By default, its first. */
export function inspect(project: Project, tableName?: string) {
  async function open() {
    const config = await loadConfig(project.configFile)
    return { config, catalog: fileCatalog(await openStore(config.warehouse)) }
  }

  async function withLog<T>(use: (context) => Promise<T>): Promise<T> {
    const { config, catalog } = await open()
    const listed = config.tables.find(({ name }) => !tableName || formatTableName(name) === tableName)!
    const definition = await completed(listed, catalog)
    const log = openLog(config, definition, { takeUnfinishedLine: true })
    const registry = config.schemaRegistry && createSchemaRegistry(config.schemaRegistry)
    return use({ definition, catalog, log, registry, runtime: systemRuntime }).finally(() => log.close())
  }

  return {
    open,
    table: async (name = tableName ?? 'db.t') => (await (await open()).catalog.findTable(parseTableName(name)))!,
    verify: (options = {}) => withLog((context) => verifyTable({ ...context, ...options })),
    status: () => withLog(tableStatus),
    reset: (bucket: number, offset: number) =>
      withLog(async ({ definition, catalog, log }) => {
        const ledger = new Ledger(catalog, await catalog.findTable(definition.name))
        const plan = await planReset((await ledger.peek())?.state, log, new Map([[bucket, offset]]))
        await ledger.reset(plan.targetOf)
      })
  }
}

/** Gives `inlet tier --until-caught-up` in this process, on threads that a test file shares. It rejects on a stop. */
export function inProcessTiering(): (project: Project) => Promise<void> {
  const workers = startWorkerThreads()
  after(() => workers.close())
  const logger = { info() {}, warn() {}, error() {}, child: () => logger }
  return async (project) => {
    const { config, catalog } = await inspect(project).open()
    const stopped = await tier({
      tables: config.tables,
      connect: (table) => ({ log: openLog(config, table, { takeUnfinishedLine: true }) }),
      catalog,
      runtime: systemRuntime,
      workers,
      memoryBytes: config.tiering.memoryBytes,
      logger,
      untilCaughtUp: true,
      signal: new AbortController().signal
    })
    if (stopped.size > 0) throw new Error([...stopped.values()].join('\n'))
  }
}
