import type { RecordBatch } from 'apache-arrow'
import { ARROW, EVENTS, type Format } from './decoders.ts'
import { type ReadStream, readStream } from './read-stream.ts'
import { reconnecting } from './reconnect.ts'
import { type ClientOptions, Transport, rowsPath, tablePath } from './transport.ts'
import type { ByteRange, Explanation, ReadEvent, ReadOptions, Row, TableDescription } from './types.ts'

const PATIENCE_MS = 5 * 60_000

/** A client of the read service. Its reads reconnect by themselves, with no gap and no repeat. */
export class InletClient {
  readonly #transport: Transport
  readonly #patienceMs: number

  constructor(options: ClientOptions) {
    this.#transport = new Transport(options)
    this.#patienceMs = options.patienceMs ?? PATIENCE_MS
  }

  async listTables(): Promise<string[]> {
    return (await this.#transport.json<{ tables: string[] }>('v1/tables')).tables
  }

  async describeTable(table: string): Promise<TableDescription> {
    return this.#transport.json(tablePath(table))
  }

  async explain(name: string, options: ReadOptions = {}): Promise<Explanation> {
    return this.#transport.json(rowsPath(name, options, { explain: 'true' }), options.signal)
  }

  /** `T` is the caller's word for the rows' shape, and is not checked. */
  rows<T = Row>(name: string, options: ReadOptions = {}): ReadStream<T> {
    return this.#read(name, options, EVENTS, (event) => (event.kind === 'rows' ? (event.rows as T[]) : []))
  }

  /** Batches of rows, and between them the watermark of each snapshot. */
  events<T = Row>(name: string, options: ReadOptions = {}): ReadStream<ReadEvent<T>> {
    return this.#read(name, options, EVENTS, (event) => [event as ReadEvent<T>])
  }

  batches(name: string, options: ReadOptions = {}): ReadStream<RecordBatch> {
    return this.#read(name, options, ARROW, (batch) => [batch])
  }

  async acknowledge(table: string, consumerId: string, cursor: string): Promise<void> {
    const init = { method: 'PUT', headers: { 'content-type': 'application/json' }, body: JSON.stringify({ cursor }) }
    await this.#transport.request(tablePath(table, 'consumers', consumerId), init)
  }

  async deleteConsumer(table: string, consumerId: string): Promise<void> {
    await this.#transport.request(tablePath(table, 'consumers', consumerId), { method: 'DELETE' })
  }

  /** The response's body is the blob, or the range of it. */
  async blob(table: string, column: string, rowId: number | bigint, range?: ByteRange): Promise<Response> {
    return this.#blob(tablePath(table, 'blobs', column, rowId), range)
  }

  /** For a link that a read with `blob-links` gave. */
  async linkedBlob(link: string, range?: ByteRange): Promise<Response> {
    if (!/^\/v1\/blobs\/[\w-]+$/.test(link)) throw new TypeError('that is not a link from a read with blob-links')
    return this.#blob(link.slice(1), range)
  }

  #blob(path: string, range: ByteRange | undefined): Promise<Response> {
    if (range?.length !== undefined && range.length < 1) throw new RangeError('a range needs at least one byte')
    const last = range?.length === undefined ? '' : range.offset + range.length - 1
    return this.#transport.request(path, { headers: range ? { range: `bytes=${range.offset}-${last}` } : {} })
  }

  #read<Item, T>(
    name: string,
    options: ReadOptions,
    format: Format<Item>,
    partsOf: (item: Item) => T[]
  ): ReadStream<T> {
    const request = { transport: this.#transport, name, options, patienceMs: this.#patienceMs }
    const id = options['consumer-id']
    const store = id === undefined ? undefined : (cursor: string) => this.acknowledge(name.split('$')[0], id, cursor)
    return readStream(reconnecting(request, format), partsOf, store)
  }
}
