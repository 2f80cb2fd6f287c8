// A consumer is Paimon's consumer file, which holds back every writer's expiry, with our cursor as one more key.
import type { Table } from '@inlet/paimon'
import { readIfExists } from '@inlet/storage'
import { z } from 'zod'
import { neededSnapshot, parseCursor } from './cursor.ts'
import { ReadError, invalidOption } from './errors.ts'
import { assertReachable } from './scan/start.ts'
import type { TableWatch } from './scan/table-watch.ts'

const CONSUMER_ID = /^[a-z\d][\w.-]{0,127}$/i
/** Tiering keeps its own progress from expiry under such an id. A file system may ignore case. */
const RESERVED_ID = /^inlet-/i

const consumerJson = z.object({ nextSnapshot: z.int().positive(), cursor: z.string().optional() })

/** Paimon's own readers leave no `cursor`. */
export async function readConsumer(table: Table, id: string): Promise<z.output<typeof consumerJson> | undefined> {
  const bytes = await readIfExists(table.store, consumerPath(table, id))
  try {
    return bytes && consumerJson.parse(JSON.parse(Buffer.from(bytes).toString()))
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
  await table.store.write(path, Buffer.from(JSON.stringify({ nextSnapshot: neededSnapshot(position), cursor })))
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
