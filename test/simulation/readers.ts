// Readers that run beside tiering and upkeep, through the real read service and on faulty stores.
import { fileCatalog, isKeyed } from '@inlet/paimon'
import { Reader, asReadError, parseReadOptions } from '@inlet/read'
import type { Auditor } from './auditor.ts'
import type { Process } from './clock.ts'
import { changesOf, mergedRows, placeOf } from './row-checks.ts'
import type { Topic } from './log.ts'

const LAKE = 'db.t$lake'
const CONSUMER = 'follower'

function readerOn(process: Process, store): Reader {
  const openLog = () => {
    throw new Error('the lake has no log')
  }
  return new Reader({ store, catalog: fileCatalog(store, process.runtime), definitions: [], openLog })
}

const read = async (reader: Reader, options: Record<string, string>) =>
  (await reader.read(LAKE, parseReadOptions(Object.entries(options)), { signal: new AbortController().signal })).events

/** A registered consumer. It keeps its rows together with its cursor, as one that is exactly once does. */
export class Follower {
  /** Where each row that it got came from. */
  readonly places: string[] = []
  /** Everything through this snapshot has come. */
  snapshot = 0
  /** Upkeep may not expire anything before this. */
  isRegistered = false
  #cursor: string | undefined

  async run(process: Process, store, auditor: Auditor): Promise<void> {
    for (const reader = readerOn(process, store); ; await process.runtime.sleep(200)) {
      try {
        await this.#follow(process, reader)
      } catch (error) {
        const { code, message } = asReadError(error)
        auditor.expect(['UNAVAILABLE', 'TABLE_NOT_FOUND'].includes(code), `the follower got ${code}: ${message}`)
      }
    }
  }

  async #follow(process: Process, reader: Reader): Promise<void> {
    const start = this.#cursor ? { cursor: this.#cursor } : { 'scan.mode': 'from-snapshot', 'scan.snapshot-id': '1' }
    for await (const event of await read(reader, { follow: 'true', ...start })) {
      if (event.kind === 'rows') {
        this.places.push(...[...event.batch].map(placeOf))
        this.#cursor = event.cursorAfter(event.batch.numRows)
      } else if (event.kind === 'watermark') {
        ;[this.#cursor, this.snapshot] = [event.cursor, event.snapshot]
        if (this.isRegistered && process.clock.chance(0.5)) continue
        await reader.acknowledge('db.t', CONSUMER, event.cursor)
        this.isRegistered = true
      }
    }
  }
}

/** Reads the newest snapshot. It must give that snapshot's rows, or fail. Says which. */
export async function readSnapshot(process: Process, store, topic: Topic, auditor: Auditor): Promise<boolean> {
  const snapshot = auditor.history.t.findLast(({ properties }) => properties)
  if (!snapshot) return false
  const reader = readerOn(process, store)
  const places = []
  try {
    for await (const event of await read(reader, { 'scan.snapshot-id': String(snapshot.id) }))
      if (event.kind === 'rows') places.push(...[...event.batch].map(placeOf))
  } catch (error) {
    const { code, message } = asReadError(error)
    const isExpired = snapshot.id < auditor.files.earliest.t && /expired/.test(message)
    auditor.expect(code === 'UNAVAILABLE' || isExpired, `a read of snapshot ${snapshot.id} got ${code}: ${message}`)
    return false
  } finally {
    void reader.close()
  }

  const offsets = JSON.parse(snapshot.properties['inlet.state']).buckets.map(({ position }) => position.offset)
  const changes = changesOf(topic).filter(({ bucket, offset }) => offset < offsets[bucket])
  const rows = isKeyed(auditor.spec) ? mergedRows(changes) : changes.filter(({ kind }) => kind === 'row')
  const [found, expected] = [places, rows.map(({ bucket, offset }) => `${bucket}:${offset}`)].map((all) =>
    String(all.sort())
  )
  auditor.expect(found === expected, `a read of snapshot ${snapshot.id} gave ${found}, not ${expected}`)
  return true
}
