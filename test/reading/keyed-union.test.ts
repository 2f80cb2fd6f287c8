// The log's changes over a primary-key table, with files as the log.
import assert from 'node:assert/strict'
import { it } from 'node:test'
import { Reader } from '@inlet/read'
import { seededRandom } from '../support/random.ts'
import { byId, fold, inPages } from './changes.ts'
import { collect, openSite, range } from './site.ts'

const KEYED = {
  source: { files: ['a.jsonl', 'b.jsonl'], format: 'debezium-json' },
  columns: { id: 'INT NOT NULL', part: 'STRING NOT NULL', n: 'INT' },
  'primary-key': ['id', 'part'],
  'partitioned-by': ['part'],
  options: { bucket: 2 }
}
const columns = ['id', 'part', 'n']
const rowOf = (id: number, n: number) => ({ id, part: 'abc'[id % 3], n })
const insert = (id: number, n: number) => ({ op: 'c', before: null, after: rowOf(id, n) })
const update = (id: number, old: number, n: number) => ({ op: 'u', before: rowOf(id, old), after: rowOf(id, n) })
const remove = (id: number, old: number) => ({ op: 'd', before: rowOf(id, old), after: null })

for (const producer of ['input', 'none']) {
  it(`agrees with a map across the seam under changelog-producer=${producer}`, async (t) => {
    const table = { ...KEYED, options: { ...KEYED.options, 'changelog-producer': producer } }
    const site = await openSite(t, { tables: { 'db.t': table } })
    const random = seededRandom(producer.length)
    const below = (limit: number) => Math.floor(random() * limit)
    const model = new Map<number, number>()
    const changelog = []
    const rowsNow = () => byId([...model].map(([id, n]) => rowOf(id, n)))

    function change() {
      const [id, n] = [below(30), below(10)]
      const old = model.get(id)
      const event = old === undefined ? insert(id, n) : random() < 0.3 ? remove(id, old) : update(id, old, n)
      site.append(KEYED.source.files[id % 2], [event])
      if (event.before) changelog.push({ ...event.before, _row_kind: event.after ? '-U' : '-D' })
      if (event.after) changelog.push({ ...event.after, _row_kind: event.before ? '+U' : '+I' })
      if (event.after) model.set(id, n)
      else model.delete(id)
    }
    const churn = async () => {
      for (let count = below(9); count >= 0; count--) change()
      if (random() < 0.3) await site.tier()
    }

    const filters = { 'n < 5': ({ n }) => n < 5, "part = 'b' AND id > 9": ({ id }) => id % 3 === 1 && id > 9 }
    const followers = [undefined, ...Object.keys(filters)].map((where) => site.follow('db.t', { columns, where }))
    for (const follower of followers) await follower.begun()
    const pager = { rows: [], cursor: undefined }
    const page = async (limit?: number) => {
      const read = site.client.rows('db.t', { columns, 'consumer-id': 'c', cursor: pager.cursor, limit })
      pager.rows.push(...(await collect(read)))
      pager.cursor = read.cursor
    }

    for (let turn = 0; turn < 14; turn++) {
      await page(below(12))
      await churn()
      const rows = rowsNow()
      assert.deepEqual(byId(await site.rows('db.t', { columns })), rows)
      for (const [where, passes] of Object.entries(filters))
        assert.deepEqual(byId(await site.rows('db.t', { columns, where })), rows.filter(passes), where)
      if (turn % 6 > 0) continue
      const shares = [0, 1].map((bucket) => site.rows('db.t', { columns, buckets: [bucket] }))
      assert.deepEqual(byId((await Promise.all(shares)).flat()), rows)
      assert.deepEqual(byId((await inPages(site, 'db.t', { columns }, 6, churn)).rows), rows)
    }

    change()
    await site.tier()
    await page()
    for (const follower of followers) await follower.untilSnapshot(site.project.snapshots('db.t').at(-1).id)
    assert.deepEqual(byId(await site.rows('db.t$lake', { columns })), rowsNow())
    for (const { rows } of [pager, followers[0]]) {
      assert.deepEqual(fold(rows), rowsNow())
      if (producer === 'input') assert.deepEqual(byId(rows), byId(changelog))
    }
    for (const [index, passes] of Object.values(filters).entries())
      assert.deepEqual(fold(followers[index + 1].rows), rowsNow().filter(passes))
  })
}

it('resumes between the two rows of an update, from the log and from the lake', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': KEYED } })
  site.append('a.jsonl', [insert(1, 1)])
  await site.tier()
  const state = await inPages(site, 'db.t', {}, 9)
  site.append('a.jsonl', [update(1, 1, 2)])
  const options = { columns: ['_row_kind', 'n'], follow: true, limit: 1 }
  const first = site.client.rows('db.t', { ...options, cursor: state.cursor })
  assert.deepEqual(await collect(first), [{ _row_kind: '-U', n: 1 }])

  const rest = () => site.rows('db.t', { columns: options.columns, cursor: first.cursor })
  assert.deepEqual(await rest(), [{ _row_kind: '+U', n: 2 }])
  await site.tier()
  assert.deepEqual(await rest(), [{ _row_kind: '+U', n: 2 }])
})

it('follows on from the middle of a batch that merged the log', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': KEYED } })
  site.append(
    'a.jsonl',
    range(0, 6).map((id) => insert(id, 0))
  )
  const batch = site.client.rows('db.t', { columns, limit: 2 })
  const given = (await collect(batch)).map((row) => ({ ...row, _row_kind: '+I' }))
  site.append('a.jsonl', [remove(0, 0)])
  await site.tier()
  const follower = site.follow('db.t', { columns, cursor: batch.cursor })
  await follower.untilSnapshot(site.project.snapshots('db.t').at(-1).id)
  assert.deepEqual(
    follower.rows.map((row) => row._row_kind),
    ['+I', '+I', '+I', '+I', '-D']
  )
  assert.deepEqual(
    fold([...given, ...follower.rows]),
    range(1, 6).map((id) => rowOf(id, 0))
  )
})

it('lets a sequence field decide between the log and the lake, whatever the filter', async (t) => {
  const table = { ...KEYED, options: { 'sequence.field': 'n', bucket: 1 } }
  const site = await openSite(t, { tables: { 'db.t': table } })
  site.append('a.jsonl', [insert(0, 5), insert(3, 5), insert(6, 5), remove(9, 5)])
  await site.tier()
  site.append('a.jsonl', [insert(0, 4), remove(3, 4), remove(6, 5), insert(9, 4), insert(12, 4), insert(12, 3)])
  const expected = [rowOf(0, 5), rowOf(3, 5), rowOf(12, 4)]
  assert.deepEqual(await site.rows('db.t', { columns }), expected)
  assert.deepEqual(await site.rows('db.t', { columns, where: 'n < 5' }), [rowOf(12, 4)])
  const { stdout } = await site.project.ok('read', 'db.t', '--columns', 'n', '--follow', '--limit', '1')
  assert.equal(stdout, '{"n":5,"_row_kind":"+I"}\n')
  await site.tier()
  assert.deepEqual(await site.rows('db.t$lake', { columns }), expected)
})

it('holds only the last change of each wanted key, and says so when those are too many', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': KEYED } })
  site.append(
    'a.jsonl',
    range(0, 30_000).map((at) => insert(at < 20_000 ? at : at % 10, at))
  )
  const reader = new Reader({ ...site.warehouse, maxTailBytes: 100_000 })
  t.after(() => reader.close())
  const count = async (where?: string) => {
    const { events } = await reader.read('db.t', { where }, { signal: new AbortController().signal })
    return (await collect(events)).reduce((sum, { batch }) => sum + (batch?.numRows ?? 0), 0)
  }
  assert.equal(await count('id < 10 AND n >= 29990'), 10)
  await assert.rejects(count(), { code: 'TAIL_TOO_LARGE', message: /\$lake/ })
  assert.equal((await site.rows('db.t', { columns: ['id'] })).length, 20_000)
})
