import { type Table, dataFilePath, isBlobFile } from '@inlet/paimon'
import { storedRows } from '@inlet/paimon/query'
import type { Position } from '../cursor.ts'
import type { Scan } from './scan.ts'
import { type SkipReason, pruneSplit } from './selection.ts'

export interface ExplainedFile {
  /** Inside the table's directory. */
  path: string
  snapshot: number
  bucket: number
  rows: number
  bytes: number
}

export interface Explanation {
  /** Whether the log is read after these files. */
  readsLog: boolean
  read: ExplainedFile[]
  skipped: (ExplainedFile & { reason: SkipReason })[]
}

/** The data files of a read as the table is now. A `.blob` file is opened only for a payload, so none is listed. */
export async function explain(table: Table, scan: Scan, start: Position, readsLog: boolean): Promise<Explanation> {
  const explanation: Explanation = { readsLog, read: [], skipped: [] }
  for await (const { snapshot, splits, rules } of scan.outline(start)) {
    let rowsBehind = snapshot.id === start.snapshot ? (start.within?.row ?? 0) : 0
    for (const split of splits) {
      rowsBehind -= storedRows(split)
      if (rowsBehind >= 0) continue
      const { skipped } = await pruneSplit(rules, split)
      for (const entry of split.files.filter((each) => !isBlobFile(each))) {
        const path = dataFilePath(table, entry, entry.file.name).slice(table.directory.length + 1)
        const { rowCount: rows, size: bytes } = entry.file
        const file = { path, snapshot: snapshot.id, bucket: entry.bucket, rows, bytes }
        const reason = skipped.get(entry)
        if (reason) explanation.skipped.push({ ...file, reason })
        else explanation.read.push(file)
      }
    }
  }
  return explanation
}
