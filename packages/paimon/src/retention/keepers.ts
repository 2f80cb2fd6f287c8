// Whatever keeps files alive besides the table's own snapshots.
import type { TablePlace } from '../catalog/expiry-marks.ts'
import { listIds, listNames, readParsed } from '../catalog/numbered-files.ts'
import { type Snapshot, parseSnapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { findTag, listTags } from '../catalog/tags.ts'
import { PaimonError } from '../errors.ts'
import type { UsedFiles } from './used-files.ts'

/**
 * Adds the files of tags, changelogs and branches. Call it after reading the snapshots: a tag is made from a snapshot
 * and a branch from a tag, so in this order none slips by. Says whether there is a branch.
 */
export async function addKeepers(table: Table, used: UsedFiles): Promise<boolean> {
  await addTagsAndChangelogs(table, used)
  const branches = await listNames(table.store, table.directory, 'branch')
  for (const name of branches) {
    const branch = { store: table.store, directory: `${table.directory}/branch/branch-${name}` }
    for await (const snapshot of snapshotsIn(branch, 'snapshot')) await used.addCopy(snapshot)
    await addTagsAndChangelogs(branch, used)
  }
  return branches.length > 0
}

async function addTagsAndChangelogs(place: TablePlace, used: UsedFiles): Promise<void> {
  for (const { name, snapshot } of await listTags(place)) {
    try {
      await used.addCopy(snapshot)
    } catch (cause) {
      if (!(cause instanceof PaimonError)) throw cause
      // A tag that came too late for its snapshot is taken back by its maker.
      if (!(await findTag(place, name))) continue
      const advice = 'Nothing is deleted until it is mended or deleted'
      throw new PaimonError(cause.code, `the tag ${JSON.stringify(name)} is not whole: ${cause.message}. ${advice}`, {
        cause
      })
    }
  }
  for await (const snapshot of snapshotsIn(place, 'changelog')) await used.addChangelog(snapshot)
}

async function* snapshotsIn(
  { store, directory }: TablePlace,
  kind: 'snapshot' | 'changelog'
): AsyncGenerator<Snapshot> {
  for (const id of await listIds(store, directory, kind)) {
    const path = `${directory}/${kind}/${kind}-${id}`
    const snapshot = await readParsed(store, path, parseSnapshot)
    if (!snapshot) throw new PaimonError('CORRUPT', `${store.locate(path)} went while it was being read`)
    yield snapshot
  }
}
