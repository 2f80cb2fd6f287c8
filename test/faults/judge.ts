import assert from 'node:assert/strict'
import type { Table } from '@inlet/paimon'
import { type TableAddress, judges } from '../judges/index.ts'
import type { LogRecord } from './feed.ts'

/** pypaimon must find each of these records once, in the table or its errors table, and no other. */
export async function assertExactlyOnce(address: TableAddress, expected: LogRecord[]): Promise<string> {
  const read = async (table: string) => (await judges.pypaimon.read({ ...address, table })).rows
  const rows = (await read(address.table)).filter((row) => row.__offset !== null)
  const errors = await read(`${address.table}_errors`)
  const stored = [
    ...rows.map(({ __bucket, __offset, id, shard }) => [__bucket, Number(__offset), JSON.stringify({ id, shard })]),
    ...errors.map(({ bucket, offset, value }) => [bucket, Number(offset), atob(value as string)])
  ]

  const surplus = new Map<string, number>()
  const count = (record: unknown, step: number) =>
    surplus.set(JSON.stringify(record), (surplus.get(JSON.stringify(record)) ?? 0) + step)
  for (const record of stored) count(record, 1)
  for (const record of expected) count(record, -1)
  const some = (sign: number) => [...surplus].flatMap(([key, by]) => (Math.sign(by) === sign ? [key] : [])).slice(0, 10)
  assert.deepEqual({ lost: some(-1), doubledOrAborted: some(1) }, { lost: [], doubledOrAborted: [] })
  assert.ok(rows.length > 0, 'the scenario tiered nothing')
  return `${rows.length} rows and ${errors.length} bad records`
}

/** From one snapshot to the next, the watermark never falls, nor does an offset within an epoch. Gives their count. */
export async function assertNeverFalls({ snapshots }: Table): Promise<number> {
  let count = 0
  let later
  for (let snapshot = await snapshots.latest(); snapshot; snapshot = await snapshots.get(snapshot.id - 1), count++) {
    const state = JSON.parse(snapshot.properties?.['inlet.state'] ?? 'null')
    if (!state) continue
    const { id, watermark = -Infinity } = snapshot
    assert.ok(!later || watermark <= later.watermark, `the watermark falls after snapshot ${id}`)
    if (later?.state.epoch.id === state.epoch.id) {
      const holds = state.buckets.every(
        ({ position }, at) => position.offset <= later.state.buckets[at].position.offset
      )
      assert.ok(holds, `an offset falls after snapshot ${id}`)
    }
    later = { watermark, state }
  }
  return count
}
