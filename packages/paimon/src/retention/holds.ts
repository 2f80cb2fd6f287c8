// Consumers and tags hold snapshots and files back, some of them only for a time.
import { consumerIds, consumerLifeMs, consumerPath, nextSnapshotOf } from '../catalog/consumers.ts'
import type { Table } from '../catalog/table.ts'
import { listTags, tagPath } from '../catalog/tags.ts'
import type { TableSpec } from '../schema/table-spec.ts'
import { statOf, storeTimeBefore } from './ages.ts'
import { fewAtATime } from './few-at-a-time.ts'

/** It guards the only record of progress, however long tiering is down. */
const TIERING_CONSUMER = 'inlet-tiering'

/** The oldest snapshot that a consumer needs, leaving out those whose files are `ignored`. */
export async function lowestHeld(table: Table, ignored: ReadonlySet<string>, signal: AbortSignal): Promise<number> {
  const ids = (await consumerIds(table)).filter((id) => !ignored.has(consumerPath(table, id)))
  const held = await fewAtATime(ids, signal, (id) => nextSnapshotOf(table, id))
  return held.reduce<number>((lowest, id) => Math.min(lowest, id ?? Infinity), Infinity)
}

/** The files of the consumers and tags whose time is up. */
export async function lapsedHolds(table: Table, spec: TableSpec, signal: AbortSignal): Promise<string[]> {
  const now = table.runtime.now()
  const lifeMs = consumerLifeMs(spec)
  const consumers = lifeMs === undefined ? [] : (await consumerIds(table)).filter((id) => id !== TIERING_CONSUMER)
  const tags = spec.options['tag.time-expire-enabled']?.toLowerCase() === 'false' ? [] : await listTags(table)
  const limited = [
    ...consumers.map((id) => ({ path: consumerPath(table, id), lifeMs: lifeMs ?? Infinity })),
    // A tag's own time may be of any zone, so its file must be old enough too.
    ...tags.flatMap(({ name, createdAt = Infinity, retainedMs = Infinity }) =>
      createdAt + retainedMs < now ? [{ path: tagPath(table, name), lifeMs: retainedMs }] : []
    )
  ]

  let storeNow: Promise<number> | undefined
  const lapsed = await fewAtATime(limited, signal, async (hold) => {
    const endsAt = ((await statOf(table, hold.path))?.modifiedAt ?? Infinity) + hold.lifeMs
    return endsAt < now && endsAt < (await (storeNow ??= storeTimeBefore(table, now))) ? [hold.path] : []
  })
  return lapsed.flat()
}
