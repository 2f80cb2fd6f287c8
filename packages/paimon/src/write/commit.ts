import { atLatest } from '../catalog/at-latest.ts'
import { assertCompatible } from '../catalog/file-catalog.ts'
import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { manifestPath, manifestsOf, writeManifestList, writeManifests } from '../manifest/manifest-files.ts'
import { mergeManifests } from '../manifest/merge.ts'
import type { ManifestEntry, ManifestMeta } from '../manifest/records.ts'
import { backoffMillis } from '../runtime.ts'
import { tracksRows } from '../schema/blob-columns.ts'
import { writeOptions } from '../schema/write-options.ts'
import { assignRowIds } from './row-ids.ts'

export interface Change {
  kind: Snapshot['commitKind']
  entries: readonly ManifestEntry[]
  changelog?: readonly ManifestEntry[]
  /** The name of a stored index manifest that replaces the parent's. */
  indexManifest?: string
  properties?: Record<string, string>
  /** The snapshot gets the greater of this and its parent's. */
  watermark?: bigint
}

/** Works out a change from the snapshot that it would follow. Undefined gives the commit up. */
export type Planner = (parent: Snapshot | undefined) => Promise<Change | undefined>

/**
 * Commits one snapshot, or none if the planner gives up. Each lost race plans again from the new parent; it is lost
 * only because another writer won, so the loop needs no limit. Nothing is deleted on failure: the snapshot may yet land.
 */
export async function commit(table: Table, user: string, plan: Planner): Promise<Snapshot | undefined> {
  for (let attempt = 0; ; attempt++) {
    const draft = await atLatest(table, async (parent) => {
      const schema = await table.latestSchema()
      assertCompatible(table.name, schema, table.schema)
      writeOptions(schema)
      const change = await plan(parent)
      return change && buildSnapshot(table, parent, change, { schemaId: schema.id, commitUser: user })
    })
    if (!draft) return undefined
    const { snapshot } = draft
    if ((await table.snapshots.publish(snapshot)) === 'committed') {
      // Writing into a dropped table succeeds, since stores make directories as needed.
      await table.latestSchema()
      return snapshot
    }
    // What stays behind is an orphan like any other.
    const discarding = discard(table, draft).catch(() => {})
    await Promise.all([discarding, table.runtime.sleep(backoffMillis(table.runtime, attempt, 10, 1000))])
  }
}

interface Draft {
  snapshot: Snapshot & { uuid: string }
  /** The manifests and lists that were written for it alone. */
  written: string[]
}

/** Deletes nothing unless it sees for itself that another snapshot has the id. */
async function discard(table: Table, { snapshot, written }: Draft): Promise<void> {
  const winner = await table.snapshots.get(snapshot.id)
  if (!winner || winner.deltaManifestList === snapshot.deltaManifestList) return
  await Promise.all(written.map((name) => table.store.delete(manifestPath(table, name))))
}

async function buildSnapshot(
  table: Table,
  parent: Snapshot | undefined,
  change: Change,
  { schemaId, commitUser }: Pick<Snapshot, 'schemaId' | 'commitUser'>
): Promise<Draft> {
  const id = (parent?.id ?? 0) + 1
  const { entries, nextRowId } = tracksRows(table.schema)
    ? assignRowIds(change.entries, id, parent?.nextRowId ?? 0)
    : { entries: change.entries, nextRowId: parent?.nextRowId }
  const written: string[] = []
  async function writeList(manifests: readonly ManifestMeta[], inherited: readonly ManifestMeta[] = []) {
    const list = await writeManifestList(table, manifests)
    const old = new Set(inherited.map(({ name }) => name))
    written.push(list.name, ...manifests.map(({ name }) => name).filter((name) => !old.has(name)))
    return list
  }
  async function writeBase() {
    const inherited = parent ? await manifestsOf(table, parent) : []
    return writeList(await mergeManifests(table, inherited), inherited)
  }
  const writeEntries = async (listed: readonly ManifestEntry[]) => writeList(await writeManifests(table, listed))
  const [base, delta, changelog] = await Promise.all([
    writeBase(),
    writeEntries(entries),
    change.changelog?.length ? writeEntries(change.changelog) : undefined
  ])

  const deltaRecordCount = entries.reduce((sum, { kind, file }) => sum + (kind === 'add' ? 1 : -1) * file.rowCount, 0)
  const inherited = parent?.watermark
  const isRaised = change.watermark !== undefined && (inherited === undefined || change.watermark > inherited)
  const snapshot = {
    uuid: table.runtime.uuid(),
    id,
    schemaId,
    baseManifestList: base.name,
    baseManifestListSize: base.size,
    deltaManifestList: delta.name,
    deltaManifestListSize: delta.size,
    changelogManifestList: changelog?.name,
    changelogManifestListSize: changelog?.size,
    indexManifest: change.indexManifest ?? parent?.indexManifest,
    commitUser,
    commitIdentifier: BigInt(id),
    commitKind: change.kind,
    // Time travel bisects on this, so a clock that was set back must not show.
    timeMillis: Math.max(table.runtime.now(), parent?.timeMillis ?? 0),
    totalRecordCount: (parent?.totalRecordCount ?? 0) + deltaRecordCount,
    deltaRecordCount,
    changelogRecordCount: changelog && change.changelog?.reduce((sum, { file }) => sum + file.rowCount, 0),
    watermark: isRaised ? change.watermark : inherited,
    statistics: parent?.schemaId === schemaId ? parent.statistics : undefined,
    properties: change.properties,
    nextRowId
  }
  return { snapshot, written }
}
