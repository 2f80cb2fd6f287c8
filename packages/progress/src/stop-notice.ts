// What a worker tells other processes about a table that it cannot tier. Nothing about tiering depends on it.
import type { Table } from '@inlet/paimon'
import { readIfExists } from '@inlet/storage'
import { z } from 'zod'
import { type State, resumeOffset } from './state.ts'

const natural = z.int().nonnegative()
const time = z.int().min(0).max(8.64e15)

const noticeJson = z.object({
  state: z.enum(['stopped', 'retrying']),
  reason: z.string(),
  command: z.string().optional(),
  since: time,
  /** A worker that still retries writes its notice again before this. */
  expires: time.optional(),
  /** Absent when the table had no progress. */
  epochId: z.string().optional(),
  /** The worker's log buckets, each with the offset that the table had. */
  offsets: z.array(z.tuple([natural, natural]))
})

export type StopNotice = Omit<z.output<typeof noticeJson>, 'epochId' | 'offsets'>

/** Paimon reads and cleans only the folders of a table's directory. */
const pathIn = (table: Table) => `${table.directory}/_inlet-notice.json`

/** The notice counts until the table leaves `state` in one of `buckets`, which are all of them by default. */
export function leaveNotice(
  table: Table,
  notice: StopNotice,
  state: State | undefined,
  buckets: readonly number[] = [...(state?.buckets.keys() ?? [])]
): Promise<void> {
  const offsets = state ? buckets.map((bucket) => [bucket, resumeOffset(state, bucket)]) : []
  return table.store.write(pathIn(table), Buffer.from(JSON.stringify({ ...notice, epochId: state?.epoch.id, offsets })))
}

export function removeNotice(table: Table): Promise<void> {
  return table.store.delete(pathIn(table))
}

/** The notice that still counts for a table in `state`. A damaged one does not, since it is only advice. */
export async function readNotice(table: Table, state: State | undefined, now: number): Promise<StopNotice | undefined> {
  const bytes = await readIfExists(table.store, pathIn(table))
  const stored = bytes && parse(Buffer.from(bytes).toString())
  if (!stored) return undefined
  const { epochId, offsets, ...notice } = stored
  const hasGoneOn = state && offsets.some(([bucket, offset]) => resumeOffset(state, bucket) !== offset)
  return epochId !== state?.epoch.id || hasGoneOn || now > (notice.expires ?? Infinity) ? undefined : notice
}

function parse(text: string): z.output<typeof noticeJson> | undefined {
  try {
    return noticeJson.parse(JSON.parse(text))
  } catch {
    return undefined
  }
}
