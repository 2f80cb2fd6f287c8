// Paimon's scan modes, which mean one thing in a stream and another in a batch.
import { type Snapshot, formatTableName } from '@inlet/paimon'
import { firstSnapshotFrom, firstSnapshotWithWatermark, snapshotAtOrBefore, snapshotRange } from '@inlet/paimon/query'
import { type Position, invalidCursor, markOf } from '../cursor.ts'
import { ReadError, invalidOption } from '../errors.ts'
import { type ReadOptions, givenOptions } from '../options.ts'
import type { TableWatch } from './table-watch.ts'
import { requireTag } from './tag-watch.ts'

type Mode = Exclude<NonNullable<ReadOptions['scan.mode']>, 'default'>

/** The options that name a start, and the modes that each goes with. The first is the one that it implies. */
const MODES_OF = {
  'scan.snapshot-id': ['from-snapshot', 'from-snapshot-full'],
  'scan.tag-name': ['from-snapshot'],
  'scan.watermark': ['from-snapshot'],
  'scan.timestamp-millis': ['from-timestamp'],
  'incremental-between': ['incremental']
} satisfies Partial<Record<keyof ReadOptions, Mode[]>>
const STARTS = Object.keys(MODES_OF) as (keyof typeof MODES_OF)[]
const BOUNDS = ['scan.bounded.watermark', 'scan.bounded.event-time'] as const

export interface ScanMode {
  mode: Mode
  /** A bounded read starts as a stream does, with or without `follow`. */
  isStream: boolean
  namesSnapshotOrBound: boolean
}

export function scanModeOf(options: ReadOptions): ScanMode {
  const starts = STARTS.filter((name) => options[name] !== undefined)
  const bounds = givenOptions(options, BOUNDS)
  for (const names of [starts, bounds])
    if (names.length > 1) throw invalidOption(`${names.join(' and ')} cannot be given together`)

  const start = starts.at(0)
  const fitting: Mode[] = start ? MODES_OF[start] : ['latest-full', 'latest']
  const asked = options['scan.mode'] ?? 'default'
  const mode = asked === 'default' ? fitting[0] : asked
  if (!fitting.includes(mode)) {
    const needed = STARTS.filter((name) => (MODES_OF[name] as Mode[]).includes(mode)).join(' or ')
    throw invalidOption(`scan.mode=${mode} ${start ? `does not go with ${start}` : `needs ${needed}`}`)
  }

  const isStream = options.follow === true || bounds.length > 0
  if (isStream && (start === 'incremental-between' || start === 'scan.watermark' || start === 'scan.tag-name'))
    throw invalidOption(`${start} is for a batch read, so it does not go with follow or a bound`)
  return { mode, isStream, namesSnapshotOrBound: starts.length + bounds.length > 0 }
}

/** Where a read with no cursor begins. */
export async function firstPosition(watch: TableWatch, options: ReadOptions, scan: ScanMode): Promise<Position> {
  const range = options['incremental-between']
  if (range) return beforeChangesOf(watch, range.after + 1)
  if (!scan.isStream) return beforeAllOf(await travel(watch, options))

  const id = options['scan.snapshot-id'] ?? 0
  switch (scan.mode) {
    case 'latest':
      return beforeChangesOf(watch, watch.latestId + 1)
    case 'from-snapshot':
      return beforeChangesOf(watch, Math.max(1, id))
    case 'from-snapshot-full': {
      // A later snapshot holds the rows of an expired one too.
      const earliest = (await snapshotRange(watch.table))?.earliest ?? 1
      return beforeAllOf(await watch.require(Math.max(id, earliest)))
    }
    case 'from-timestamp':
      return beforeChangesOf(watch, await firstIdFrom(watch, Number(options['scan.timestamp-millis'])))
    default:
      return beforeAllOf(watch.latest)
  }
}

/** The last snapshot of a read that does not follow. */
export async function lastSnapshotId(
  watch: TableWatch,
  options: ReadOptions,
  scan: ScanMode,
  start: Position
): Promise<number> {
  const tag = options['scan.tag-name']
  if (tag !== undefined && start.snapshot !== (await requireTag(watch.table, tag)).id)
    throw invalidCursor(`is not from a read of the tag ${JSON.stringify(tag)} as it is now`)
  const through = options['incremental-between']?.through
  if (through !== undefined && through > watch.latestId) throw await watch.absence(through)
  return through ?? (scan.namesSnapshotOrBound && !scan.isStream ? start.snapshot : watch.latestId)
}

/** The snapshot that a batch read sees. */
export async function travel(watch: TableWatch, options: ReadOptions): Promise<Snapshot | undefined> {
  const { table } = watch
  const { 'scan.snapshot-id': id, 'scan.timestamp-millis': time, 'scan.watermark': watermark } = options
  const missing = (what: string): never => {
    throw new ReadError('SNAPSHOT_NOT_FOUND', `${formatTableName(table.name)} has no snapshot ${what}`)
  }
  if (options['scan.tag-name'] !== undefined) return requireTag(table, options['scan.tag-name'])
  if (time !== undefined)
    return stored(watch, ((await snapshotAtOrBefore(table, time)) ?? missing(`from ${time} or before`)).id)
  if (watermark === undefined) return id === undefined ? watch.latest : stored(watch, id)
  const first = await firstSnapshotWithWatermark(table, watermark)
  return stored(watch, (first ?? missing(`with a watermark of ${watermark} or more`)).id)
}

export async function beforeChangesOf(watch: TableWatch, id: number): Promise<Position> {
  if (id !== watch.latestId + 1) await stored(watch, id)
  const previous = await watch.snapshot(id - 1)
  return { snapshot: id - 1, mark: previous && markOf(previous), nextRowId: previous?.nextRowId }
}

/** Refuses a cursor's position if its snapshots have expired, or are another table's. */
export async function assertReachable(watch: TableWatch, position: Position): Promise<void> {
  const snapshot = await watch.table.snapshots.get(position.snapshot)
  const isOther = snapshot && position.mark !== undefined && markOf(snapshot) !== position.mark
  if (isOther || position.snapshot > watch.latestId) throw historyChanged(watch, position)
  if (snapshot) return
  if (position.within && position.snapshot > 0) throw await watch.absence(position.snapshot)
  if (position.snapshot < watch.latestId) await stored(watch, position.snapshot + 1)
}

export function historyChanged({ table }: TableWatch, position: Position): ReadError {
  const fault = `was rolled back, or dropped and made again, after its snapshot ${position.snapshot} was read`
  return new ReadError('TABLE_CHANGED', `${formatTableName(table.name)} ${fault}`)
}

function beforeAllOf(snapshot: Snapshot | undefined): Position {
  return snapshot
    ? { snapshot: snapshot.id, mark: markOf(snapshot), within: { scope: 'all', row: 0 } }
    : { snapshot: 0 }
}

/** Asks the store, since the watch may remember a snapshot that has expired. */
async function stored(watch: TableWatch, id: number): Promise<Snapshot> {
  const snapshot = await watch.table.snapshots.get(id)
  if (!snapshot) throw await watch.absence(id)
  if (id > watch.latestId) await watch.refresh()
  return snapshot
}

async function firstIdFrom(watch: TableWatch, time: number): Promise<number> {
  const next = watch.latestId + 1
  const first = await firstSnapshotFrom(watch.table, time)
  if (!first) return next
  if (first.id > 1 && first.timeMillis > time && !(await watch.table.snapshots.get(first.id - 1))) {
    const oldest = `The oldest that is left is from ${first.timeMillis}; scan.mode=latest-full gives every row`
    throw new ReadError('POSITION_EXPIRED', `snapshots from ${time} or later may have expired. ${oldest}`)
  }
  return first.id
}
