import { z } from 'zod'
import { parseDuration } from '../schema/quantities.ts'
import type { TableSpec } from '../schema/table-spec.ts'
import { listMarks } from './expiry-marks.ts'
import { listNames, readParsed } from './numbered-files.ts'
import type { Table } from './table.ts'

const consumerJson = z.object({ nextSnapshot: z.number() })

export const consumerPath = (table: Table, id: string) => `${table.directory}/consumer/consumer-${id}`

/** Keeps every Paimon writer's expiry from removing this snapshot or a later one. */
export function holdSnapshot(table: Table, consumerId: string, snapshotId: number): Promise<void> {
  return table.store.write(consumerPath(table, consumerId), Buffer.from(JSON.stringify({ nextSnapshot: snapshotId })))
}

export async function hasConsumer(table: Table, consumerId: string): Promise<boolean> {
  return (await table.store.size(consumerPath(table, consumerId))) !== undefined
}

export function consumerIds({ store, directory }: Table): Promise<string[]> {
  return listNames(store, directory, 'consumer')
}

/** Undefined for a consumer that has gone. */
export async function nextSnapshotOf(table: Table, id: string): Promise<number | undefined> {
  const parse = (text: string) => consumerJson.parse(JSON.parse(text)).nextSnapshot
  return readParsed(table.store, consumerPath(table, id), parse)
}

/**
 * Ask this after writing a consumer file. An expiry states its intent and then reads the consumers, so when the answer
 * is no, every expiry will see that file.
 */
export async function isExpiring(table: Table, snapshotId: number): Promise<boolean> {
  const marks = (await listMarks(table)).filter(({ id }) => id > snapshotId)
  if (marks.length === 0) return false
  const latest = (await table.snapshots.latest())?.id ?? 0
  return marks.some(({ id }) => id <= latest)
}

/** How long a consumer's file may go unwritten. Undefined means for ever. */
export function consumerLifeMs({ options }: TableSpec): number | undefined {
  const text = options['consumer.expiration-time']
  return text === undefined ? undefined : parseDuration(text)
}
