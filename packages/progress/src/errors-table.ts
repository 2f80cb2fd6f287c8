import {
  type Catalog,
  type ManifestEntry,
  type StoredFile,
  type Table,
  type TableName,
  type TableSpec,
  commit,
  dataFilePath,
  hasManifestFile,
  liveFiles,
  netEntries,
  numberEntries,
  parseType,
  readManifestList,
  writeManifestList,
  writeManifests
} from '@inlet/paimon'
import { COMMIT_USER, History } from './history.ts'
import type { State } from './state.ts'

const COLUMNS = {
  bucket: 'INT',
  offset: 'BIGINT',
  timestamp: 'TIMESTAMP(3) WITH LOCAL TIME ZONE',
  key: 'BYTES',
  value: 'BYTES',
  headers: 'ARRAY<ROW<key STRING, value BYTES>>',
  reason: 'STRING',
  column: 'STRING',
  epoch: 'INT'
}

const SPEC: TableSpec = {
  fields: Object.entries(COLUMNS).map(([name, type]) => ({ id: -1, name, type: parseType(type) })),
  partitionKeys: [],
  primaryKeys: [],
  options: { bucket: '-1' }
}

const errorsName = ({ database, table }: TableName): TableName => ({ database, table: `${table}_errors` })

export function findErrorsTable(catalog: Catalog, main: TableName): Promise<Table | undefined> {
  return catalog.findTable(errorsName(main))
}

/** `<table>_errors`. Its files are named by a commit of the main table first, and published here afterwards. */
export class ErrorsTable {
  readonly table: Table
  readonly #history: History

  static async open(catalog: Catalog, main: TableName): Promise<ErrorsTable> {
    return new ErrorsTable(await catalog.ensureTable(errorsName(main), SPEC))
  }

  private constructor(table: Table) {
    this.table = table
    this.#history = new History(table)
  }

  /** Writes the list by which the main table's state names these files. */
  async stage(files: readonly ManifestEntry[]): Promise<StoredFile> {
    return writeManifestList(this.table, await writeManifests(this.table, files))
  }

  /**
   * Publishes the files that `state` names, once however many callers try. The main table moves on only after they
   * are published, so `isCurrent` being false says that someone has. It is asked after the parent here is read,
   * which leaves a frozen caller no way to publish them again behind a later batch.
   */
  async publish(state: State, isCurrent: () => Promise<boolean>): Promise<void> {
    const { table } = this
    const staged = state.errorFiles
    if (!staged) return

    const snapshot = await commit(table, COMMIT_USER, async (parent) => {
      const { progress, nextSequence } = await this.#history.at(parent)
      if (progress?.state.errorFiles?.name === staged.name || !(await isCurrent())) return undefined
      // Whoever dropped the errors table chose to drop these files with it.
      if (!progress && !(await hasManifestFile(table, staged.name))) return undefined

      const files = await this.#present(
        await netEntries(table, await readManifestList(table, staged.name, staged.size))
      )
      if (files.length === 0) return undefined
      const live = !progress && parent ? await liveFiles(table, parent) : []
      if (live.some(({ file }) => file.name === files[0].file.name)) return undefined

      const { entries, next } = numberEntries(files, nextSequence)
      const { epoch, epochStarts = [], orphanCutoff } = progress?.state ?? {}
      // These speak of this table's own files.
      const own = {
        nextSequence: next,
        epochStarts: epoch?.id === state.epoch.id ? epochStarts : [...epochStarts, nextSequence],
        orphanCutoff
      }
      return { kind: 'APPEND', entries, properties: this.#history.properties({ ...state, ...own }, []) }
    })
    if (snapshot) await this.#history.hold(snapshot)
  }

  /** A drop between writing and staging takes the files and leaves their list. */
  async #present(files: readonly ManifestEntry[]): Promise<ManifestEntry[]> {
    const sizes = await Promise.all(
      files.map((entry) => this.table.store.size(dataFilePath(this.table, entry, entry.file.name)))
    )
    return files.filter((_, index) => sizes[index] !== undefined)
  }
}
