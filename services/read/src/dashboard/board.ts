import type { TableDefinition } from '@inlet/config'
import type { Log } from '@inlet/log'
import { formatTableName, liveFiles } from '@inlet/paimon'
import { LRUCache } from 'lru-cache'
import type { BlobLinks } from '../blobs/links.ts'
import { ReadError } from '../errors.ts'
import type { Reader } from '../reader.ts'
import type { Warehouse } from '../tables.ts'
import { commitsOf, readHistory } from './history.ts'
import { layoutOf, sizesOf } from './layout.ts'
import { Monitor, type StatusOf, blankSummary } from './monitor.ts'
import type { Detail, FileSizes, Overview, Sample, Summary, Tail } from './page/wire.ts'
import { Recent, type Surroundings } from './recent.ts'
import { Sampler } from './sampler.ts'

const REST_MS = { state: 1500, files: 5000, listing: 30_000 }
const KEPT_VIEWS = 64
const NO_ROWS: Sample = { columns: [], rows: [], warning: null }

export interface BoardOptions extends Surroundings {
  warehouse: Warehouse
  reader: Reader
  links: BlobLinks
  statusOf: StatusOf
}

/** All that the dashboard shows. Every viewer is served from the same loads, and nothing is loaded while none looks. */
export class Board {
  readonly #options: BoardOptions
  readonly #definitions: Map<string, TableDefinition>
  readonly #summaries = new Map<TableDefinition, Recent<Summary>>()
  readonly #views = new LRUCache({ max: KEPT_VIEWS, memoMethod: (name: string) => this.#openView(name) })
  readonly #listing: Recent<string[]>
  readonly #logs: Log[] = []
  readonly #closing = new AbortController()

  constructor(options: BoardOptions) {
    this.#options = options
    this.#definitions = new Map(options.warehouse.definitions.map((table) => [formatTableName(table.name), table]))
    this.#listing = new Recent(options, REST_MS.listing, () => options.reader.listTables())
  }

  async overview(isVisible: (name: string) => boolean): Promise<Omit<Overview, 'needsToken'>> {
    const visible = [...this.#definitions].filter(([name]) => isVisible(name))
    const [listing, tables] = await Promise.all([
      this.#listing.get(),
      Promise.all(visible.map(([, definition]) => this.#summary(definition)))
    ])
    const shown = new Set(visible.flatMap(([name]) => [name, `${name}_errors`]))
    return {
      now: this.#options.runtime.now(),
      tables,
      others: listing && 'value' in listing ? listing.value.filter((name) => isVisible(name) && !shown.has(name)) : [],
      // The cause may name a table that is not granted.
      listingError: listing && 'error' in listing ? "The warehouse's other tables cannot be listed." : null
    }
  }

  async detail(name: string): Promise<Omit<Detail, 'needsToken'>> {
    const definition = this.#definitions.get(name)
    const view = this.#views.memo(name)
    const [summary, stored, files] = await Promise.all([
      definition ? this.#summary(definition) : null,
      view.stored.get(),
      view.files.get()
    ])
    return { now: this.#options.runtime.now(), summary, stored, files }
  }

  async tail(name: string): Promise<Tail> {
    return { sample: await this.#views.memo(name).sample.get() }
  }

  async close(): Promise<void> {
    this.#closing.abort(new ReadError('UNAVAILABLE', 'the server is shutting down'))
    await Promise.all(this.#logs.map((log) => log.close()))
  }

  async #summary(definition: TableDefinition): Promise<Summary> {
    this.#closing.signal.throwIfAborted()
    const recent = this.#summaries.get(definition) ?? this.#monitor(definition)
    this.#summaries.set(definition, recent)
    const outcome = await recent.get()
    if (!outcome) return blankSummary(definition)
    return 'value' in outcome
      ? outcome.value
      : { ...blankSummary(definition), health: 'unreachable', reason: outcome.error }
  }

  #monitor(definition: TableDefinition): Recent<Summary> {
    const { warehouse, reader, statusOf, runtime } = this.#options
    const history = async () => readHistory((await reader.open(formatTableName(definition.name))).watch)
    const log = warehouse.openLog(definition)
    this.#logs.push(log)
    const monitor = new Monitor({ definition, log, statusOf, history, runtime })
    return new Recent(this.#options, REST_MS.state, () => monitor.summarize())
  }

  #openView(name: string) {
    const options = this.#options
    const { reader } = options
    const sampler = new Sampler(name, { ...options, signal: this.#closing.signal })
    let counted: { list: string | undefined; sizes: FileSizes } | undefined
    return {
      stored: new Recent(options, REST_MS.state, async () => {
        const { watch } = await reader.open(name)
        return { layout: layoutOf(watch.table), commits: commitsOf(await readHistory(watch)) }
      }),
      files: new Recent(options, REST_MS.files, async () => {
        const { table, latest } = (await reader.open(name)).watch
        if (!counted || counted.list !== latest?.deltaManifestList)
          counted = { list: latest?.deltaManifestList, sizes: sizesOf(latest ? await liveFiles(table, latest) : []) }
        return counted.sizes
      }),
      sample: new Recent(options, REST_MS.state, () =>
        sampler.sample().catch((error: unknown) => {
          // An errors table is made for the first bad record.
          if (error instanceof ReadError && error.code === 'TABLE_NOT_FOUND') return NO_ROWS
          throw error
        })
      )
    }
  }
}
