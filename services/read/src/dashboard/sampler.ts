// The newest rows of a table. Each look skips to the end of the log, so its cost does not grow with the throughput.
import { type Field, type Runtime, formatType, isKeyed } from '@inlet/paimon'
import { snapshotRange } from '@inlet/paimon/query'
import { type State, resumeOffset } from '@inlet/progress'
import pLimit from 'p-limit'
import type { BlobAddress } from '../blobs/find.ts'
import type { BlobLinks } from '../blobs/links.ts'
import type { BlobNamer } from '../blobs/present.ts'
import { type Position, digest } from '../cursor.ts'
import type { ReadEvent } from '../read-events.ts'
import type { Reader } from '../reader.ts'
import { hasSystemColumns } from '../scan/selection.ts'
import { beforeChangesOf } from '../scan/start.ts'
import { columnOf } from '../shared/batches.ts'
import type { OpenTable } from '../tables.ts'
import { type BlobFacts, factsOf, textReader } from './cells.ts'
import { type Entry, readHistory } from './history.ts'
import type { Cell, Sample } from './page/wire.ts'

const ROWS = 25
const BLOBS_AT_ONCE = 4
const PATIENCE_MS = 20_000
/** Rows are read anew this often, since compaction and retention move their blobs. */
const RENEW_EVERY_MS = 10 * 60_000
/** How far a table is searched for rows when its recent commits hold none. */
const MAX_SEARCHED_ROWS = 100_000
const UNKNOWN_BLOB = { type: null, size: null }

type Rows = Extract<ReadEvent, { kind: 'rows' }>

interface HeldBlob {
  address: BlobAddress
  facts?: BlobFacts
}

interface Row {
  id: string
  /** The record's time in the log, as text that sorts. */
  time: string
  offset: number
  cells: (string | HeldBlob | null)[]
}

interface Look {
  /** Differs once rows from before could mislead, as after a reset, a rollback or a new schema. */
  era: string
  snapshot: number
  /** Unset if the log was not read. */
  ends: number[] | undefined
  fields: readonly Field[]
  rows: Row[]
}

export interface SamplerOptions {
  reader: Reader
  links: BlobLinks
  signal: AbortSignal
  runtime: Runtime
  explain: (error: unknown) => string
}

export class Sampler {
  readonly #name: string
  readonly #options: SamplerOptions
  #last: Look | undefined

  constructor(name: string, options: SamplerOptions) {
    this.#name = name
    this.#options = options
  }

  async sample(): Promise<Sample> {
    const { reader, links, explain } = this.#options
    const open = await reader.open(this.#name)
    let warning: string | null = null
    const look = await this.#look(open).catch((error: unknown) => {
      if (!open.tail) throw error
      warning = `Only tiered rows are shown, since the log cannot be read: ${explain(error)}`
      return this.#look({ ...open, tail: undefined })
    })
    this.#last = look
    await this.#learnBlobs(look.rows)

    const cellOf = (cell: Row['cells'][number]): Cell =>
      cell === null || typeof cell === 'string'
        ? cell
        : { link: `v1/blobs/${links.seal(this.#name, cell.address)}`, ...(cell.facts ?? UNKNOWN_BLOB) }
    const stored = new Map(open.watch.table.schema.fields.map(({ name, type }) => [name, type]))
    return {
      columns: look.fields.map(({ name, type }) => ({ name, type: formatType(stored.get(name) ?? type) })),
      rows: look.rows.map(({ id, cells }) => ({ id, cells: cells.map(cellOf) })),
      warning
    }
  }

  async #look({ watch, tail }: OpenTable): Promise<Look> {
    const { table, latestId, lineage } = watch
    const history = await readHistory(watch)
    const state = history.findLast((entry) => entry.state)?.state
    const log = await tail?.describe()
    const ends = log?.buckets.map(({ lastStable }) => lastStable)
    const period = Math.floor(this.#options.runtime.now() / RENEW_EVERY_MS)
    const era = JSON.stringify([period, lineage, table.schema.id, state?.epoch.id, log?.sourceId])
    const last = this.#last?.era === era ? this.#last : undefined
    if (last?.snapshot === latestId && String(last.ends) === String(ends)) return last

    const tiered = hasSystemColumns(table) ? state?.buckets.map(({ position }) => position.offset) : undefined
    const offsets = (ends ?? tiered)?.map((end, bucket) => Math.max(0, end - ROWS, last?.ends?.at(bucket) ?? 0))
    const wanted = Math.max(firstWanted(history, state) ?? latestId + 1, (last?.snapshot ?? 0) + 1)
    const earliest = wanted < latestId ? (await snapshotRange(table))?.earliest : undefined
    const from = await beforeChangesOf(watch, Math.max(wanted, earliest ?? 1))
    from.epoch = (await watch.progressAt(await watch.snapshot(from.snapshot)))?.state.epoch.id
    if (log && offsets) {
      const untiered = (bucket: number) =>
        Math.max(log.buckets[bucket].earliest, state ? resumeOffset(state, bucket) : 0)
      const positions = offsets.map((offset, bucket) => (offset > untiered(bucket) ? { offset } : null))
      from.ahead = { sourceId: log.sourceId, positions }
    }
    const isBlob = new Set(table.schema.fields.filter(({ type }) => type.kind === 'BLOB').map(({ name }) => name))
    const shape = { isBlob, isSorted: hasSystemColumns(table) }
    const lake = `${this.#name}$lake`
    let read = await this.#read(tail ? this.#name : lake, from, offsets, shape, last?.rows ?? [])
    // Every commit that added rows may have expired. A keyed table's changes have then gone with them.
    if (!last && read.rows.length === 0 && from.snapshot > 0 && !isKeyed(table.schema))
      read = await this.#read(
        lake,
        undefined,
        tiered?.map((end) => Math.max(0, end - ROWS)),
        shape,
        []
      )
    return { era, snapshot: latestId, ends, ...read }
  }

  async #read(name: string, from: Position | undefined, offsets: number[] | undefined, shape: Shape, known: Row[]) {
    const { reader } = this.#options
    const signal = AbortSignal.any([this.#options.signal, AbortSignal.timeout(PATIENCE_MS)])
    const blobs: HeldBlob[] = []
    // A record's bytes are at hand now, and would take a fetch later.
    const nameBlob: BlobNamer = async ({ address, bytes }) => {
      const facts = 'record' in address ? await factsOf(bytes).catch(() => UNKNOWN_BLOB) : undefined
      return String(blobs.push({ address, facts }) - 1)
    }
    const options = {
      'scan.offsets': offsets?.map((offset, bucket): [number, number] => [bucket, offset]),
      limit: from ? undefined : MAX_SEARCHED_ROWS
    }
    const read = await reader.read(name, options, { signal, nameBlob, from })
    let { fields } = read
    let rows = known
    for await (const event of read.events) {
      if (event.kind === 'columns') [fields, rows] = [event.fields, []]
      if (event.kind !== 'rows') continue
      const held = new Set(rows.map(({ id }) => id))
      const fresh = rowsOf(event, fields, blobs, shape).filter(({ id }) => !held.has(id))
      rows = [...fresh.reverse(), ...rows]
      if (shape.isSorted) rows.sort(newestFirst)
      rows = rows.slice(0, ROWS)
      blobs.length = 0
    }
    return { fields, rows }
  }

  async #learnBlobs(rows: readonly Row[]): Promise<void> {
    const blobs = rows.flatMap(({ cells }) => cells).filter((cell) => cell !== null && typeof cell === 'object')
    const limit = pLimit(BLOBS_AT_ONCE)
    const learn = async (held: HeldBlob) => {
      // The page says that the blob cannot be read, and its link gives the cause.
      const blob = await this.#options.reader.blobAt(this.#name, held.address).catch(() => undefined)
      held.facts = blob && (await factsOf(blob).catch(() => undefined))
      blob?.close()
    }
    await Promise.all(blobs.filter(({ facts }) => !facts).map((held) => limit(learn, held)))
  }
}

interface Shape {
  isBlob: ReadonlySet<string>
  /** Whether rows say where in the log they were. */
  isSorted: boolean
}

/** The snapshot from which on there are enough rows, within this epoch. */
function firstWanted(history: readonly Entry[], state: State | undefined): number | undefined {
  let first: number | undefined
  let rows = 0
  for (let at = history.length - 1; at >= 0 && rows < ROWS; at--) {
    const { snapshot } = history[at]
    const before = history.slice(0, at).findLast((entry) => entry.state)?.state
    if (before && before.epoch.id !== state?.epoch.id) break
    first = snapshot.id
    if (snapshot.commitKind === 'APPEND') rows += snapshot.deltaRecordCount ?? ROWS
  }
  return first
}

function rowsOf(event: Rows, fields: readonly Field[], blobs: readonly HeldBlob[], shape: Shape): Row[] {
  const { batch } = event
  const readers = fields.map((field) => textReader(field, columnOf(batch, field.name)))
  const [time, offset] = ['__timestamp', '__offset'].map((name) => fields.findIndex((field) => field.name === name))
  // Rows with a place in the log have been cut to the last of each log bucket, and any of them may be the newest.
  const count = Math.min(batch.numRows, shape.isSorted ? 64 * ROWS : ROWS)
  return Array.from({ length: count }, (_, index) => {
    const row = batch.numRows - count + index
    const texts = readers.map((read) => read(row))
    const isBlob = (column: number) => shape.isBlob.has(fields[column].name)
    // A file's line has one time in the log and another in the lake.
    const content = texts.filter((_text, column) => column !== time && !isBlob(column))
    return {
      id: digest(JSON.stringify(texts[offset] ? content : event.cursorAfter(row + 1))),
      time: texts[time] ?? '',
      offset: Number(texts[offset] ?? 0),
      cells: texts.map((text, column) => (text !== null && isBlob(column) ? blobs[Number(text)] : text))
    }
  })
}

function newestFirst(left: Row, right: Row): number {
  return left.time === right.time ? right.offset - left.offset : left.time < right.time ? 1 : -1
}
