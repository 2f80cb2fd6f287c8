import { loadConfig } from '@inlet/config'
import { createSchemaRegistry } from '@inlet/decode'
import type { Warehouse as ReadWarehouse } from '@inlet/read'
import { openLog } from '../sources.ts'
import type { Warehouse } from '../warehouse.ts'

export function forReading({ config, store, catalog }: Warehouse): ReadWarehouse {
  // A file's last line may still grow until it has its line end.
  const options = { takeUnfinishedLine: false }
  return {
    store,
    catalog,
    definitions: config.tables,
    openLog: (table) => openLog(config, table, options),
    registry: config.schemaRegistry && createSchemaRegistry(config.schemaRegistry),
    reloadDefinitions: async () => (await loadConfig(config.file)).tables
  }
}
