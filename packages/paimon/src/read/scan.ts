import type { RecordBatch } from 'apache-arrow'
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import type { Field } from '../schema/types.ts'
import { assertReadable } from '../schema/write-options.ts'
import { planSnapshot, readSplit } from './split.ts'

/** All rows of a snapshot. Within a partition and bucket, the first written comes first, or the lowest key. */
export async function* scan(
  table: Table,
  snapshot: Snapshot,
  fields: readonly Field[] = table.schema.fields
): AsyncGenerator<RecordBatch> {
  assertReadable(table.schema)
  for (const split of await planSnapshot(table, snapshot)) yield* readSplit(table, split, fields)
}
