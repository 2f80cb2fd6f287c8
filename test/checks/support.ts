import { loadConfig } from '@inlet/config'
import { fileCatalog, parseTableName, systemRuntime } from '@inlet/paimon'
import { openStore } from '@inlet/storage'
import { tableStatus, verifyTable } from '@inlet/tiering'
import { openLog } from '../../packages/cli/src/sources.ts'
import type { Project } from '../support/project.ts'

/** Inspects a project's first table in this process, which is quicker than the command. */
export function inspect(project: Project) {
  async function open() {
    const config = await loadConfig(project.configFile)
    return { config, catalog: fileCatalog(await openStore(config.warehouse)) }
  }

  async function withLog<T>(use: (context) => Promise<T>): Promise<T> {
    const { config, catalog } = await open()
    const [definition] = config.tables
    const log = openLog(config, definition, { takeUnfinishedLine: true })
    return use({ definition, catalog, log, runtime: systemRuntime }).finally(() => log.close())
  }

  return {
    open,
    table: async (name = 'db.t') => (await (await open()).catalog.findTable(parseTableName(name)))!,
    verify: (options = {}) => withLog((context) => verifyTable({ ...context, ...options })),
    status: () => withLog(tableStatus)
  }
}
