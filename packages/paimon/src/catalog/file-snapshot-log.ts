import { type Store, StorageError } from '@inlet/storage'
import { PaimonError, messageOf } from '../errors.ts'
import { type Runtime, backoffMillis } from '../runtime.ts'
import { expiredBelow, readHint } from './expiry-marks.ts'
import { listIds, readParsed } from './numbered-files.ts'
import { type Snapshot, parseSnapshot, stringifySnapshot } from './snapshot.ts'
import type { SnapshotLog } from './table.ts'

const PUBLISH_ATTEMPTS = 5

/**
 * Snapshots as `snapshot/snapshot-<id>`. A writer frozen past expiry can refill a deleted id, so nothing below the
 * `EARLIEST` hint is believed, nor below the highest that it has been.
 */
export class FileSnapshotLog implements SnapshotLog {
  readonly #store: Store
  readonly #directory: string
  readonly #runtime: Runtime

  constructor(store: Store, directory: string, runtime: Runtime) {
    this.#store = store
    this.#directory = directory
    this.#runtime = runtime
  }

  async latest(): Promise<Snapshot | undefined> {
    const hint = await readHint({ store: this.#store, directory: this.#directory }, 'LATEST')
    if (hint !== undefined && (await this.#store.size(this.#path(hint + 1))) === undefined) {
      const snapshot = await this.get(hint)
      if (snapshot) return snapshot
    }

    // The newest id can expire between the listing and the read, but only when a newer one has come.
    for (let previous: number | undefined; ;) {
      const newest = (await listIds(this.#store, this.#directory, 'snapshot')).at(-1)
      if (newest === undefined) return undefined
      const snapshot = await this.get(newest)
      if (snapshot) return snapshot
      if (newest === previous) {
        throw new PaimonError(
          'CORRUPT',
          `${this.#store.locate(this.#path('EARLIEST'))} is past the newest snapshot, ${newest}`
        )
      }
      previous = newest
    }
  }

  async get(id: number): Promise<Snapshot | undefined> {
    const snapshot = await this.#read(id)
    return snapshot && !(await this.#hasExpired(id)) ? snapshot : undefined
  }

  async publish(snapshot: Snapshot & { uuid: string }): Promise<'committed' | 'conflict'> {
    const unknown = (why: string, cause?: unknown) =>
      new PaimonError('COMMIT_UNKNOWN', `cannot tell whether snapshot ${snapshot.id} was committed: ${why}`, { cause })

    for (let attempt = 1; ; attempt++) {
      try {
        const owner = await this.#claim(snapshot)
        if (await this.#hasExpired(snapshot.id)) throw unknown('its id has expired meanwhile')
        if (owner !== snapshot.uuid) return 'conflict'
        // Only a hint: readers get by without it, and the commit stands whatever happens to it.
        await this.#store.write(this.#path('LATEST'), Buffer.from(String(snapshot.id))).catch(() => {})
        return 'committed'
      } catch (error) {
        if (!(error instanceof StorageError) || error.code === 'REFUSED') throw error
        if (attempt === PUBLISH_ATTEMPTS) throw unknown(messageOf(error), error)
        await this.#runtime.sleep(backoffMillis(this.#runtime, attempt, 50, 1000))
      }
    }
  }

  /** Tries to create the file, and gives the uuid of the snapshot that holds its id afterwards. */
  async #claim(snapshot: Snapshot): Promise<string | undefined> {
    const outcome = await this.#store.createIfAbsent(this.#path(snapshot.id), Buffer.from(stringifySnapshot(snapshot)))
    // What exists may be our own earlier request, whose reply was lost.
    return outcome === 'created' ? snapshot.uuid : (await this.#read(snapshot.id))?.uuid
  }

  #read(id: number): Promise<Snapshot | undefined> {
    return readParsed(this.#store, this.#path(id), parseSnapshot)
  }

  async #hasExpired(id: number): Promise<boolean> {
    return id < (await expiredBelow({ store: this.#store, directory: this.#directory }))
  }

  #path(file: number | 'LATEST' | 'EARLIEST'): string {
    return `${this.#directory}/snapshot/${typeof file === 'number' ? `snapshot-${file}` : file}`
  }
}
