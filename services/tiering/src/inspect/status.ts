import type { TableDefinition } from '@inlet/config'
import type { SchemaRegistry } from '@inlet/decode'
import { type Log, type LogDescription, LogError } from '@inlet/log'
import {
  type Catalog,
  PaimonError,
  type Runtime,
  type Snapshot,
  type Table,
  formatTableName,
  isKeyed,
  liveFiles,
  messageOf,
  splitsOf,
  tracksRows
} from '@inlet/paimon'
import { ProgressError, findErrorsTable, readNotice } from '@inlet/progress'
import { within } from '../alarm.ts'
import { formatWatermark } from '../commit-log.ts'
import { type Diagnosis, StopError, explainStop } from '../faults.ts'
import { lastCommitFromLog } from '../monitor/table-facts.ts'
import { type StartPoint, assertResumable, firstStartPoint, recordedStartPoint } from '../start-point.ts'
import { badRecordAt } from './next-record.ts'
import { type Stored, assertAdoptable, pin } from './stored.ts'

const PATIENCE_MS = 15_000

/** Plain JSON. Null is unknown, or none. */
export interface TableStatus {
  table: string
  source: string
  /** `stopped` cannot go on without someone's help. `unknown` is a table that could not be read. */
  state: 'ok' | 'paused' | 'never-tiered' | 'stopped' | 'unknown'
  /** Why it is `stopped` or `unknown`. */
  reason: string | null
  /** The command that `reason` ends with, where one mends the table. */
  command: string | null
  /** Set when `reason` is a worker's word, which stands until a worker starts on the table again. */
  stoppedAt: string | null
  /** Set while a worker says that it has been trying again for some time. */
  retrying: { reason: string; since: string } | null
  /** Why the source could not be asked, which leaves the lag unknown. */
  sourceError: string | null
  /** Offsets still to be read, markers and aborted records among them. */
  lag: number | null
  buckets: { bucket: number; offset: number; end: number | null; lag: number | null }[]
  watermark: string | null
  lastCommit: { snapshot: number; time: string; ageMs: number } | null
  freshnessMs: number
  /** Null with a primary key, where only a merge of all files could count them. */
  rows: number | null
  /** With a primary key: the changes that its files hold, replaced ones and deletes included. */
  storedChanges: number | null
  badRecords: number | null
  epoch: number | null
}

interface Context {
  definition: TableDefinition
  catalog: Catalog
  log: Log
  /** For the Avro formats. */
  registry?: SchemaRegistry
  runtime: Runtime
}

/** Reads the table and asks its source. It never rejects, and waits only so long for either. */
export async function tableStatus(context: Context): Promise<TableStatus> {
  const { definition, log, runtime } = context
  const status: TableStatus = {
    table: formatTableName(definition.name),
    source: log.name,
    state: definition.enabled ? 'ok' : 'paused',
    reason: null,
    command: null,
    stoppedAt: null,
    retrying: null,
    sourceError: null,
    lag: null,
    buckets: [],
    watermark: null,
    lastCommit: null,
    freshnessMs: definition.freshnessMs,
    rows: null,
    storedChanges: null,
    badRecords: null,
    epoch: null
  }
  const inTime = async <T>(what: string, work: Promise<T>) => {
    const boxed = work.then((value) => ({ value }))
    const answer = await within(runtime, PATIENCE_MS, boxed)
    if (!answer) throw new Error(`${what} gave no answer within ${PATIENCE_MS / 1000} seconds`)
    return answer.value
  }
  const failing = (state: TableStatus['state'], { reason, command }: Diagnosis): TableStatus => ({
    ...status,
    state,
    reason,
    command: command ?? null
  })

  try {
    const stored = await inTime('the warehouse', readLake(context, status))
    const found = await inTime(log.name, log.describe()).catch((error: unknown) => {
      // A topic is waited for only by a table that has not read it yet.
      if (stored.progress && error instanceof LogError && error.code === 'SOURCE_MISSING') throw error
      status.sourceError = messageOf(error)
    })
    const start = found && (await inTime('the warehouse or the source', readLag(context, status, stored, found)))
    if (stored.table) await inTime('the warehouse', assertAdoptable(stored.table, definition.spec))
    if (start && stored.table && definition.enabled && definition.onError === 'fail') {
      const lagging = status.buckets.flatMap(({ bucket, end, lag }) => (end && lag ? [[bucket, end] as const] : []))
      const asking = badRecordAt({ ...context, table: stored.table }, start, new Map(lagging))
      const stop = await inTime(log.name, asking).catch((error: unknown) => {
        // Workers may have gone on since the table was read, and retention after them.
        if (needsHelp(error) && !(error instanceof LogError && error.code === 'GAP')) throw error
        status.sourceError = messageOf(error)
      })
      if (stop) return failing('stopped', explainStop(stop, status.table, stored.progress ? [] : start.positions))
    }
    const asked = definition.enabled ? stored.table : undefined
    const notice = asked && (await inTime('the warehouse', readNotice(asked, stored.progress?.state, runtime.now())))
    if (notice?.state === 'stopped')
      return { ...failing('stopped', notice), stoppedAt: new Date(notice.since).toISOString() }
    if (notice) status.retrying = { reason: notice.reason, since: new Date(notice.since).toISOString() }
  } catch (error) {
    return failing(needsHelp(error) ? 'stopped' : 'unknown', explainStop(error, status.table))
  }
  return status
}

function needsHelp(error: unknown): boolean {
  if (error instanceof LogError) return error.code !== 'UNAVAILABLE'
  return error instanceof StopError || error instanceof ProgressError || error instanceof PaimonError
}

async function readLake(context: Context, status: TableStatus): Promise<Partial<Stored> & { table?: Table }> {
  const { definition, catalog, runtime } = context
  const table = await catalog.findTable(definition.name)
  const { head, progress } = table ? await pin(catalog, table) : {}
  if (table && progress) {
    const { state } = progress
    const snapshot = await lastCommitFromLog(table, progress)
    const ageMs = Math.max(0, runtime.now() - snapshot.timeMillis)
    status.lastCommit = { snapshot: snapshot.id, time: new Date(snapshot.timeMillis).toISOString(), ageMs }
    status.epoch = state.epoch.number
    status.buckets = state.buckets.map(({ position: { offset } }, bucket) => ({ bucket, offset, end: null, lag: null }))
  } else if (definition.enabled) status.state = 'never-tiered'

  status.watermark = formatWatermark(head?.watermark) ?? null
  status[isKeyed(definition.spec) ? 'storedChanges' : 'rows'] = table && head ? await rowCount(table, head) : 0
  const errors = await findErrorsTable(catalog, definition.name)
  status.badRecords = (await errors?.snapshots.latest())?.totalRecordCount ?? 0
  return { table, progress }
}

/** A snapshot's own count takes in the rows of each blob file too. */
async function rowCount(table: Table, snapshot: Snapshot): Promise<number> {
  if (snapshot.totalRecordCount !== undefined && !tracksRows(table.schema)) return snapshot.totalRecordCount
  const files = await liveFiles(table, snapshot)
  const counted = tracksRows(table.schema) ? splitsOf(table, files).map(({ main }) => main) : files
  return counted.reduce((sum, { file }) => sum + file.rowCount, 0)
}

/** Gives the point that the lag counts from, unless the table has since left it behind. */
async function readLag(
  { definition, catalog, log, runtime }: Context,
  status: TableStatus,
  { table, progress }: Partial<Stored> & { table?: Table },
  found: LogDescription
): Promise<StartPoint | undefined> {
  const start = progress
    ? recordedStartPoint(progress.state)
    : await firstStartPoint(log, found, definition.source.start, runtime)
  if (start.epoch.sourceId === found.sourceId) {
    status.buckets = found.buckets.map(({ lastStable: end }, bucket) => {
      const offset = start.positions.at(bucket)?.offset ?? 0
      return { bucket, offset, end, lag: Math.max(0, end - offset) }
    })
    status.lag = status.buckets.reduce((sum, { lag }) => sum + (lag ?? 0), 0)
  }

  try {
    assertResumable(log, found, start, { checkEnds: true })
    return start
  } catch (error) {
    // Workers may have kept ahead of retention since the table was read.
    const newest = table && (await pin(catalog, table)).progress
    if (!newest || newest.snapshot.id === progress?.snapshot.id) throw error
    assertResumable(log, found, recordedStartPoint(newest.state), { checkEnds: false })
    return undefined
  }
}
