// Readers that go at their own pace, driven step by step with no socket between.
import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { it } from 'node:test'
import { setImmediate } from 'node:timers/promises'
import { dataFilePath, liveFiles } from '@inlet/paimon'
import { Reader, parseReadOptions } from '@inlet/read'
import { until } from '../support/until.ts'
import { SCATTERED, appendScattered, collect, openSite, range, withIds } from './site.ts'

function readerOf(t, site) {
  const reader = new Reader(site.warehouse)
  const control = new AbortController()
  const reads = []
  t.after(async () => {
    control.abort()
    await Promise.all(reads.map((events) => events.return()))
    await reader.close()
  })
  return async (name, options = {}, party = '') => {
    const { events } = await reader.read(name, parseReadOptions(Object.entries(options)), {
      signal: control.signal,
      party
    })
    reads.push(events)
    return events
  }
}

const idsIn = (events) => events.flatMap(({ batch }) => (batch ? [...batch.getChild('id')] : []))

async function through(events, snapshot: number) {
  for (;;) if ((await events.next()).value.snapshot === snapshot) return
}

it('pauses a stream that runs ahead of its group until the slowest moves on', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': SCATTERED } })
  for (const id of range(0, 4)) {
    appendScattered(site, 20 * id, 20 * id + 20)
    await site.tier()
  }
  const read = readerOf(t, site)
  const options = {
    follow: 'true',
    'scan.snapshot-id': '2',
    'scan.watermark.alignment.group': 'g',
    'scan.watermark.alignment.max-drift': '25s'
  }
  const [slow, fast, stranger] = [
    await read('db.t', options),
    await read('db.t', options),
    await read('db.t', options, 'x')
  ]
  await slow.next()
  await through(fast, 3)

  let hasMoved = false
  const moving = through(fast, 4).then(() => (hasMoved = true))
  await through(stranger, 4)
  await setImmediate()
  assert.equal(hasMoved, false)
  await through(slow, 2)
  await slow.next()
  await moving
})

it('takes a merge from a stalled reader when others wait, and lets them go on where they were', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': { source: { files: ['a.jsonl'] }, columns: { id: 'INT' } } } })
  site.append('a.jsonl', withIds(0, 60_000))
  await site.tier()
  const read = readerOf(t, site)
  const stalled = []
  for (const _ of range(0, 3)) {
    const events = await read('db.t$lake', { 'scan.order': 'log' })
    let first
    void events.next().then(({ value }) => (first = value))
    stalled.push({ events, first: await until('a reader got its turn', () => first) })
  }
  for (const { events, first } of stalled)
    assert.deepEqual(idsIn([first, ...(await collect(events))]), range(0, 60_000))
})

it('says that a snapshot has expired when its files go under a reader', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': SCATTERED } })
  for (const id of [0, 20]) {
    appendScattered(site, id, id + 20)
    await site.tier()
  }
  const events = await readerOf(t, site)('db.t', { 'scan.snapshot-id': '1' })
  await events.next()
  const table = await site.table()
  const last = (await liveFiles(table, (await table.snapshots.get(1))!)).at(-1)!
  site.expireBefore(2)
  rmSync(join(site.project.warehouse, dataFilePath(table, last, last.file.name)))
  await assert.rejects(collect(events), { code: 'POSITION_EXPIRED' })
})
