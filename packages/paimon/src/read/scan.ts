import type { RecordBatch } from 'apache-arrow'
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import type { Field } from '../schema/types.ts'
import { assertReadable } from '../schema/write-options.ts'
import { liveFiles } from './plan.ts'
import { readSplit, splitsOf } from './split.ts'

/** All rows of a snapshot. Within a partition and bucket, the first written comes first. */
export async function* scan(
  table: Table,
  snapshot: Snapshot,
  fields: readonly Field[] = table.schema.fields
): AsyncGenerator<RecordBatch> {
  assertReadable(table.schema)
  for (const split of splitsOf(table, await liveFiles(table, snapshot))) yield* readSplit(table, split, fields)
}
