import type { Store } from '@inlet/storage'
import type { Runtime } from '../runtime.ts'
import type { TableName, TableSchema, TableSpec } from '../schema/table-spec.ts'
import type { Field } from '../schema/types.ts'
import type { WriteOptions } from '../schema/write-options.ts'
import type { Snapshot } from './snapshot.ts'

/** Where tables are found, and through them, where their snapshots are published. */
export interface Catalog {
  /** Undefined when there is no such table. */
  findTable(name: TableName): Promise<Table | undefined>

  /**
   * Creates the table, or adopts an existing one whose layout agrees with `spec` and stores what `spec` changes:
   * options, added columns and wider types. Rejects any other with `INCOMPATIBLE` and the differences. The table's
   * columns may be more than the spec's, wider, and in another order.
   */
  ensureTable(name: TableName, spec: TableSpec): Promise<Table>

  /**
   * Adds or widens columns that were met in the data, as far as the table can take them, and gives it with its newest
   * schema. Of two writers that bring one name with different types, the first decides.
   */
  growTable(name: TableName, met: readonly Field[]): Promise<Table>
}

/** A table, with the schema that was newest when it was opened. */
export interface Table {
  readonly name: TableName
  readonly schema: TableSchema
  /** Throws for a table that this library cannot write. */
  readonly writeOptions: WriteOptions
  readonly store: Store
  /** The table's path in the store. */
  readonly directory: string
  readonly runtime: Runtime
  readonly snapshots: SnapshotLog

  schemaById(id: number): Promise<TableSchema>
  /** Rejects with `TABLE_NOT_FOUND` once the table has been dropped. */
  latestSchema(): Promise<TableSchema>
}

export interface SnapshotLog {
  latest(): Promise<Snapshot | undefined>

  /** Undefined when it has expired or is yet to come. */
  get(id: number): Promise<Snapshot | undefined>

  /**
   * Makes the snapshot the table's newest, unless another writer has taken its id. Rejects with `COMMIT_UNKNOWN`
   * when it cannot find out which happened.
   */
  publish(snapshot: Snapshot & { uuid: string }): Promise<'committed' | 'conflict'>
}
