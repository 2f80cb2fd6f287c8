import type { ManifestEntry } from '../manifest/records.ts'
import { isBlobFile } from './data-file.ts'

/**
 * Numbers a commit's new rows from `firstRowId`, and stamps their files with the snapshot's id. A Parquet file takes
 * the next ids, and each column's `.blob` files, which follow it, tile the same range.
 */
export function assignRowIds(
  entries: readonly ManifestEntry[],
  snapshotId: number,
  firstRowId: number
): { entries: ManifestEntry[]; nextRowId: number } {
  const sequence = BigInt(snapshotId)
  let nextRowId = firstRowId
  let groupStart = firstRowId
  const blobEnds = new Map<string | undefined, number>()
  const endGroup = () => {
    for (const [column, end] of blobEnds) {
      if (end === nextRowId) continue
      const counts = `${end - groupStart} rows where their data file has ${nextRowId - groupStart}`
      throw new Error(`the blob files of ${JSON.stringify(column)} hold ${counts}`)
    }
    blobEnds.clear()
    groupStart = nextRowId
  }

  const numbered = entries.map((entry) => {
    const { file } = entry
    if (entry.kind !== 'add' || file.source !== 'append') return entry
    let first = file.firstRowId
    if (first === null && isBlobFile(entry)) {
      const column = file.writeColumns?.[0]
      first = blobEnds.get(column) ?? groupStart
      blobEnds.set(column, first + file.rowCount)
    } else if (first === null) {
      endGroup()
      first = nextRowId
      nextRowId += file.rowCount
    }
    return { ...entry, file: { ...file, firstRowId: first, minSequence: sequence, maxSequence: sequence } }
  })
  endGroup()
  return { entries: numbered, nextRowId }
}
