// Checks a read's options against its table, and finds where it starts and ends.
import {
  type Catalog,
  type Field,
  ROW_ID_FIELD,
  type Table,
  assertReadable,
  formatTableName,
  isKeyed,
  tracksRows
} from '@inlet/paimon'
import { assertMergeable } from '@inlet/paimon/query'
import { resumeOffset } from '@inlet/progress'
import type { BlobMode } from './blobs/present.ts'
import { ROW_KIND_FIELD } from './changelog.ts'
import { readConsumer } from './consumers.ts'
import { CountedSelection, type FileCounter } from './counted-selection.ts'
import { type Position, digest, formatCursor, invalidCursor, parseCursor, tableDigest } from './cursor.ts'
import { invalidOption } from './errors.ts'
import type { ReadOptions } from './options.ts'
import { CURSOR_COLUMN, chooseFields } from './read-events.ts'
import { carriedOver } from './scan/carry-over.ts'
import { firstLoggedLevel } from './scan/keyed-plan.ts'
import type { Lake } from './scan/lake.ts'
import { Scan, type ScanPlan } from './scan/scan.ts'
import { Selection, hasSystemColumns } from './scan/selection.ts'
import {
  type ScanMode,
  assertReachable,
  beforeChangesOf,
  firstPosition,
  lastSnapshotId,
  scanModeOf
} from './scan/start.ts'
import type { TableWatch } from './scan/table-watch.ts'
import type { OpenTable } from './tables.ts'
import { fitDefinition, undefinedColumns } from './tail/definition-fit.ts'
import type { LogTail } from './tail/log-tail.ts'

/** A table's own setting is the default of these. */
const TABLE_FLAGS = ['blob-as-descriptor', 'scan.plan-sort-partition', 'streaming-read-append-overwrite'] as const

/** The options that decide which rows come and in what order. A cursor is good only for the same ones. */
const BOUND_OPTIONS = [
  'where',
  'buckets',
  'log-buckets',
  'scan.offsets',
  'scan.log-timestamp',
  'scan.bounded.watermark',
  'scan.bounded.event-time',
  'scan.plan-sort-partition',
  'streaming-read-append-overwrite'
] as const

export interface TableRead {
  scan: Scan
  start: Position
  /** A changelog's include `ROW_KIND_FIELD`. */
  fields: Field[]
  blobMode: BlobMode
  readsLog: boolean
  cursorAt: (position: Position) => string
}

export interface TableReadRequest {
  catalog: Catalog
  lake: Lake
  open: OpenTable
  isLakeOnly: boolean
  options: ReadOptions
  /** Whether blobs are to be given as text, such as links. */
  namesBlobs: boolean
  /** Where a read has got to whose table's schema has changed. */
  reached?: Position
  files?: FileCounter
  signal: AbortSignal
}

export async function prepareRead(request: TableReadRequest): Promise<TableRead> {
  const { catalog, lake, open, signal } = request
  const { watch } = open
  const { table } = watch
  assertReadable(table.schema)
  assertMergeable(table.schema)
  const options = withTableDefaults(table, request.options)
  const mode = scanModeOf(options)
  if (request.namesBlobs && request.options['blob-as-descriptor'])
    throw invalidOption('blob-as-descriptor does not go with links or files in place of blobs')
  const blobMode = request.namesBlobs ? 'names' : options['blob-as-descriptor'] ? 'descriptors' : 'bytes'

  const known = tracksRows(table.schema) ? [...table.schema.fields, ROW_ID_FIELD] : table.schema.fields
  const choices = isKeyed(table.schema) ? [...known, ROW_KIND_FIELD] : known
  const fields = options.columns === undefined ? table.schema.fields : chooseFields(choices, options.columns)
  if (options.cursors && fields.some(({ name }) => name === CURSOR_COLUMN))
    throw invalidOption(`cursors=true adds ${CURSOR_COLUMN}, which the table has too. Leave it out with columns`)
  const selection = request.files
    ? new CountedSelection(table, known, options, request.files)
    : new Selection(table, known, options)
  const fieldsWith = (columns: readonly string[]) =>
    known.filter((field) => fields.includes(field) || columns.includes(field.name))

  // A row gets its id, and a blob its place, only when it is tiered.
  const needsLake =
    fieldsWith(selection.columns).includes(ROW_ID_FIELD) ||
    (blobMode === 'descriptors' && fields.some(({ type }) => type.kind === 'BLOB'))
  const source = request.isLakeOnly || mode.namesSnapshotOrBound || needsLake ? undefined : open.tail
  const unknown = source ? undefinedColumns(fitDefinition(source.definition, table), table) : []
  const tail = fieldsWith(selection.columns).some(({ name }) => unknown.includes(name)) ? undefined : source

  const query = queryDigest(options, source !== undefined)
  const owner = { table: tableDigest(table.name), query }
  const { position, isResumed } = request.reached
    ? { position: request.reached, isResumed: true }
    : await startOf(watch, source, options, mode, query)
  const start = isKeyed(table.schema) ? keyedStart(table, position, { options, mode, isResumed }) : position
  const last = options.follow
    ? undefined
    : start.isState
      ? start.snapshot
      : await lastSnapshotId(watch, options, mode, start)
  // After the snapshot is fixed, so that the log's ends are not behind it.
  const found = await tail?.describe()
  const log = found && { sourceId: found.sourceId, offsets: found.buckets.map(({ lastStable }) => lastStable) }
  if (log && start.ahead?.sourceId === log.sourceId && start.ahead.positions.length > log.offsets.length)
    throw invalidCursor('names more log buckets than the log has')
  await assertLogBuckets(open, options, log?.offsets.length)

  const end: ScanPlan['end'] = last === undefined ? undefined : { snapshot: last, log }
  return {
    scan: new Scan({ table, catalog, lake, watch, tail, options, selection, fieldsWith, end, signal }),
    start,
    fields: isKeyed(table.schema) ? keyedOutput(fields, start) : fields,
    blobMode,
    readsLog: tail !== undefined,
    cursorAt: (position) => formatCursor({ ...owner, position })
  }
}

/** A plain batch read gives the table's rows. One that is, or goes on from, a read of changes gives a changelog. */
function keyedStart(
  table: Table,
  position: Position,
  read: { options: ReadOptions; mode: ScanMode; isResumed: boolean }
): Position {
  const { options, mode, isResumed } = read
  const { within } = position
  if (mode.isStream || mode.mode === 'incremental' || options['consumer-id'] !== undefined) {
    const lowestLevel = firstLoggedLevel(table.schema) || undefined
    return { ...position, isState: undefined, within: within && !isResumed ? { ...within, lowestLevel } : within }
  }
  return isResumed ? position : { ...position, isState: true, within: { scope: 'all', row: 0 } }
}

/** A changelog always tells the kinds, or a retraction would pass for a row. */
function keyedOutput(fields: Field[], { isState }: Position): Field[] {
  if (isState || fields.includes(ROW_KIND_FIELD)) return fields
  if (fields.every(({ name }) => name !== ROW_KIND_FIELD.name)) return [...fields, ROW_KIND_FIELD]
  throw invalidOption(`a changelog adds ${ROW_KIND_FIELD.name}, which the table has too. Leave it out with columns`)
}

function withTableDefaults({ schema }: Table, options: ReadOptions): ReadOptions {
  const defaults = TABLE_FLAGS.map((name) => [name, schema.options[name]?.toLowerCase() === 'true'] as const)
  return { ...Object.fromEntries(defaults), ...options }
}

/** Only the options that are set count, so that adding one to the list spoils no cursor. */
function queryDigest(options: ReadOptions, readsLog: boolean): string {
  const given = BOUND_OPTIONS.filter((name) => options[name] !== undefined && options[name] !== false)
  const values = given.map((name) => [name, String(options[name])])
  return digest(JSON.stringify([readsLog, options['scan.order'] ?? 'bucket', values]))
}

async function startOf(
  watch: TableWatch,
  tail: LogTail | undefined,
  options: ReadOptions,
  mode: ScanMode,
  query: string
): Promise<{ position: Position; isResumed: boolean }> {
  const { table } = watch
  const id = options['consumer-id']
  const asksConsumer = id !== undefined && options.cursor === undefined && !options['consumer.ignore-progress']
  const consumer = asksConsumer ? await readConsumer(table, id) : undefined
  const text = options.cursor ?? consumer?.cursor
  if (consumer) await watch.refresh()

  if (text !== undefined) {
    const cursor = parseCursor(text, table.name)
    if (cursor.query !== query) {
      const same = `$lake or none, scan.order and ${BOUND_OPTIONS.join(', ')}`
      throw invalidCursor(
        `${consumer ? `of consumer ${id} ` : ''}belongs to another read. These must stay the same: ${same}`
      )
    }
    const position = await carriedOver(watch, cursor.position)
    await assertReachable(watch, position)
    return { position, isResumed: true }
  }

  const first = consumer
    ? await beforeChangesOf(watch, consumer.nextSnapshot)
    : await firstPosition(watch, options, mode)
  const progress = hasSystemColumns(table) ? await watch.progressAt(await watch.snapshot(first.snapshot)) : undefined
  const position = { ...first, epoch: progress?.state.epoch.id }
  if (!tail || consumer || !mode.isStream || mode.mode !== 'latest') return { position, isResumed: false }

  const { sourceId, buckets } = await tail.describe()
  const positions = buckets.map(({ lastStable: offset }, bucket) =>
    progress && offset <= resumeOffset(progress.state, bucket) ? null : { offset }
  )
  return { position: { ...position, ahead: { sourceId, positions } }, isResumed: false }
}

/** `inLog` is how many the log has, if it has been asked. */
async function assertLogBuckets({ watch }: OpenTable, options: ReadOptions, inLog: number | undefined): Promise<void> {
  const named = [...(options['log-buckets'] ?? []), ...(options['scan.offsets'] ?? []).map(([bucket]) => bucket)]
  if (named.length === 0) return
  const count = Math.max(inLog ?? 0, (await watch.progressAt(watch.latest))?.state.buckets.length ?? 0)
  const outside = named.find((bucket) => bucket >= count)
  // With no log and no progress, nothing says how many there are.
  if (outside === undefined || count === 0) return
  throw invalidOption(`${formatTableName(watch.table.name)} has no log bucket ${outside}: they are 0 to ${count - 1}`)
}
