// Keyed tables that are tiered, compacted, read and verified.
import assert from 'node:assert/strict'
import { it } from 'node:test'
import { commit, liveFiles, parseTableName } from '@inlet/paimon'
import { localUpkeep } from '@inlet/tiering'
import { writeIndexManifest } from '../../packages/paimon/dist/read/index-manifest.js'
import { inspect } from '../checks/support.ts'
import { KEYS } from '../keyed/key-samples.ts'
import { create, remove, update } from '../keyed/support.ts'
import { byId, fold, inPages } from '../reading/changes.ts'
import { type Site, collect, openSite, range } from '../reading/site.ts'
import { seededRandom } from '../support/random.ts'
import { VECTORS } from './keyed-support.ts'

const columns = ['id', 'n']
const keyed = (options: object) => ({
  source: { files: ['a.jsonl'], format: 'debezium-json' },
  columns: { id: 'INT', n: 'INT' },
  'primary-key': ['id'],
  options
})

async function compact({ catalog }: Site, compaction: 'due' | 'thorough' = 'due', name = 'db.t') {
  const request = { table: parseTableName(name), compaction, expires: false }
  const [report] = await localUpkeep({ catalog, memoryBytes: 2 ** 24 })(request, new AbortController().signal)
  assert.deepEqual(report.failures, [])
  return report.compacted.from.files
}

for (const [mode, options] of Object.entries({
  merged: { 'num-sorted-run.compaction-trigger': 3 },
  vectors: VECTORS,
  'vectors without a changelog': { ...VECTORS, 'changelog-producer': 'none' }
})) {
  it(`gives followers each change once, and union reads the map, across compactions: ${mode}`, async (t) => {
    const site = await openSite(t, { tables: { 'db.t': keyed({ bucket: 2, ...options }) } })
    const random = seededRandom(mode.length)
    const model = new Map<number, { id: number; n: number }>()
    const changelog = []
    const rowsNow = () => byId([...model.values()])
    function change(id: number) {
      const [old, row] = [model.get(id), { id, n: changelog.length }]
      const event = !old ? create(row) : random() < 0.3 ? remove(old) : update(old, row)
      site.append('a.jsonl', [event])
      if (old) changelog.push({ ...old, _row_kind: event.after ? '-U' : '-D' })
      if (event.after) changelog.push({ ...row, _row_kind: old ? '+U' : '+I' })
      if (event.after) model.set(id, row)
      else model.delete(id)
    }
    const churn = () => range(0, 6).forEach(() => change(Math.floor(random() * 40)))
    async function assertRows() {
      assert.deepEqual(byId(await site.rows('db.t', { columns })), rowsNow())
      const old = rowsNow().filter(({ n }) => n < 300)
      assert.deepEqual(byId(await site.rows('db.t', { columns, where: 'n < 300' })), old)
    }

    const follower = site.follow('db.t', { columns })
    await follower.begun()
    const pager = { rows: [], cursor: undefined }
    async function page(limit?: number) {
      const read = site.client.rows('db.t', { columns, 'consumer-id': 'c', cursor: pager.cursor, limit })
      pager.rows.push(...(await collect(read)))
      pager.cursor = read.cursor
    }
    await page()
    range(0, 300).forEach(change)
    let merged = 0
    for (let turn = 0; turn < 6; turn++) {
      await site.tier()
      churn()
      await assertRows()
      await page(turn === 0 ? 290 : 9)
      merged += await compact(site)
      await assertRows()
    }
    assert.ok(merged > 4)
    assert.deepEqual((await inspect(site.project).verify()).findings, [])

    await site.tier()
    const paged = await inPages(site, 'db.t$lake', { columns }, 200, async () => {
      await compact(site, 'thorough')
    })
    assert.deepEqual(byId(paged.rows), rowsNow())
    const { findings, counts } = await inspect(site.project).verify()
    assert.deepEqual([findings, counts.liveKeys, counts.rows], [[], model.size, model.size])

    await page()
    await follower.untilSnapshot(site.project.snapshots('db.t').at(-1).id)
    for (const { rows } of [pager, follower]) {
      assert.deepEqual(fold(rows), rowsNow())
      if (!('changelog-producer' in options)) assert.deepEqual(byId(rows), byId(changelog))
    }
  })
}

it('looks up keys of every type, in every partition', async (t) => {
  const tableOf = (name: string, type: string) => ({
    source: { files: [`${name}.jsonl`] },
    columns: { k: type, part: 'INT', at: 'INT', v: 'INT' },
    'primary-key': ['k', 'at', 'part'],
    'partitioned-by': ['part'],
    options: { bucket: 1, 'compaction.size-ratio': 0, ...VECTORS }
  })
  const samples = Object.entries(KEYS)
  const site = await openSite(t, {
    tables: Object.fromEntries(samples.map(([name, { type }]) => [`db.${name}`, tableOf(name, type)]))
  })
  for (const v of [0, 1]) {
    for (const [name, { values }] of samples) {
      const rows = values.flatMap((k) => (v === 0 ? range(0, 40) : [6, 7]).map((at) => ({ k, part: at % 2, at, v })))
      site.append(`${name}.jsonl`, rows)
    }
    await site.tier()
    for (const [name] of samples) await compact(site, 'due', `db.${name}`)
  }
  for (const [name, { values }] of samples) {
    const files = await site.rows(`db.${name}$files`)
    assert.deepEqual(
      files.map(({ level }) => level).sort((left, right) => left - right),
      [4, 4, 5, 5],
      name
    )
    const rows = await site.rows(`db.${name}$lake`, { columns: ['v'] })
    assert.deepEqual(
      [rows.length, rows.filter(({ v }) => v === 1).length],
      [40 * values.length, 2 * values.length],
      name
    )
  }
})

it('inlet verify shows a mark that is missing, and one too many', async (t) => {
  const site = await openSite(t, { tables: { 'db.t': keyed({ bucket: 1, ...VECTORS }) } })
  const [first, second] = [
    range(0, 500).map((id) => create({ id, n: 0 })),
    [create({ id: 1, n: 1 }), remove({ id: 2 })]
  ]
  for (const events of [first, second]) {
    site.append('a.jsonl', events)
    await site.tier()
    await compact(site)
  }
  const faults = async () => (await inspect(site.project).verify()).faults
  assert.deepEqual(await faults(), {})

  const table = await site.table()
  const head = (await table.snapshots.latest())!
  const indexManifest = await writeIndexManifest(table, [])
  await commit(table, 'other', async () => ({ kind: 'COMPACT', entries: [], indexManifest }))
  assert.deepEqual(await faults(), { undeleted: 1, file: 1 })

  const newer = (await liveFiles(table, head)).filter(({ file }) => file.level === 4)
  const entries = newer.map((entry) => ({ ...entry, kind: 'delete' as const }))
  await commit(table, 'other', async () => ({ kind: 'COMPACT', entries, indexManifest: head.indexManifest }))
  assert.deepEqual(await faults(), { lost: 1 })
})
