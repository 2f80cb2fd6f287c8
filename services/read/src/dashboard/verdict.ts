// Whether a table is fresh, and what holds it back.
import type { Entry } from './history.ts'
import type { Bucket, Summary } from './page/wire.ts'

/** A commit is due one freshness after its first record, and then takes a while itself. */
const SLACK_MS = 5000

/** The part of what `inlet status` finds that the dashboard shows. */
export interface TableStatus {
  source: string
  state: 'ok' | 'paused' | 'never-tiered' | 'stopped' | 'unknown'
  /** Ends with the command, if there is one. */
  reason: string | null
  command: string | null
  retrying: { reason: string; since: string } | null
  sourceError: string | null
  lag: number | null
  buckets: { bucket: number; offset: number; end: number | null; lag: number | null }[]
  rows: number | null
  storedChanges: number | null
  badRecords: number | null
}

export interface Waiting {
  /** Since the last commit of records, or since the table was last seen with none waiting. */
  quietMs: number
  /** Whether a record older than the allowance waits. Unset when the source cannot tell. */
  isOverdue: boolean | undefined
  /** How many records the last commit took. */
  lastRecords: number
}

export function allowanceOf(freshnessMs: number): number {
  return 2 * freshnessMs + SLACK_MS
}

export function judge(
  status: TableStatus,
  freshnessMs: number,
  { quietMs, isOverdue, lastRecords }: Waiting
): Pick<Summary, 'health' | 'reason' | 'command'> {
  const { state, reason, command, retrying, sourceError, lag } = status
  const verdict = (health: Summary['health'], why: string | null = null) => ({ health, reason: why, command: null })
  if (state === 'stopped') {
    const cause = command !== null && reason?.endsWith(command) ? reason.slice(0, -command.length).trimEnd() : reason
    return { health: 'stopped', reason: cause, command }
  }
  if (state === 'unknown') return verdict('unreachable', reason)
  if (state === 'paused') return verdict('paused', 'table.datalake.enabled is false in the config.')
  if (sourceError !== null) return verdict('no-source', `${status.source} cannot be asked: ${sourceError}`)
  if (retrying) return verdict('retrying', `A worker has been trying again since ${retrying.since}: ${retrying.reason}`)
  if (state === 'never-tiered')
    return lag === 0
      ? verdict('new', 'The source has no records to tier yet.')
      : verdict('new', 'Records are waiting for the first commit. If none comes, check that inlet tier is running.')
  if (!lag || isOverdue === false) return verdict('fresh')
  if (quietMs > allowanceOf(freshnessMs))
    return verdict(
      'stale',
      'Records are waiting, and no commit has come in twice the freshness target. Check that inlet tier is running, and read its log.'
    )
  // Producers may stamp records with old times, so their age alone proves no backlog.
  if (isOverdue && lag > lastRecords)
    return verdict('behind', 'Commits are coming, but records older than twice the freshness target still wait.')
  return verdict('fresh')
}

/**
 * Snapshots do not say which log buckets were idle. One that the watermark has passed must have been, unless it has
 * moved while the watermark stood still. Of the others, the one with the least event time holds the watermark.
 */
export function bucketsOf({ buckets }: TableStatus, history: readonly Entry[], delayMs: number): Bucket[] {
  const ours = history.filter(({ state, snapshot }) => state && snapshot.commitKind === 'APPEND')
  const [last, before] = [ours.at(-1), ours.at(-2)]
  const watermark = Number(last?.snapshot.watermark ?? -Infinity)
  const timeOf = (bucket: number) => last?.state?.buckets.at(bucket)?.eventTime ?? -Infinity
  const offsetIn = (entry: Entry | undefined, bucket: number) => entry?.state?.buckets.at(bucket)?.position.offset ?? 0
  const isStuck = before !== undefined && before.snapshot.watermark === last?.snapshot.watermark
  const isActive = (bucket: number) =>
    timeOf(bucket) - delayMs >= watermark || (isStuck && offsetIn(last, bucket) > offsetIn(before, bucket))

  const times = buckets.filter(({ bucket }) => isActive(bucket)).map(({ bucket }) => timeOf(bucket))
  const least = Math.min(...times)
  const isHeld = least < Math.max(...times)
  return buckets.map(({ bucket, offset, end, lag }) => ({
    bucket,
    offset,
    end,
    lag,
    eventTime: Number.isFinite(timeOf(bucket)) ? timeOf(bucket) : null,
    role: !isActive(bucket) ? 'passed' : isHeld && timeOf(bucket) === least ? 'holds' : null
  }))
}
