import { isDeepStrictEqual } from 'node:util'
import type { Store } from '@inlet/storage'
import { PaimonError, parsing } from '../errors.ts'
import { type Runtime, systemRuntime } from '../runtime.ts'
import { ancestorDifferences, evolveSchema, grownSchema } from '../schema/evolution.ts'
import { schemaDifferences } from '../schema/schema-difference.ts'
import { firstSchema, parseSchema, stringifySchema } from '../schema/schema-json.ts'
import { formatTableName, tableDirectory } from '../schema/table-name.ts'
import type { TableName, TableSchema, TableSpec } from '../schema/table-spec.ts'
import { type WriteOptions, writeOptions } from '../schema/write-options.ts'
import { FileSnapshotLog } from './file-snapshot-log.ts'
import { listIds, readText } from './numbered-files.ts'
import type { Catalog, Table } from './table.ts'

/** Paimon's filesystem catalog: a table is the directory `<db>.db/<table>` of the store. */
export function fileCatalog(store: Store, runtime: Runtime = systemRuntime): Catalog {
  return {
    async findTable(name) {
      const schemas = new SchemaFiles(store, name)
      const schema = await schemas.latest()
      return schema && openTable(name, schema, schemas)
    },

    ensureTable: (name, spec) =>
      change(name, (existing) => {
        if (existing) return adopt(name, existing, spec)
        writeOptions(spec)
        return firstSchema(spec)
      }),

    growTable: (name, met) =>
      change(name, (existing) => {
        if (!existing) throw dropped(name)
        return grownSchema(existing, met)
      })
  }

  /** Stores the schema that `nextOf` makes of the newest, unless that is the newest itself. */
  async function change(name: TableName, nextOf: (existing?: TableSchema) => TableSchema): Promise<Table> {
    const schemas = new SchemaFiles(store, name)
    for (;;) {
      // Listed before the schema is read, so that a racing writer's first commit is not taken for a leftover.
      const hasSnapshots =
        !(await schemas.latest()) && (await listIds(store, tableDirectory(name), 'snapshot')).length > 0
      const existing = await schemas.latest()
      const next = nextOf(existing)
      if (!existing && hasSnapshots) {
        const why = 'holds snapshots but no schema, as a drop during a commit leaves it'
        throw new PaimonError(
          'CORRUPT',
          `${store.locate(tableDirectory(name))} ${why}. Delete the directory to start the table anew`
        )
      }
      if (next === existing) return openTable(name, existing, schemas)
      const bytes = Buffer.from(stringifySchema(next, runtime.now()))
      // The winner of a race does not look again, or two that want different options would take turns for ever.
      if ((await store.createIfAbsent(schemas.path(next.id), bytes)) === 'created')
        return openTable(name, await schemas.get(next.id), schemas)
    }
  }

  function openTable(name: TableName, schema: TableSchema, schemas: SchemaFiles): Table {
    const directory = tableDirectory(name)
    let options: WriteOptions | undefined
    return {
      name,
      schema,
      store,
      directory,
      runtime,
      snapshots: new FileSnapshotLog(store, directory, runtime),
      get writeOptions() {
        return (options ??= writeOptions(schema))
      },
      schemaById: (id) => schemas.get(id),
      async latestSchema() {
        const latest = await schemas.latest()
        if (!latest) throw dropped(name)
        return latest
      }
    }
  }
}

/** The schema that an existing table needs to serve as `spec`: itself, or its next version. */
function adopt(name: TableName, existing: TableSchema, spec: TableSpec): TableSchema {
  const { evolved, differences } = evolveSchema(existing, spec)
  if (differences.length > 0) throw incompatible(name, differences)
  if (watermarkColumn(existing) !== undefined && watermarkColumn(spec) === undefined) {
    // Snapshots would get the watermark of another clock than the one that the table tells its readers of.
    throw incompatible(name, [`watermark: the table has one on ${watermarkColumn(existing)}, but none was asked for`])
  }
  const restated = /^((fluss\.)?schema\.watermark\.|blob-external-storage-field$)/
  const kept = Object.entries(evolved.options).filter(([key]) => !restated.test(key))
  // Existing directories were named by the table's own setting.
  const stated = Object.entries(spec.options).filter(([key]) => key !== 'partition.legacy-name' && key !== 'bucket')
  const next = { ...evolved, options: Object.fromEntries([...kept, ...stated]) }
  writeOptions(next)
  return isDeepStrictEqual(next, existing) ? existing : { ...next, id: existing.id + 1 }
}

/** The column that the table's watermark is defined on, as Flink or Fluss store it. */
export function watermarkColumn({ options }: TableSpec): string | undefined {
  return options['schema.watermark.0.rowtime'] ?? options['fluss.schema.watermark.0.rowtime']
}

/** Whether files written for `spec` may go into the table: it is the table's schema, or one that it has grown from. */
export function assertCompatible(name: TableName, existing: TableSchema, spec: TableSpec | TableSchema): void {
  const isOlder = 'id' in spec && spec.id < existing.id
  const differences = isOlder ? ancestorDifferences(existing, spec) : schemaDifferences(existing, spec)
  if (differences.length > 0) throw incompatible(name, differences)
}

function dropped(name: TableName): PaimonError {
  return new PaimonError('TABLE_NOT_FOUND', `table ${formatTableName(name)} has been dropped`)
}

function incompatible(name: TableName, differences: readonly string[]): PaimonError {
  const list = differences.map((difference) => `\n  - ${difference}`).join('')
  return new PaimonError(
    'INCOMPATIBLE',
    `the stored table ${formatTableName(name)} differs from its definition:${list}`
  )
}

class SchemaFiles {
  readonly #store: Store
  readonly #directory: string
  readonly #cache = new Map<number, TableSchema>()

  constructor(store: Store, name: TableName) {
    this.#store = store
    this.#directory = tableDirectory(name)
  }

  path(id: number): string {
    return `${this.#directory}/schema/schema-${id}`
  }

  /** Never from the cache: the table may have been dropped and made again. */
  async latest(): Promise<TableSchema | undefined> {
    const id = (await listIds(this.#store, this.#directory, 'schema')).at(-1)
    return id === undefined ? undefined : this.#read(id)
  }

  async get(id: number): Promise<TableSchema> {
    const schema = this.#cache.get(id) ?? (await this.#read(id))
    this.#cache.set(id, schema)
    return schema
  }

  async #read(id: number): Promise<TableSchema> {
    const text = await readText(this.#store, this.path(id))
    return parsing(this.#store.locate(this.path(id)), () => {
      if (text === undefined) throw new Error('it is missing')
      return parseSchema(text)
    })
  }
}
