import { changeFields, fileCatalog, readSplit } from '@inlet/paimon'
import type { MemoryStore } from '@inlet/storage'
import { referencesOf } from './references.ts'

const EXPIRY_PATH = /^db\.db\/(\w+)\/(?:snapshot\/EARLIEST$|expiry\/plan-(\d+))/

/** Sees to it that every snapshot is whole when it is committed, and stays so until it has expired. */
export class FileAuditor {
  /** The rows of every changelog file, read before expiry can take them. */
  readonly changelog = []
  /** Per table, the highest that the hint or an expiry's plan has said. */
  readonly earliest = { t: 1, t_errors: 1 }
  hasLevelZero = false
  readonly #store: MemoryStore
  readonly #expect: (holds: boolean, violation: string) => void
  /** Per path, the newest snapshot that needs it. */
  readonly #neededBy = new Map<string, { table: string; id: number }>()

  constructor(store: MemoryStore, expect: (holds: boolean, violation: string) => void) {
    this.#store = store
    this.#expect = expect
    const [write, remove] = [store.write.bind(store), store.delete.bind(store)]
    store.write = (path, content) => {
      const [, table, planned] = EXPIRY_PATH.exec(path) ?? []
      if (table)
        this.earliest[table] = Math.max(this.earliest[table], Number(planned ?? Buffer.from(content).toString()))
      return write(path, content)
    }
    store.delete = (path) => {
      const { table, id } = this.#neededBy.get(path) ?? {}
      expect(!(id >= this.earliest[table]), `${path} was deleted, but snapshot ${id} needs it`)
      return remove(path)
    }
  }

  async committed(name: string, snapshot): Promise<void> {
    const table = (await fileCatalog(this.#store).findTable({ database: 'db', table: name }))!
    try {
      const { paths, live, changelog } = await referencesOf(table, snapshot)
      this.#expect(
        live.every(({ kind }) => kind === 'add'),
        `snapshot ${snapshot.id} of ${name} deletes a file that was not live`
      )
      if (name === 't') this.hasLevelZero = live.some(({ file }) => file.level === 0)
      for (const path of [...paths, `${table.directory}/snapshot/snapshot-${snapshot.id}`]) {
        if ((await this.#store.size(path)) === undefined) throw new Error(`${path} is missing`)
        this.#neededBy.set(path, { table: name, id: snapshot.id })
      }
      for (const main of changelog) {
        for await (const batch of readSplit(table, { main, files: [main] }, changeFields(table.schema)))
          this.changelog.push(...batch)
      }
    } catch (error) {
      this.#expect(false, `snapshot ${snapshot.id} of ${name} is not whole: ${error.message}`)
    }
  }
}
