import { isDeepStrictEqual } from 'node:util'
import type { TableDefinition } from '@inlet/config'
import type { SchemaRegistry } from '@inlet/decode'
import type { Log } from '@inlet/log'
import { type Catalog, type Table, type TableName, fileCatalog, formatTableName, parseTableName } from '@inlet/paimon'
import { MemoryStore, type Store } from '@inlet/storage'
import pLimit from 'p-limit'
import { ReadError } from './errors.ts'
import { TableWatch } from './scan/table-watch.ts'
import { supersedes, undefinedColumns } from './tail/definition-fit.ts'
import { LogTail } from './tail/log-tail.ts'

const LISTINGS_AT_ONCE = 16
const RELOAD_EVERY_MS = 1000

export interface Warehouse {
  store: Store
  catalog: Catalog
  /** The tables that have a log. Any other in the warehouse is read from the lake alone. */
  definitions: readonly TableDefinition[]
  /** Called once for a table's reads, and once for the dashboard. */
  openLog(definition: TableDefinition): Log
  /** For tables whose log holds Avro. */
  registry?: SchemaRegistry
  /** The definitions as they are by now. They tell of columns that another process adds and widens. */
  reloadDefinitions?: () => Promise<readonly TableDefinition[]>
  /** How much of a log one read may hold to merge it over a table with a primary key. */
  maxTailBytes?: number
}

/** What all the reads of one table share. */
export interface OpenTable {
  watch: TableWatch
  definition: TableDefinition | undefined
  tail: LogTail | undefined
  /** False for a table that is defined, but that tiering has yet to create. */
  isStored: () => boolean
}

export class Tables {
  readonly #warehouse: Warehouse
  readonly #open = new Map<string, OpenTable>()
  /** Stands in for the tables that tiering has yet to create, since a read creates nothing. */
  readonly #unborn = fileCatalog(new MemoryStore())
  #reloaded: { at: number; definitions: Promise<readonly TableDefinition[] | undefined> } | undefined

  constructor(warehouse: Warehouse) {
    this.#warehouse = warehouse
  }

  /** Has seen every commit that was made before the call. */
  async open(name: TableName): Promise<OpenTable> {
    const key = formatTableName(name)
    const found = this.#open.has(key) ? undefined : await this.#find(name)
    const table = this.#open.get(key) ?? this.#track(found as Table)
    await this.#refresh(table)
    return table
  }

  /** The defined tables and all others in the warehouse, sorted. `isVisible` is asked before the store is. */
  async list(isVisible: (name: string) => boolean): Promise<string[]> {
    const { store, definitions } = this.#warehouse
    const limit = pLimit(LISTINGS_AT_ONCE)
    const directoriesIn = async (path: string) =>
      (await limit(() => store.list(path))).filter(({ isDirectory }) => isDirectory).map(({ name }) => name)
    const tablesIn = async (directory: string) => {
      const database = directory.slice(0, -'.db'.length)
      const names = (await directoriesIn(directory)).filter((table) => isName(database, table))
      const found = names.map(async (table) => {
        const name = formatTableName({ database, table })
        const schemas = isVisible(name) ? await limit(() => store.list(`${directory}/${table}/schema`)) : []
        return schemas.some((entry) => /^schema-\d+$/.test(entry.name)) ? [name] : []
      })
      return (await Promise.all(found)).flat()
    }

    const stored = await Promise.all((await directoriesIn('')).filter((name) => name.endsWith('.db')).map(tablesIn))
    const defined = definitions.map(({ name }) => formatTableName(name)).filter(isVisible)
    return [...new Set([...defined, ...stored.flat()])].sort()
  }

  async close(): Promise<void> {
    for (const { tail } of this.#open.values()) await tail?.close()
  }

  /** Without a newer definition, the reads that need one are served by the lake. */
  async #refresh({ tail, watch }: OpenTable): Promise<void> {
    await watch.refresh()
    if (!tail) return
    const { table } = watch
    const now = table.runtime.now()
    const reloaded = (this.#reloaded ??= { at: now, definitions: Promise.resolve(undefined) })
    if (Math.abs(now - reloaded.at) >= RELOAD_EVERY_MS || undefinedColumns(tail.definition, table).length > 0) {
      reloaded.at = now
      reloaded.definitions = Promise.resolve(this.#warehouse.reloadDefinitions?.()).catch(() => undefined)
    }
    const newer = (await reloaded.definitions)?.find(({ name }) => isDeepStrictEqual(name, tail.definition.name))
    if (newer && supersedes(newer, tail.definition, table)) tail.definition = newer
  }

  #track(table: Table): OpenTable {
    const definition = this.#definitionOf(table.name)
    const watch = new TableWatch(table, () => this.#find(table.name))
    const surroundings = { watch, registry: this.#warehouse.registry, refresh: () => this.#refresh(open) }
    const open: OpenTable = {
      watch,
      definition,
      tail: definition && new LogTail(definition, this.#warehouse.openLog(definition), surroundings),
      isStored: () => watch.table.store === this.#warehouse.store
    }
    this.#open.set(formatTableName(table.name), open)
    return open
  }

  async #find(name: TableName): Promise<Table> {
    const definition = this.#definitionOf(name)
    const table = await this.#warehouse.catalog.findTable(name)
    if (table) return table
    if (definition && !definition.withFields) return this.#unborn.ensureTable(name, definition.spec)
    const why = definition ? ' yet: it gets its columns when it is first tiered' : ''
    throw new ReadError('TABLE_NOT_FOUND', `there is no table ${formatTableName(name)}${why}`)
  }

  #definitionOf(name: TableName): TableDefinition | undefined {
    return this.#warehouse.definitions.find((table) => formatTableName(table.name) === formatTableName(name))
  }
}

function isName(database: string, table: string): boolean {
  try {
    return parseTableName(`${database}.${table}`).database === database
  } catch {
    return false
  }
}
