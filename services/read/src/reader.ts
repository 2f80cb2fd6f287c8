import { isDeepStrictEqual } from 'node:util'
import { formatTableName, isKeyed } from '@inlet/paimon'
import { openBlobs } from '@inlet/paimon/blobs'
import { sliceRows } from '@inlet/paimon/query'
import { type BlobAddress, type OpenBlob, blobAt, blobOfRow } from './blobs/find.ts'
import { type BlobNamer, Presenter } from './blobs/present.ts'
import { ROW_KIND_FIELD, withRowKinds } from './changelog.ts'
import { acknowledge, checkConsumerId, forgetConsumer, keepConsumerFresh } from './consumers.ts'
import type { FileCounter } from './counted-selection.ts'
import type { Position } from './cursor.ts'
import { describeTable } from './describe-table.ts'
import { ReadError, invalidOption } from './errors.ts'
import type { ReadOptions } from './options.ts'
import type { Read, ReadEvent } from './read-events.ts'
import { parsePlainName, parseReadName } from './read-name.ts'
import { Alignment, type Pace } from './scan/alignment.ts'
import { type Explanation, explain } from './scan/explain.ts'
import { Lake } from './scan/lake.ts'
import { restWhenStalled } from './scan/resting.ts'
import { SchemaMoved } from './scan/scan.ts'
import type { Step } from './scan/step.ts'
import { atTag } from './scan/tag-watch.ts'
import { openSystemRead } from './system-read.ts'
import { type TableRead, prepareRead } from './table-read.ts'
import { type OpenTable, Tables, type Warehouse } from './tables.ts'

export interface ReadContext {
  /** Ends the read, which rejects with the signal's reason. */
  signal: AbortSignal
  /** Streams align only with those of the same party, so that nobody can hold up another's. */
  party?: string
  /** Gives the text that stands in for each blob. */
  nameBlob?: BlobNamer
  /** Hears of the files that the read opens and skips. */
  files?: FileCounter
  /** For the service's own reads: where to start, in place of a cursor. */
  from?: Position
}

type OpenRead = TableRead & {
  presenter: Presenter
  /** Prepares the rest of the read for the table's newest schema. */
  renew: (reached: Position) => Promise<TableRead>
}

/** Every read of a warehouse, with or without HTTP. The reads of one instance share polls, fetches and memory limits. */
export class Reader {
  readonly #warehouse: Warehouse
  readonly #tables: Tables
  readonly #lake: Lake
  readonly #alignment = new Alignment()

  constructor(warehouse: Warehouse) {
    this.#warehouse = warehouse
    this.#lake = new Lake(warehouse.maxTailBytes)
    this.#tables = new Tables(warehouse)
  }

  listTables(isVisible: (name: string) => boolean = () => true): Promise<string[]> {
    return this.#tables.list(isVisible)
  }

  /** For the service's own use: what the reads of a table share. */
  async open(name: string): Promise<OpenTable> {
    return this.#tables.open(parsePlainName(name))
  }

  async describeTable(name: string): ReturnType<typeof describeTable> {
    return describeTable(this.#lake, await this.open(name))
  }

  async read(text: string, options: ReadOptions, context: ReadContext): Promise<Read> {
    const name = parseReadName(text)
    const open = await atTag(await this.#tables.open(name.table), options['scan.tag-name'])
    if (name.system) return openSystemRead(open.watch, name.system, options)

    const read = await this.#prepare(open, name.isLakeOnly, options, context, context.from)
    const presenter = new Presenter(read.fields, read.blobMode, context.nameBlob)
    const renew = async (reached: Position) =>
      this.#prepare(await this.#tables.open(name.table), name.isLakeOnly, options, context, reached)
    const events = this.#events(open, { ...read, presenter, renew }, options, context)
    return { fields: presenter.fields, cursor: read.cursorAt(read.start), events }
  }

  async explain(text: string, options: ReadOptions): Promise<Explanation> {
    const name = parseReadName(text)
    if (name.system) throw invalidOption('explain does not apply to a system table')
    const open = await atTag(await this.#tables.open(name.table), options['scan.tag-name'])
    const read = await this.#prepare(open, name.isLakeOnly, options, { signal: new AbortController().signal })
    return explain(open.watch.table, read.scan, read.start, read.readsLog)
  }

  /** Moves a consumer to a cursor, backwards too. */
  async acknowledge(name: string, consumerId: string, cursor: string): Promise<void> {
    const { watch, isStored } = await this.#tables.open(parsePlainName(name))
    if (!isStored()) {
      const fault = 'has not been created by tiering yet, so there is nowhere to keep a consumer'
      throw new ReadError('TABLE_NOT_FOUND', `${formatTableName(watch.table.name)} ${fault}`)
    }
    await acknowledge(watch, consumerId, cursor)
  }

  async forgetConsumer(name: string, consumerId: string): Promise<void> {
    await forgetConsumer((await this.#tables.open(parsePlainName(name))).watch.table, consumerId)
  }

  async blobOfRow(name: string, column: string, rowId: number, signal: AbortSignal): Promise<OpenBlob> {
    return blobOfRow(this.#lake, await this.#tables.open(parsePlainName(name)), column, rowId, signal)
  }

  async blobAt(name: string, address: BlobAddress): Promise<OpenBlob> {
    return blobAt(await this.#tables.open(parsePlainName(name)), address)
  }

  /** End the reads first. */
  close(): Promise<void> {
    return this.#tables.close()
  }

  #prepare(
    open: OpenTable,
    isLakeOnly: boolean,
    options: ReadOptions,
    context: ReadContext,
    reached?: Position
  ): Promise<TableRead> {
    const { 'scan.watermark.alignment.group': group, 'scan.watermark.alignment.max-drift': drift } = options
    if ((group === undefined) !== (drift === undefined))
      throw invalidOption('scan.watermark.alignment.group and scan.watermark.alignment.max-drift need each other')
    if (options['consumer-id'] !== undefined) checkConsumerId(options['consumer-id'])
    const { catalog } = this.#warehouse
    const namesBlobs = context.nameBlob !== undefined
    return prepareRead({
      catalog,
      lake: this.#lake,
      open,
      isLakeOnly,
      options,
      namesBlobs,
      reached,
      files: context.files,
      signal: context.signal
    })
  }

  async *#events(
    { watch, definition }: OpenTable,
    read: OpenRead,
    options: ReadOptions,
    { signal, party }: ReadContext
  ): AsyncGenerator<ReadEvent> {
    const { 'scan.watermark.alignment.group': group, 'scan.watermark.alignment.max-drift': drift = 0 } = options
    const pace = group === undefined ? undefined : this.#alignment.join(JSON.stringify([party, group]), drift)
    const { files, merges } = this.#lake
    const slots = isKeyed(watch.table.schema) ? [files, merges] : [options['scan.order'] === 'log' ? merges : files]
    const steps = stepsOf(read, pace, () => slots.some(({ isWanted }) => isWanted))
    const { cursorAt } = read
    let { presenter, fields, start: position } = read
    let left = options.limit ?? Infinity
    const ended = new AbortController()
    if (options.follow && options['consumer-id'] !== undefined)
      void keepConsumerFresh(watch, options['consumer-id'], ended.signal)
    try {
      for await (const step of left > 0 ? steps : []) {
        if ('scan' in step) {
          if (isDeepStrictEqual(step.fields, fields)) continue
          fields = step.fields
          presenter = presenter.withFields(fields)
          yield { kind: 'columns', fields: presenter.fields, cursor: cursorAt(step.start) }
          continue
        }
        const { rows, finished } = step
        position = rows && rows.batch.numRows > left ? rows.positionAfter(left) : step.position
        if (finished)
          yield { kind: 'watermark', snapshot: finished.id, watermark: finished.watermark, cursor: cursorAt(position) }
        if (!rows) continue

        const kept = rows.batch.numRows > left ? sliceRows(rows.batch, 0, left) : rows.batch
        const wanted = fields.includes(ROW_KIND_FIELD) ? withRowKinds(kept) : kept
        const blobs = () => openBlobs(watch.table, definition?.blobs)
        let given = 0
        for await (const batch of presenter.present(wanted, { blobs, sourceId: rows.sourceId, signal })) {
          const before = given
          const positionAfter = (count: number) =>
            count < rows.batch.numRows ? rows.positionAfter(count) : step.position
          yield { kind: 'rows', batch, cursorAfter: (count) => cursorAt(positionAfter(before + count)) }
          given += batch.numRows
        }
        if ((left -= given) === 0) break
      }
    } finally {
      ended.abort()
      pace?.leave()
    }
    yield { kind: 'end', cursor: cursorAt(position) }
  }
}

/** The steps of a read, and between them the read anew whenever its table's schema changes. */
async function* stepsOf(
  first: OpenRead,
  pace: Pace | undefined,
  areOthersWaiting: () => boolean
): AsyncGenerator<Step | TableRead> {
  for (let read: TableRead = first; ; yield read) {
    try {
      const { scan, start } = read
      return yield* restWhenStalled((from) => scan.walk(from, pace), start, areOthersWaiting)
    } catch (error) {
      if (!(error instanceof SchemaMoved)) throw error
      read = await first.renew(error.position)
    }
  }
}
