// A consumer is Paimon's consumer file, which holds back every writer's expiry, with our cursor as one more key.
import { type Table, formatTableName } from '@inlet/paimon'
import { consumerLifeMs, isExpiring } from '@inlet/paimon/retention'
import { readIfExists } from '@inlet/storage'
import { z } from 'zod'
import { neededSnapshot, parseCursor } from './cursor.ts'
import { ReadError, invalidOption } from './errors.ts'
import { assertReachable } from './scan/start.ts'
import type { TableWatch } from './scan/table-watch.ts'

const CONSUMER_ID = /^[a-z\d][\w.-]{0,127}$/i
/** Tiering keeps its own progress from expiry under such an id. A file system may ignore case. */
const RESERVED_ID = /^inlet-/i
const [SHORTEST_TURN_MS, RETRY_MS, LONGEST_TURN_MS] = [100, 1000, 60_000]

const consumerJson = z.object({ nextSnapshot: z.int().positive(), cursor: z.string().optional() })

/** Paimon's own readers leave no `cursor`. */
export async function readConsumer(table: Table, id: string): Promise<z.output<typeof consumerJson> | undefined> {
  const bytes = await readIfExists(table.store, consumerPath(table, id))
  try {
    return bytes && parseConsumer(bytes)
  } catch (cause) {
    throw new ReadError('CORRUPT', `the file of consumer ${id} is damaged. Delete the consumer to start anew`, {
      cause
    })
  }
}

export async function acknowledge(watch: TableWatch, id: string, cursor: string): Promise<void> {
  const { table } = watch
  const path = consumerPath(table, id)
  const { position } = parseCursor(cursor, table.name)
  await assertReachable(watch, position)
  const nextSnapshot = neededSnapshot(position)
  const before = await readIfExists(table.store, path)
  await table.store.write(path, Buffer.from(JSON.stringify({ nextSnapshot, cursor })))

  // An expiry under way has seen the earlier file, but perhaps not this one.
  if (heldBy(before) <= nextSnapshot || !(await isExpiring(table, nextSnapshot))) return
  await (before ? table.store.write(path, before) : table.store.delete(path))
  const subject = `snapshot ${nextSnapshot} of ${formatTableName(table.name)}`
  throw new ReadError('POSITION_EXPIRED', `${subject} is expiring, so consumer ${id} cannot hold it`)
}

/** Keeps a follower that has nothing to acknowledge from `consumer.expiration-time`, until the signal aborts. */
export async function keepConsumerFresh(watch: TableWatch, id: string, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const { table } = watch
    // A failure is tried again, and there are several turns before the time is up.
    const everyMs = await refresh(table, id).catch(() => RETRY_MS)
    await table.runtime.sleep(everyMs, signal)
  }
}

/** Gives the time until the next turn. */
async function refresh(table: Table, id: string): Promise<number> {
  const { store, runtime, schema } = table
  const lifeMs = consumerLifeMs(schema)
  if (lifeMs === undefined) return LONGEST_TURN_MS
  const turnMs = Math.max(lifeMs / 4, SHORTEST_TURN_MS)
  const path = consumerPath(table, id)
  // A consumer that acknowledges is left alone, since this write could overtake one of its own.
  const isStale = ((await store.stat?.(path))?.modifiedAt ?? -Infinity) <= runtime.now() - turnMs
  const bytes = isStale ? await readIfExists(store, path) : undefined
  if (bytes) await store.write(path, bytes)
  return Math.min(turnMs, LONGEST_TURN_MS)
}

/** The oldest snapshot that a consumer's file holds. A damaged one holds none. */
function heldBy(bytes: Uint8Array | undefined): number {
  try {
    return bytes ? parseConsumer(bytes).nextSnapshot : Infinity
  } catch {
    return Infinity
  }
}

function parseConsumer(bytes: Uint8Array): z.output<typeof consumerJson> {
  return consumerJson.parse(JSON.parse(Buffer.from(bytes).toString()))
}

export function forgetConsumer(table: Table, id: string): Promise<void> {
  return table.store.delete(consumerPath(table, id))
}

export function checkConsumerId(id: string): string {
  if (RESERVED_ID.test(id)) throw invalidOption('consumer ids that start with inlet- are reserved')
  if (CONSUMER_ID.test(id)) return id
  throw invalidOption(
    'a consumer id has up to 128 letters, digits, ".", "_" and "-", and starts with a letter or digit'
  )
}

function consumerPath(table: Table, id: string): string {
  return `${table.directory}/consumer/consumer-${checkConsumerId(id)}`
}
