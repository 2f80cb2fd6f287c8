import type { Snapshot } from '../catalog/snapshot.ts'
import type { Table } from '../catalog/table.ts'
import { hasManifestFile, manifestsOf, readManifest, readManifestList } from '../manifest/manifest-files.ts'
import type { ManifestMeta } from '../manifest/records.ts'
import { crc32, crc32c } from '../native.ts'
import { readIndexManifest } from '../read/index-manifest.ts'

/** The files that one manifest adds and deletes, as hashes. */
interface Changes {
  added: Float64Array
  deleted: Float64Array
}

/** A manifest never changes, so what was read of it serves every later look. */
export type ManifestCache = Map<string, Changes>

/**
 * The names of the files that some snapshots need. A method rejects unless it could read all that it must. Names are
 * held as 53-bit hashes, a few dozen bytes each; two that collide can only keep a file too many.
 */
export class UsedFiles {
  /** The manifests of data files that were met, by name. */
  readonly manifests = new Map<string, ManifestMeta>()
  readonly #table: Table
  readonly #signal: AbortSignal
  readonly #cache: ManifestCache | undefined
  readonly #hashes = new Set<number>()
  readonly #indexManifests = new Set<string>()

  /** Without a cache it reads no manifest, and so knows only of metadata and index files. */
  constructor(table: Table, signal: AbortSignal, cache: ManifestCache | undefined) {
    this.#table = table
    this.#signal = signal
    this.#cache = cache
  }

  has(name: string): boolean {
    return this.#hashes.has(hashOf(name))
  }

  async addSnapshot(snapshot: Snapshot): Promise<void> {
    await this.#addState(snapshot)
    await this.#addList(snapshot.changelogManifestList, snapshot.changelogManifestListSize)
  }

  /** For a snapshot whose parent has been added: only its new manifests can name new files. */
  async addSuccessor(snapshot: Snapshot): Promise<void> {
    await this.#addList(snapshot.baseManifestList, snapshot.baseManifestListSize, 'new')
    await this.#addList(snapshot.deltaManifestList, snapshot.deltaManifestListSize)
    await this.#addList(snapshot.changelogManifestList, snapshot.changelogManifestListSize)
    await this.#addSideFiles(snapshot)
  }

  /** For a tag or a branch. Java's expiry takes their changelog with the snapshot that they were made from. */
  async addCopy(snapshot: Snapshot): Promise<void> {
    await this.#addState(snapshot)
    await this.#addListIfThere(snapshot.changelogManifestList, snapshot.changelogManifestListSize)
  }

  /** For what Java keeps of an expired snapshot in `changelog/`: its changelog or, with no producer, its delta. */
  async addChangelog(snapshot: Snapshot): Promise<void> {
    await this.#addList(snapshot.changelogManifestList, snapshot.changelogManifestListSize)
    await this.#addListIfThere(snapshot.baseManifestList, snapshot.baseManifestListSize, 'new')
    const delta = [snapshot.deltaManifestList, snapshot.deltaManifestListSize] as const
    const producer = this.#table.schema.options['changelog-producer']?.toLowerCase() ?? 'none'
    await (producer !== 'none' ? this.#addListIfThere(...delta, 'new') : this.#addList(...delta))
  }

  /** A file is live if it is added more often than deleted: one that moves to another level is both. */
  async #addState(snapshot: Snapshot): Promise<void> {
    const changes: Changes[] = []
    for (const manifest of await manifestsOf(this.#table, snapshot)) changes.push(await this.#changesIn(manifest))
    const deletes = new Map<number, number>()
    for (const { deleted } of changes) for (const hash of deleted) deletes.set(hash, (deletes.get(hash) ?? 0) + 1)
    for (const { added } of changes) {
      for (const hash of added) {
        const count = deletes.get(hash)
        if (count) deletes.set(hash, count - 1)
        else this.#hashes.add(hash)
      }
    }
    this.#add(snapshot.baseManifestList)
    this.#add(snapshot.deltaManifestList)
    await this.#addSideFiles(snapshot)
  }

  async #addSideFiles(snapshot: Snapshot): Promise<void> {
    const { statistics, indexManifest } = snapshot
    if (statistics !== undefined) this.#add(statistics)
    if (indexManifest === undefined || this.#indexManifests.has(indexManifest)) return
    for (const { name } of await readIndexManifest(this.#table, snapshot)) this.#add(name)
    this.#add(indexManifest)
    this.#indexManifests.add(indexManifest)
  }

  async #addListIfThere(name: string | undefined, size: number | undefined, which?: 'all' | 'new'): Promise<void> {
    if (name !== undefined && (await hasManifestFile(this.#table, name))) await this.#addList(name, size, which)
  }

  /** A manifest that was met before may have been met with the deletes that cancel its files. */
  async #addList(name: string | undefined, size: number | undefined, which: 'all' | 'new' = 'all'): Promise<void> {
    if (name === undefined) return
    for (const manifest of await readManifestList(this.#table, name, size)) {
      if (which === 'new' && this.manifests.has(manifest.name)) continue
      for (const hash of (await this.#changesIn(manifest)).added) this.#hashes.add(hash)
    }
    this.#add(name)
  }

  async #changesIn(manifest: ManifestMeta): Promise<Changes> {
    this.#signal.throwIfAborted()
    let changes = this.#cache?.get(manifest.name)
    if (!changes) {
      const entries = this.#cache ? await readManifest(this.#table, manifest) : []
      const hashes = (wanted: 'add' | 'delete') =>
        Float64Array.from(
          entries.flatMap(({ kind, file }) => (kind === wanted ? [file.name, ...file.extraFiles] : [])),
          hashOf
        )
      changes = { added: hashes('add'), deleted: hashes('delete') }
      this.#cache?.set(manifest.name, changes)
    }
    this.manifests.set(manifest.name, manifest)
    this.#add(manifest.name)
    return changes
  }

  #add(name: string): void {
    this.#hashes.add(hashOf(name))
  }
}

function hashOf(name: string): number {
  return crc32(name) * 2 ** 21 + (crc32c(name) >>> 11)
}
