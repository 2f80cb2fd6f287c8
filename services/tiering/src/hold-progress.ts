import { messageOf } from '@inlet/paimon'
import { Ledger } from '@inlet/progress'
import type { TableContext } from './context.ts'

const INTERVAL_MS = 30_000

/** Keeps our newest snapshot safe from other writers' expiry, also while the table is quiet, paused or stopped. */
export async function holdProgress(
  context: Pick<TableContext, 'definition' | 'catalog' | 'runtime' | 'logger' | 'signal'>
): Promise<void> {
  const { definition, catalog, runtime, logger, signal } = context
  let ledger: Ledger | undefined
  for (;;) {
    await runtime.sleep(INTERVAL_MS, signal)
    if (signal.aborted) return
    try {
      const table = ledger?.table ?? (await catalog.findTable(definition.name))
      if (table) await (ledger ??= new Ledger(catalog, table)).hold()
    } catch (error) {
      logger.warn(`cannot refresh the consumer file: ${messageOf(error)}`)
    }
  }
}
