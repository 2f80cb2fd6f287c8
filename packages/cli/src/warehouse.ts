import { type Config, type TableDefinition, loadConfig, userFields } from '@inlet/config'
import { Metrics } from '@inlet/metrics'
import { type Catalog, type TableName, fileCatalog, formatTableName } from '@inlet/paimon'
import { type Store, openStore } from '@inlet/storage'

export interface Warehouse {
  config: Config
  /** Its calls count in `metrics`. */
  store: Store
  catalog: Catalog
  /** The process's one registry, which both services add to. */
  metrics: Metrics
}

export async function withWarehouse(configFile: string, use: (warehouse: Warehouse) => Promise<void>): Promise<void> {
  const config = await loadConfig(configFile)
  const metrics = new Metrics()
  const store = metrics.meter(await openStore(config.warehouse, config.s3))
  try {
    await use({ config, store, catalog: fileCatalog(store), metrics })
  } finally {
    store.close()
  }
}

/** A definition that leaves its columns out gets those of the stored table, if there is one. */
export async function completed(definition: TableDefinition, catalog: Catalog): Promise<TableDefinition> {
  const table = definition.withFields && (await catalog.findTable(definition.name))
  return (table && definition.withFields?.(userFields(table.schema))) ?? definition
}

export function findDefinition(config: Config, name: TableName): TableDefinition | undefined {
  return config.tables.find((table) => formatTableName(table.name) === formatTableName(name))
}
