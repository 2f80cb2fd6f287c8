import type { BadRecord } from '@inlet/decode'
import type { Records } from '@inlet/log/records'
import { BlobError } from '@inlet/paimon/blobs'
import { blobColumns } from '@inlet/paimon/schema'
import { decodeFollowed } from '../work/decode-task.ts'
import { sliceRecords } from '../work/record-slices.ts'
import type { DecodeResult, RecordsTask } from '../work/tasks.ts'
import type { Fetched } from './blob-column-buffer.ts'
import type { Outcome } from './downloads.ts'

/** What a record's reference gave, by the record's index and the blob column's number. */
export type FetchedAt = (record: number, column: number) => Fetched

/** Makes rows of the records from `start` to `end`, and bad records of those with a bad reference. */
export async function fetchedRows(
  task: RecordsTask,
  records: Records,
  { start, end, outcomes }: { start: number; end: number; outcomes: readonly Outcome[] }
): Promise<{ result: DecodeResult; fetchedAt: FetchedAt }> {
  const columns = blobColumns(task.plan.schema)
  const refused = new Map<number, BadRecord>()
  for (const { reference, result } of outcomes) {
    if (!(result instanceof BlobError) || refused.has(reference.record)) continue
    const column = columns[reference.column].field.name
    refused.set(reference.record, {
      index: reference.record - start,
      column,
      reason: `Column ${column}: ${result.message}`
    })
  }

  // A table with no errors table stops at its first bad record.
  const [stopsAt = end] = task.plan.errorFields ? [] : refused.keys()
  const fetched = new Map<number, Fetched>()
  for (const { reference, result } of outcomes) {
    if (result instanceof BlobError) continue
    if (reference.record < stopsAt && !refused.has(reference.record)) {
      fetched.set((reference.record - start) * columns.length + reference.column, result)
    } else if (result.kind === 'file') await result.target.store.delete(result.target.path)
  }

  return {
    result: decodeFollowed(task, sliceRecords(records, start, end), [...refused.values()]),
    fetchedAt(record, column) {
      const found = fetched.get(record * columns.length + column)
      if (!found) throw new Error('a reference was not followed')
      return found
    }
  }
}
