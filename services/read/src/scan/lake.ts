import {
  type Field,
  type ManifestEntry,
  type Snapshot,
  type Split,
  type Table,
  bufferOf,
  formatType,
  isBlobFile,
  isKeyed,
  netEntries,
  readManifestList,
  readSplit,
  splitsOf,
  tracksRows
} from '@inlet/paimon'
import { comparePartitions, keyedSplits, planSnapshot, storedRows } from '@inlet/paimon/query'
import type { RecordBatch } from 'apache-arrow'
import { SharedLoads } from '../shared/sharing.ts'
import { Slots } from '../shared/slots.ts'
import { changedFiles } from './keyed-plan.ts'

const KEPT_FILES = 100_000
const KEPT_COUNTS = 1024
/** A description reads the keys of no more rows than this. */
const MAX_COUNTED_ROWS = 2_000_000
const KEPT_ROW_BYTES = 32 << 20
/** Files this small are what a commit brings to its followers, who then share one read of each. */
const SMALL_FILE = { bytes: 128 << 10, rows: 8192 }
/** With many more, the Parquet reader drops each one's pages after every batch, and decodes them again. */
const OPEN_FILES = 6
const MERGES = 2
const MAX_TAIL_BYTES = 128 << 20

export interface PlanRequest {
  snapshot: Snapshot
  scope: 'all' | 'changes'
  sortPartitions: boolean
  /** Of the changes, leaves out files that only rewrite columns of rows below this id. By default it is looked up. */
  nextRowId?: number
  /** Of all the files, leaves out those below this level. */
  lowestLevel?: number
}

/** Plans and reads the files of all tables. The Parquet reader limits what open files hold. */
export class Lake {
  readonly files = new Slots(OPEN_FILES)
  readonly merges = new Slots(MERGES)
  /** What one read may hold of the log, to merge it over a table with a primary key. */
  readonly maxTailBytes: number
  readonly #plans = new SharedLoads<Split[]>(KEPT_FILES, (splits) =>
    splits.reduce((sum, { files }) => sum + files.length, 0)
  )
  readonly #counts = new SharedLoads<{ rows: number | null }>(KEPT_COUNTS)
  readonly #rows = new SharedLoads<RecordBatch[]>(KEPT_ROW_BYTES, (batches) =>
    batches.reduce((sum, { data }) => sum + data.byteLength + 4096 * data.children.length, 0)
  )

  constructor(maxTailBytes = MAX_TAIL_BYTES) {
    this.maxTailBytes = maxTailBytes
  }

  /** A cursor counts rows in this order, so no release may change it. */
  plan(table: Table, request: PlanRequest): Promise<Split[]> {
    const { snapshot, scope, sortPartitions, nextRowId, lowestLevel } = request
    const key = [table.directory, snapshot.deltaManifestList, scope, sortPartitions, nextRowId, lowestLevel].join('\n')
    return this.#plans.get(key, async () => {
      const splits = await (scope === 'all' ? planSnapshot(table, snapshot, lowestLevel) : planChanges(table, request))
      const compare = comparePartitions(table)
      return sortPartitions ? splits.sort((left, right) => compare(left.main.partition, right.main.partition)) : splits
    })
  }

  /** How many rows a read of the snapshot gives. Null when too many would have to be read to tell. */
  async countRows(table: Table, snapshot: Snapshot): Promise<number | null> {
    const count = async () => {
      const splits = await this.plan(table, { snapshot, scope: 'all', sortPartitions: false })
      const unsure = splits.filter((split) => statedRows(split) === undefined)
      if (unsure.reduce((sum, split) => sum + storedRows(split), 0) > MAX_COUNTED_ROWS) return { rows: null }
      let rows = splits.reduce((sum, split) => sum + (statedRows(split) ?? 0), 0)
      for (const split of unsure) for await (const batch of readSplit(table, split, [])) rows += batch.numRows
      return { rows }
    }
    return (await this.#counts.get(`${table.directory}\n${snapshot.deltaManifestList}`, count)).rows
  }

  /** The batches may be shared, and must not be changed. */
  async *read(table: Table, split: Split, fields: readonly Field[]): AsyncGenerator<RecordBatch, void, void> {
    yield* isSmall([split]) ? await this.#load(table, split, fields) : readSplit(table, split, fields)
  }

  /** A failure is reported when the split's turn comes. */
  fetchAhead(table: Table, split: Split, fields: readonly Field[]): void {
    if (isSmall([split])) this.#load(table, split, fields).catch(() => {})
  }

  #load(table: Table, split: Split, fields: readonly Field[]): Promise<RecordBatch[]> {
    const columns = fields.map(({ id, name, type }) => [id, name, formatType(type)])
    const files = split.files.map(({ file }) => [file.name, file.firstRowId, split.vectors?.get(file.name)])
    const key = JSON.stringify([table.directory, split.merge, files, columns])
    return this.#rows.get(key, async () => {
      const batches: RecordBatch[] = []
      for await (const batch of readSplit(table, split, fields)) batches.push(batch)
      return batches
    })
  }
}

export function isSmall(splits: readonly Split[]): boolean {
  const files = splits.flatMap((split) => split.files).filter((entry) => !isBlobFile(entry))
  const total = (key: 'size' | 'rowCount') => files.reduce((sum, { file }) => sum + file[key], 0)
  return total('size') <= SMALL_FILE.bytes && total('rowCount') <= SMALL_FILE.rows
}

/** The split's rows, where its manifests tell. */
function statedRows({ main: { file }, files, merge, vectors }: Split): number | undefined {
  if (merge && (files.length > 1 || file.deleteRowCount !== 0)) return undefined
  const deleted = vectors ? [...vectors.values()][0].cardinality : 0
  return deleted === null ? undefined : file.rowCount - deleted
}

async function planChanges(table: Table, { snapshot, nextRowId }: PlanRequest): Promise<Split[]> {
  if (isKeyed(table.schema)) return keyedSplits(table, await changedFiles(table, snapshot), 'changes')
  return splitsOf(table, await addedFiles(table, snapshot, nextRowId))
}

/** As Java plans them: partitions as they first appear, and each bucket's files in manifest order. */
async function addedFiles(table: Table, snapshot: Snapshot, known: number | undefined): Promise<ManifestEntry[]> {
  const nextRowId = known ?? (await endOfOlderRows(table, snapshot))
  const manifests = await readManifestList(table, snapshot.deltaManifestList, snapshot.deltaManifestListSize)
  const partitions = new Map<string, ManifestEntry[]>()
  for (const entry of await netEntries(table, manifests)) {
    if (entry.kind === 'delete' || (entry.file.firstRowId ?? Infinity) < nextRowId) continue
    const key = bufferOf(entry.partition).toString('latin1')
    if (!partitions.get(key)?.push(entry)) partitions.set(key, [entry])
  }
  return [...partitions.values()].flatMap((entries) => entries.sort((left, right) => left.bucket - right.bucket))
}

/** Stands in for the `nextRowId` of a parent that has expired. */
async function endOfOlderRows(table: Table, snapshot: Snapshot): Promise<number> {
  if (!tracksRows(table.schema)) return 0
  const manifests = await readManifestList(table, snapshot.baseManifestList, snapshot.baseManifestListSize)
  const entries = await netEntries(table, manifests)
  return entries.reduce((end, { file }) => Math.max(end, (file.firstRowId ?? -Infinity) + file.rowCount), 0)
}
