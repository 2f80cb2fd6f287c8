import type { Table } from './table.ts'

const consumerPath = (table: Table, id: string) => `${table.directory}/consumer/consumer-${id}`

/** Keeps every Paimon writer's expiry from removing this snapshot or a later one. */
export function holdSnapshot(table: Table, consumerId: string, snapshotId: number): Promise<void> {
  return table.store.write(consumerPath(table, consumerId), Buffer.from(JSON.stringify({ nextSnapshot: snapshotId })))
}

export async function hasConsumer(table: Table, consumerId: string): Promise<boolean> {
  return (await table.store.size(consumerPath(table, consumerId))) !== undefined
}
