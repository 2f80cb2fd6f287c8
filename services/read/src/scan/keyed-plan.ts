// Which files hold the changes of a table with a primary key.
import {
  type ManifestEntry,
  type Snapshot,
  type Table,
  type TableSchema,
  netEntries,
  readManifestList
} from '@inlet/paimon'

const DEFAULT_COMPACTION_TRIGGER = 5

/** A snapshot's changelog files or, where its writer was to make none later, the files that it appended. */
export async function changedFiles(table: Table, snapshot: Snapshot): Promise<ManifestEntry[]> {
  const read = async (name: string, size: number | undefined) =>
    (await netEntries(table, await readManifestList(table, name, size))).filter(({ kind }) => kind === 'add')
  if (snapshot.commitKind === 'OVERWRITE') return []
  if (snapshot.changelogManifestList) return read(snapshot.changelogManifestList, snapshot.changelogManifestListSize)
  if (snapshot.commitKind !== 'APPEND' || firstLoggedLevel(await table.schemaById(snapshot.schemaId)) > 0) return []
  return read(snapshot.deltaManifestList, snapshot.deltaManifestListSize)
}

/** The changes of files below this level are in no changelog yet. A stream leaves those files out, as they will come. */
export function firstLoggedLevel({ options }: TableSchema): number {
  const producer = options['changelog-producer']?.toLowerCase()
  if (producer !== 'full-compaction') return producer === 'lookup' ? 1 : 0
  const trigger = Number(options['num-sorted-run.compaction-trigger'] ?? DEFAULT_COMPACTION_TRIGGER)
  return Number(options['num-levels'] ?? trigger + 1) - 1
}
