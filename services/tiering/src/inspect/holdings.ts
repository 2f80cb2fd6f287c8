// The files that hold a snapshot's rows and its bad records.
import {
  type Catalog,
  type ManifestEntry,
  PaimonError,
  type Snapshot,
  type Split,
  type Table,
  formatTableName,
  hasManifestFile,
  isKeyed,
  liveFiles,
  netEntries,
  readManifestList,
  splitsOf
} from '@inlet/paimon'
import { marksOf } from '@inlet/paimon/keyed-check'
import { ProgressError, type State, epochOfSplit, findErrorsTable, progressAt, resumeOffset } from '@inlet/progress'
import { StorageError } from '@inlet/storage'
import type { Findings } from './findings.ts'
import { pin } from './stored.ts'

export interface Holding {
  table: Table
  split: Split
  /** False for a file that is known to be of an earlier epoch. */
  mayBeCurrent: boolean
  /** With a primary key: reads which rows a deletion vector takes out. */
  readMarks?(): Promise<(position: number) => boolean>
}

export async function rowHoldings(
  table: Table,
  snapshot: Snapshot,
  state: State | undefined,
  findings: Findings
): Promise<Holding[]> {
  const files = await countedFiles(table, snapshot, findings)
  // Each file by itself and unmerged. Its rows tell their own epochs, as compaction mixes them.
  if (isKeyed(table.schema)) {
    const marksIn = await marksOf(table, snapshot)
    const mayBeCurrent = state !== undefined
    return files.map((main) => ({
      table,
      split: { main, files: [main] },
      mayBeCurrent,
      readMarks: () => marksIn(main)
    }))
  }
  return splitsOf(table, files).map((split) => ({
    table,
    split,
    mayBeCurrent: state !== undefined && epochOfSplit(state, split.main) === state.epochStarts.length
  }))
}

/**
 * The errors table is read after the main one, so it has the bad records of every commit before `state`'s, and
 * perhaps of later ones. `newest` is the main table's state after that, which covers them all.
 */
export async function errorHoldings(
  catalog: Catalog,
  main: Table,
  state: State,
  findings: Findings
): Promise<{ holdings: Holding[]; newest: State }> {
  const table = await findErrorsTable(catalog, main.name)
  const head = await table?.snapshots.latest()
  const newest = (await pin(catalog, main)).progress?.state ?? state
  if (!table) return { holdings: [], newest }

  const files = head ? await countedFiles(table, head, findings) : []
  const published = head && (await progressAt(table, head))?.state
  const staged = state.errorFiles
  if (staged && !hasPublished(published, state, newest) && (await hasManifestFile(table, staged.name))) {
    const names = new Set(files.map(({ file }) => file.name))
    const waiting = await netEntries(table, await readManifestList(table, staged.name, staged.size))
    // They get their sequence numbers when they are published.
    for (const entry of waiting.filter(({ file }) => !names.has(file.name)))
      files.push({ ...entry, file: { ...entry.file, minSequence: LAST_SEQUENCE } })
  }

  const first = firstSequenceOf(published, state, newest)
  const holdings = splitsOf(table, files).map((split) => ({
    table,
    split,
    mayBeCurrent: split.main.file.minSequence >= first
  }))
  return { holdings, newest }
}

const LAST_SEQUENCE = 2n ** 63n - 1n

/** Each snapshot of the errors table has the state of the commit whose bad records it brought. */
function hasPublished(published: State | undefined, state: State, newest: State): boolean {
  if (published?.epoch.id !== state.epoch.id) return published?.epoch.id === newest.epoch.id
  return state.buckets.every(({ position }, bucket) => resumeOffset(published, bucket) >= position.offset)
}

/** An errors table outlives a table that is dropped, and the next one's epochs count from 1 again. */
function firstSequenceOf(published: State | undefined, state: State, newest: State): bigint {
  if (published?.epoch.id === state.epoch.id) return published.epochStarts.at(-1) ?? 0n
  // A reset has come since, and its bad records are told apart by their epoch's number.
  if (published?.epoch.id === newest.epoch.id) return published.epochStarts.at(-2) ?? 0n
  return published?.nextSequence ?? 0n
}

/** A file that is listed twice counts once, so only the snapshot's own total shows that. */
async function countedFiles(table: Table, snapshot: Snapshot, findings: Findings): Promise<ManifestEntry[]> {
  const files = await liveFiles(table, snapshot)
  const rows = files.reduce((sum, { file }) => sum + file.rowCount, 0)
  if (rows !== (snapshot.totalRecordCount ?? rows)) {
    const subject = `snapshot ${snapshot.id} of ${formatTableName(table.name)}`
    findings.add('file', `${subject} counts ${snapshot.totalRecordCount} rows, but its files hold ${rows}`)
  }
  return files
}

/** Anything else, such as a store that does not answer, says nothing of the table. */
export function isDamage(error: unknown): boolean {
  // Every path comes from the table's own files.
  if (error instanceof StorageError) return error.code === 'BAD_PATH'
  return (
    (error instanceof PaimonError && error.code === 'CORRUPT') ||
    (error instanceof ProgressError && error.code === 'LOST')
  )
}
