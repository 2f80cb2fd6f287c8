import type { TableDefinition } from '@inlet/config'
import type { SchemaRegistry } from '@inlet/decode'
import { type Chunk, type Log, type LogDescription, LogError, type Position } from '@inlet/log'
import type { Table } from '@inlet/paimon'
import { sliceRows } from '@inlet/paimon/query'
import type { RecordBatch } from 'apache-arrow'
import type { TableWatch } from '../scan/table-watch.ts'
import type { Bell } from '../shared/bell.ts'
import { coalesce } from '../shared/sharing.ts'
import { fitDefinition } from './definition-fit.ts'
import { Feed, type Place } from './feed.ts'
import { type Run, TailDecoder } from './tail-decoder.ts'

export type { Place }

/** Shared by all the feeds of a table. */
const KEPT_BYTES = 24 << 20
const LOOK_UP = { maxBytes: 64 << 10, maxWaitMs: 5000 }

export interface Subscription {
  /** The next run that takes the place further, or a bell that rings when there may be one. */
  next(place: Place): Run | Bell
  close(): void
}

interface Surroundings {
  watch: Pick<TableWatch, 'table'>
  registry: SchemaRegistry | undefined
  /** Looks for a newer schema and a newer definition. */
  refresh: () => Promise<void>
}

/** One table's log. Readers who are near each other share a feed, and one who falls behind gets another. */
export class LogTail {
  readonly describe: () => Promise<LogDescription>
  /** May be replaced by a newer one with the same source. Readers then leave the feeds of the older. */
  definition: TableDefinition
  readonly #log: Log
  readonly #surroundings: Surroundings
  /** Oldest first. Readers prefer the oldest that covers them, so feeds that meet become one. */
  readonly #feeds = new Map<Feed, TableDefinition>()

  constructor(definition: TableDefinition, log: Log, surroundings: Surroundings) {
    this.definition = definition
    this.#log = log
    this.#surroundings = surroundings
    this.describe = coalesce(() => log.describe())
  }

  /** Where tiering would begin a table with no progress. Undefined when that depends on when it begins. */
  async startPoint(): Promise<{ sourceId: string; positions: Position[] } | undefined> {
    const { start } = this.definition.source
    if (start === 'latest') return undefined
    const { sourceId, buckets } = await this.describe()
    const offsets = start === 'earliest' ? buckets.map(({ earliest }) => earliest) : await this.#log.offsetsAt(start)
    return { sourceId, positions: offsets.map((offset) => ({ offset })) }
  }

  subscribe(): Subscription {
    let feed: Feed | undefined
    let lastPlace: Place | undefined
    let number = 0
    const moveTo = (next: Feed | undefined) => {
      if (next) next.readers++
      if (feed && --feed.readers === 0 && this.#feeds.delete(feed)) feed.close()
      feed = next
      number = 0
    }
    return {
      next: (place) => {
        const best = this.#feedFor(place, feed)
        if (best !== feed) moveTo(best)
        // One place only moves forward. The next may lie before it, after a reset.
        if (place !== lastPlace) number = 0
        lastPlace = place
        try {
          const found = best.next(place, number)
          number = found.number
          return found.run ?? best.grown
        } catch (error) {
          // The reader may come back at a place that the fault is behind.
          moveTo(undefined)
          throw error
        }
      },
      close: () => moveTo(undefined)
    }
  }

  /** Passes when the log cannot tell, as when retention has removed the position. */
  async assertNotTruncated(sourceId: string, bucket: number, position: Position): Promise<void> {
    await this.#chunkAt(sourceId, bucket, position).catch((error: unknown) => {
      if (error instanceof LogError && error.code === 'TRUNCATED') throw error
    })
  }

  /** The row of one record, if the log has it. */
  async rowAt(sourceId: string, bucket: number, offset: number): Promise<RecordBatch | undefined> {
    const chunk = await this.#chunkAt(sourceId, bucket, { offset })
    if (!chunk) throw new LogError('UNAVAILABLE', `${this.#log.name} did not answer in time`)
    const decoder = this.#decoder(this.#surroundings.watch.table)
    try {
      for await (const { batch, offsets } of decoder.runsOf(chunk))
        return batch && offsets[0] === offset ? sliceRows(batch, 0, 1) : undefined
      return undefined
    } finally {
      decoder.close()
    }
  }

  async close(): Promise<void> {
    for (const feed of this.#feeds.keys()) feed.close()
    this.#feeds.clear()
    await this.#log.close()
  }

  #feedFor(place: Place, current: Feed | undefined): Feed {
    for (const [feed, definition] of this.#feeds) {
      const isUsable = definition === this.definition && (feed === current || !feed.hasFailed)
      if (isUsable && feed.covers(place)) return feed
    }
    const context = {
      log: this.#log,
      decoder: this.#decoder(place.table),
      runtime: place.table.runtime,
      describe: this.describe,
      keptBytes: () => KEPT_BYTES / this.#feeds.size
    }
    const feed = new Feed(context, place)
    this.#feeds.set(feed, this.definition)
    return feed
  }

  #decoder(table: Table): TailDecoder {
    const definition = fitDefinition(this.definition, table)
    const { watch, registry, refresh } = this.#surroundings
    const isOutdated = () => refresh().then(() => watch.table !== table)
    return new TailDecoder({ definition, table, registry, isOutdated })
  }

  async #chunkAt(sourceId: string, bucket: number, position: Position): Promise<Chunk | undefined> {
    const reader = this.#log.read({ sourceId, positions: new Map([[bucket, position]]) })
    try {
      return (await reader.poll(LOOK_UP)).at(0)
    } finally {
      await reader.close()
    }
  }
}
