// A server and its open streams while the table's schema grows and widens.
import assert from 'node:assert/strict'
import { it } from 'node:test'
import { InletClient } from '@inlet/client'
import { loadConfig } from '@inlet/config'
import { parseTableName, parseType } from '@inlet/paimon'
import { Reader } from '@inlet/read'
import { until } from '../support/until.ts'
import { collect, openSite } from './site.ts'

const source = { files: ['a.jsonl'] }
const own = (rows) => rows.map(({ __bucket, __offset, __timestamp, ...row }) => row)
const tablesWith = (columns, more = {}) => ({ tables: { 'db.t': { source, columns, ...more } } })

async function assertWaits({ server }) {
  const read = new InletClient({ url: server.url, patienceMs: 0 }).rows('db.t')
  await assert.rejects(collect(read), { code: 'UNAVAILABLE', message: /must wait for tiering/ })
}

for (const [kind, keys] of Object.entries({ append: {}, keyed: { 'primary-key': ['id'], options: { bucket: 1 } } })) {
  it(`goes on through a newer config's columns on ${kind} tables, and never guesses their values`, async (t) => {
    const site = await openSite(t, tablesWith({ id: 'INT NOT NULL', n: 'INT' }, keys))
    const plain = (rows) => own(rows).map(({ _row_kind, ...row }) => row)
    site.append('a.jsonl', [{ id: 1, n: 1 }])
    await site.tier()
    const follower = site.follow('db.t')
    const arrow = site.client.batches('db.t', { follow: true, columns: ['n'], limit: 3 })
    const batches = collect(arrow)
    await follower.untilRows(1)
    await until('the Arrow stream began', () => arrow.cursor)

    const newer = { id: 'INT NOT NULL', n: 'BIGINT', city: { type: 'STRING', from: 'address.city' } }
    site.project.configure(tablesWith(newer, keys))
    const { tables } = await loadConfig(site.project.configFile)
    await site.catalog.ensureTable(tables[0].name, tables[0].spec)
    site.append('a.jsonl', [{ id: 2, n: 2 ** 40, address: { city: 'Oslo' } }])
    const rows = [
      { id: 1, n: 1 },
      { id: 2, n: 2 ** 40, city: 'Oslo' }
    ]
    assert.deepEqual(await site.rows('db.t', { columns: ['n'] }), [{ n: 1 }, { n: 2 ** 40 }])
    assert.deepEqual(own(await site.rows('db.t')), [{ ...rows[0], city: null }])

    const reader = new Reader({ ...site.warehouse, reloadDefinitions: async () => tables })
    t.after(() => reader.close())
    const { events } = await reader.read('db.t', { columns: 'city' }, { signal: new AbortController().signal })
    const cities = (await collect(events)).flatMap(({ batch }) => [...(batch?.getChild('city') ?? [])])
    assert.deepEqual(cities, [null, 'Oslo'])

    site.append('a.jsonl', [{ id: 3, n: 3 }])
    await site.tier(tables)
    await follower.untilRows(3)
    assert.deepEqual(plain(follower.rows), [...rows, { id: 3, n: 3, city: null }])
    assert.deepEqual(
      (await batches).flatMap((batch) => [...batch.getChild('n')]),
      [1, 2n ** 40n, 3n]
    )
    const { read, skipped } = await site.client.explain('db.t', { where: 'n > 2147483648' })
    assert.deepEqual([read.length, skipped.length], [1, 1])
  })
}

it('gives a record without the field that the table lacks yet, and with it once the table has grown', async (t) => {
  const site = await openSite(t, tablesWith({ id: 'INT' }, { 'unknown-fields': 'add' }))
  site.append('a.jsonl', [{ id: 1 }])
  await site.tier()
  const follower = site.follow('db.t')
  site.append('a.jsonl', [{ id: 2, note: 'early' }])
  await follower.untilRows(2)
  assert.deepEqual(own(await site.rows('db.t')), [{ id: 1 }, { id: 2 }])

  await site.catalog.growTable(parseTableName('db.t'), [{ id: -1, name: 'note', type: parseType('STRING') }])
  assert.deepEqual(own(await site.rows('db.t')).at(-1), { id: 2, note: 'early' })
  site.append('a.jsonl', [{ id: 3, note: 'late' }])
  await follower.untilRows(3)
  assert.deepEqual(own(follower.rows), [{ id: 1 }, { id: 2 }, { id: 3, note: 'late' }])
})

it('waits at a record that needs the wider column of its own config', async (t) => {
  const site = await openSite(t, tablesWith({ id: 'BIGINT' }))
  const { name, spec } = site.warehouse.definitions[0]
  await site.catalog.ensureTable(name, {
    ...spec,
    fields: spec.fields.with(0, { ...spec.fields[0], type: parseType('INT') })
  })
  site.append('a.jsonl', [{ id: 1 }, { id: 2 ** 40 }])
  const follower = site.follow('db.t')
  await follower.untilRows(1)
  const response = await site.get('/v1/tables/db.t/rows?where=id > 1')
  assert.equal(response.status, 503)
  assert.match((await response.json()).detail, /offset 1 .* must wait for tiering/)

  await site.tier()
  await follower.untilRows(2)
  assert.deepEqual(own(follower.rows), [{ id: 1 }, { id: 2 ** 40 }])
})

for (const [type, wider, x] of [
  ['INT', 'BIGINT', 2 ** 40],
  ['FLOAT', 'DOUBLE', 0.123456789012]
]) {
  it(`waits for the ${wider} that its config file has gained while it ran`, async (t) => {
    const site = await openSite(t, tablesWith({ x: type }))
    site.append('a.jsonl', [{ x: 1 }])
    await site.tier()
    const follower = site.follow('db.t')
    await follower.untilRows(1)
    await until('the log is being read', () => site.seen.logReaders === 1)

    const tables = await site.reconfigure(tablesWith({ x: wider }))
    site.append('a.jsonl', [{ x }, { x: 3 }])
    await until('the record has been decoded again', () => site.seen.logReaders > 1)
    await assertWaits(site)
    await site.reconfigure(tablesWith({ x: 'STRING' }))
    await assertWaits(site)

    await site.tier(tables)
    await follower.untilRows(3)
    assert.deepEqual(own(follower.rows), [{ x: 1 }, { x }, { x: 3 }])
  })
}

it('stops waiting once the wider column is taken out of the config file again', async (t) => {
  const site = await openSite(t, tablesWith({ x: 'FLOAT' }))
  await site.tier()
  site.append('a.jsonl', [{ x: 0.5 }])
  assert.deepEqual(own(await site.rows('db.t')), [{ x: 0.5 }])
  await site.reconfigure(tablesWith({ x: 'DOUBLE' }))
  await assertWaits(site)
  await site.reconfigure(tablesWith({ x: 'FLOAT' }))
  assert.deepEqual(own(await site.rows('db.t')), [{ x: 0.5 }])
})

it('rounds nothing to a FLOAT that another process has widened without a commit', async (t) => {
  const site = await openSite(t, tablesWith({ x: 'FLOAT' }))
  site.append('a.jsonl', [{ x: 1 }])
  await site.tier()
  const follower = site.follow('db.t')
  await follower.untilRows(1)
  await site.catalog.growTable(parseTableName('db.t'), [{ id: -1, name: 'x', type: parseType('DOUBLE') }])
  site.append('a.jsonl', [{ x: 0.123456789012 }])
  await follower.untilRows(2)
  assert.deepEqual(own(follower.rows), [{ x: 1 }, { x: 0.123456789012 }])
})

it('refuses to resume a keyed batch whose filter has come to choose other rows', async (t) => {
  const site = await openSite(
    t,
    tablesWith({ id: 'INT', x: 'FLOAT' }, { 'primary-key': ['id'], options: { bucket: 1 } })
  )
  site.append(
    'a.jsonl',
    [0.1, 0.5, 0.5].map((x, id) => ({ id, x }))
  )
  await site.tier()
  const resumed = async (where: string) => {
    const page = site.client.rows('db.t', { where, limit: 1 })
    await collect(page)
    return () => site.ids('db.t', { where, cursor: page.cursor })
  }
  const [byFloat, byKey] = [await resumed('x > 0.1'), await resumed('id > 0')]
  assert.deepEqual(await byFloat(), [2])
  // The FLOAT 0.1 is above the DOUBLE 0.1.
  await site.catalog.growTable(parseTableName('db.t'), [{ id: -1, name: 'x', type: parseType('DOUBLE') }])
  await assert.rejects(byFloat(), { code: 'TABLE_CHANGED', message: /has become a DOUBLE/ })
  assert.deepEqual(await byKey(), [2])
})

it("waits for the wider column that a writer's schema asks for, where a FLOAT would round", async (t) => {
  const site = await openSite(t, tablesWith({ x: 'FLOAT' }, { 'unknown-fields': 'add' }))
  const schema = { type: 'struct', fields: [{ field: 'x', type: 'double', optional: true }] }
  const follower = site.follow('db.t')
  await follower.begun()
  site.append('a.jsonl', [{ schema, payload: { x: 0.123456789012 } }])
  assert.equal((await site.get('/v1/tables/db.t/rows')).status, 503)
  await site.tier()
  await follower.untilRows(1)
  assert.deepEqual(own(follower.rows), [{ x: 0.123456789012 }])
})
