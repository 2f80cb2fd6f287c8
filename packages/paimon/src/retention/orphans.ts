import { readHint } from '../catalog/expiry-marks.ts'
import { listIds, snapshotPath } from '../catalog/numbered-files.ts'
import type { Table } from '../catalog/table.ts'
import { missingSnapshot } from '../query/snapshot-search.ts'
import { statOf, storeTimeBefore } from './ages.ts'
import { pointedInto, storesDescriptors } from './descriptors.ts'
import { fewAtATime } from './few-at-a-time.ts'
import { addKeepers } from './keepers.ts'
import { overKeptRange, readKept } from './kept-range.ts'
import { type Candidate, unusedFiles } from './places.ts'
import { type ManifestCache, UsedFiles } from './used-files.ts'

/** Snapshots are checked as they are read, so that an expiry which follows behind does not undo the whole walk. */
const SNAPSHOTS_AT_ONCE = 32

export interface Orphans {
  /**
   * `awaitsCommit` marks metadata that is no older than the newest snapshot. A commit in flight may yet name it, so it
   * is not removed. Committing the cut-off ends that doubt for the next look.
   */
  files: { path: string; size: number; awaitsCommit?: true }[]
  /** Multipart uploads that nobody finished. */
  uploads: { path: string; id: string }[]
}

interface References {
  used: UsedFiles
  earliest: number
  /** When the newest snapshot was written, by the store's clock. */
  headWrittenAt: number
  hasBranches: boolean
}

/** What nothing refers to and was begun before `cutoff`, by the caller's clock. Rejects unless it could read it all. */
export async function findOrphans(table: Table, options: { cutoff: number; signal: AbortSignal }): Promise<Orphans> {
  const { cutoff, signal } = options
  const references = await readReferences(table, signal)
  // With no snapshot, nothing tells a first commit in flight from a table whose snapshots were lost.
  if (!references) return { files: [], uploads: [] }
  const { used, earliest, headWrittenAt, hasBranches } = references
  const schemaIds = await listIds(table.store, table.directory, 'schema')
  const schemas = await fewAtATime(schemaIds, signal, (id) => table.schemaById(id))

  let storeCutoff: Promise<number> | undefined
  const isOld = async (time: number) => time < cutoff && time < (await (storeCutoff ??= storeTimeBefore(table, cutoff)))

  const files: Orphans['files'] = []
  const data: (Candidate & { size: number })[] = []
  for await (const page of unusedFiles(table, { isUsed: (name) => used.has(name), earliest, schemas })) {
    signal.throwIfAborted()
    await fewAtATime(page, signal, async (candidate) => {
      const { path, kind } = candidate
      const stat = await statOf(table, path)
      if (!stat || !(await isOld(stat.modifiedAt))) return
      const { size } = stat
      if (kind === 'data') data.push({ ...candidate, size })
      // A commit that can still win follows the newest snapshot, so it wrote its files after that.
      else if (kind === 'litter' || stat.modifiedAt < headWrittenAt) files.push({ path, size })
      else files.push({ path, size, awaitsCommit: true })
    })
  }

  let targets = new Set<string>()
  if (data.length > 0 && schemas.some(storesDescriptors)) {
    const names = new Set(data.map(({ name }) => name))
    // A branch has schemas of its own, so its descriptors are not read, and may point anywhere.
    targets = hasBranches ? names : await pointedInto(table, used, names, signal)
  }
  for (const { path, name, size } of data) if (!targets.has(name)) files.push({ path, size })

  const uploads: Orphans['uploads'] = []
  for (const { path, id, modifiedAt } of (await table.store.listUploads?.(table.directory)) ?? [])
    if (await isOld(modifiedAt)) uploads.push({ path, id })
  return { files: files.sort((left, right) => (left.path < right.path ? -1 : 1)), uploads }
}

/** Safe only for what was found after its cut-off had been committed. */
export async function removeOrphans({ store }: Table, orphans: Orphans, signal: AbortSignal): Promise<void> {
  const files = orphans.files.filter(({ awaitsCommit }) => !awaitsCommit)
  await fewAtATime(files, signal, ({ path }) => store.delete(path))
  await fewAtATime(orphans.uploads, signal, async ({ path, id }) => store.abortUpload?.(path, id))
}

async function readReferences(table: Table, signal: AbortSignal): Promise<References | undefined> {
  const cache: ManifestCache = new Map()
  const hinted = (await readHint(table, 'LATEST')) ?? 0
  return overKeptRange(table, signal, async ({ earliest, latest }) => {
    // The hint never leads, so the newest snapshot has been lost, and its files are all that is left of it.
    if (hinted > latest) throw missingSnapshot(table, hinted)
    const used = new UsedFiles(table, signal, cache)
    const headWrittenAt = (await statOf(table, snapshotPath(table.directory, latest)))?.modifiedAt ?? -Infinity
    for (let first = earliest; first <= latest; first += SNAPSHOTS_AT_ONCE) {
      const ids = Array.from({ length: Math.min(SNAPSHOTS_AT_ONCE, latest - first + 1) }, (_, at) => first + at)
      for (const [at, snapshot] of (await readKept(table, ids, signal)).entries())
        await (ids[at] === earliest ? used.addSnapshot(snapshot) : used.addSuccessor(snapshot))
    }
    return { used, earliest, headWrittenAt, hasBranches: await addKeepers(table, used) }
  })
}
