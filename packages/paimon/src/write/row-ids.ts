import type { ManifestEntry } from '../manifest/records.ts'
import { isBlobFile } from './data-file.ts'

/** A Parquet file whose writer has chosen its ids, and has reserved all below `nextRowId`. */
export type GrantedEntry = ManifestEntry & { grant?: { firstRowId: number; nextRowId: number } }

/**
 * Numbers a commit's new rows from `firstRowId`, and stamps their files with the snapshot's id. A Parquet file takes
 * the next ids or those it was granted, and each column's `.blob` files, which follow it, tile the same range.
 */
export function assignRowIds(
  entries: readonly GrantedEntry[],
  snapshotId: number,
  firstRowId: number
): { entries: ManifestEntry[]; nextRowId: number } {
  const sequence = BigInt(snapshotId)
  let nextRowId = firstRowId
  let [groupStart, groupEnd] = [firstRowId, firstRowId]
  const blobEnds = new Map<string | undefined, number>()
  const endGroup = () => {
    for (const [column, end] of blobEnds) {
      if (end === groupEnd) continue
      const counts = `${end - groupStart} rows where their data file has ${groupEnd - groupStart}`
      throw new Error(`the blob files of ${JSON.stringify(column)} hold ${counts}`)
    }
    blobEnds.clear()
  }

  const numbered = entries.map(({ grant, ...entry }) => {
    const { file } = entry
    if (entry.kind !== 'add' || file.source !== 'append') return entry
    let first = file.firstRowId
    if (first === null && isBlobFile(entry)) {
      const column = file.writeColumns?.[0]
      first = blobEnds.get(column) ?? groupStart
      blobEnds.set(column, first + file.rowCount)
    } else if (first === null) {
      endGroup()
      first = groupStart = grant?.firstRowId ?? nextRowId
      groupEnd = first + file.rowCount
      nextRowId = Math.max(nextRowId, groupEnd, grant?.nextRowId ?? 0)
    }
    return { ...entry, file: { ...file, firstRowId: first, minSequence: sequence, maxSequence: sequence } }
  })
  endGroup()
  return { entries: numbered, nextRowId }
}
