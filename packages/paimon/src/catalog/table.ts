import type { Store } from '@inlet/storage'
import type { Runtime } from '../runtime.ts'
import type { TableName, TableSchema, TableSpec } from '../schema/table-spec.ts'
import type { WriteOptions } from '../schema/write-options.ts'
import type { Snapshot } from './snapshot.ts'

/** Where tables are found, and through them, where their snapshots are published. */
export interface Catalog {
  /** Undefined when there is no such table. */
  findTable(name: TableName): Promise<Table | undefined>

  /**
   * Creates the table, or adopts an existing one whose layout agrees with `spec` and stores the options that
   * `spec` changes. Rejects any other with `INCOMPATIBLE` and the differences.
   */
  ensureTable(name: TableName, spec: TableSpec): Promise<Table>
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
