import type { TableDefinition } from '@inlet/config'
import type { Log } from '@inlet/log'
import type { Catalog, Runtime } from '@inlet/paimon'
import type { Logger } from 'pino'
import type { MemoryBudget } from './buffer/memory-budget.ts'
import type { Workers } from './work/tasks.ts'

/** All that tiering one table touches, so that a simulation can stand in for any of it. */
export interface TableContext {
  definition: TableDefinition
  log: Log
  catalog: Catalog
  runtime: Runtime
  workers: Workers
  budget: MemoryBudget
  logger: Logger
  /** Asks for a last commit and an end. */
  signal: AbortSignal
}
