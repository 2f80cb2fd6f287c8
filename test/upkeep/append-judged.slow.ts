// Paimon's own readers, before and after append and blob tables are compacted.
import assert from 'node:assert/strict'
import { after, describe, it } from 'node:test'
import { planCompactions } from '@inlet/paimon/compaction'
import { UpkeepLedger } from '@inlet/progress'
import { base64, payload } from '../blobs/support.ts'
import { SAMPLES, sampleTable, userColumns } from '../interop/samples.ts'
import { closeJudges, judges } from '../judges/index.ts'
import { streamJudge } from '../judges/stream-judge.ts'
import { SCATTERED, appendScattered, idsOf, openSite, range, sorted } from '../reading/site.ts'
import { needs } from '../stack/toolchain.ts'
import { assertVerified, filesOf, keepUp } from './append-support.ts'

const source = { files: ['a.jsonl'] }
const addressOf = (site) => ({ warehouse: site.project.warehouse, table: 'db.t' })

async function readByAll(site, filter?) {
  const reads = Object.values(judges).map(async (judge) => (await judge.read({ ...addressOf(site), filter })).rows)
  return Promise.all([...reads, site.rows('db.t$lake')])
}

async function assertUnchangedByUpkeep(site) {
  const before = await readByAll(site)
  assert.ok((await keepUp(site)) > 0)
  assert.deepEqual(await readByAll(site), before)
  return before
}

describe('compacted append tables and Paimon', await needs('python', 'java-paimon'), () => {
  after(() => Promise.all([closeJudges(), streamJudge.close()]))

  it('keeps values of every type, and statistics that prune rightly', async (t) => {
    const { columns, lines, rows } = sampleTable(SAMPLES)
    const site = await openSite(t, { tables: { 'db.t': { source, columns } } })
    for (const line of lines) {
      site.append('a.jsonl', [line])
      await site.tier()
    }
    assert.equal(await keepUp(site), 4)
    for (const judge of Object.values(judges)) {
      const read = (...filter) => judge.read({ ...addressOf(site), filter })
      assert.deepEqual(userColumns((await read()).rows), rows, judge.name)
      assert.deepEqual(idsOf((await read({ column: 'dec38', op: '=', value: rows[2].dec38 })).rows), [2], judge.name)
      assert.deepEqual((await read({ column: 'id', op: '>', value: 3 })).files, [], judge.name)
    }
  })

  it('keeps the order of rows, buckets and partitions, also past a commit made during the merge', async (t) => {
    const site = await openSite(t, { tables: { 'db.t': SCATTERED } })
    const tier = (start: number) => (appendScattered(site, start, start + 20), site.tier())
    for (const start of [0, 20, 40]) await tier(start)
    const table = await site.table()
    const options = { memoryBytes: 1 << 26, isThorough: true, eraOf: () => 1, signal: new AbortController().signal }
    const tasks = await planCompactions(table, await table.snapshots.latest(), options)
    const done = await Promise.all(tasks.slice(0, 4).map((task) => task.run()))
    await tier(60)

    const before = await readByAll(site)
    assert.equal((await new UpkeepLedger(table).commitCompactions(done, Date.now())).length, 4)
    await keepUp(site, { compaction: 'due' })
    assert.deepEqual(await readByAll(site), before)
    await assertUnchangedByUpkeep(site)

    await tier(80)
    const stream = await streamJudge.scan({ ...addressOf(site), options: { 'scan.snapshot-id': 1 }, isStream: true })
    assert.deepEqual(sorted(idsOf(stream.rows)), range(0, 100))
  })

  it("merges Java's files with ours, and leaves pypaimon's, whose numbers tell no order", async (t) => {
    const site = await openSite(t, { tables: { 'db.t': { ...SCATTERED, options: { bucket: 1, 'bucket-key': 'id' } } } })
    const tier = (...ids) => (
      site.append(
        'a.jsonl',
        ids.map((id) => ({ id, part: 'p', at: 0 }))
      ),
      site.tier()
    )
    const write = (judge, id) => judge.write({ ...addressOf(site), columns: {}, commits: [[{ id, part: 'p' }]] })
    await tier(0, 1)
    await write(judges.java2, 2)
    await tier(3)
    await write(judges.pypaimon, 4)
    await tier(5)
    await tier(6)
    await assertUnchangedByUpkeep(site)
    assert.equal((await filesOf(site)).parquet[0].rowCount, 4)
    await assertVerified(site)
  })

  it('keeps blobs of every mode, and their row ids', async (t) => {
    const options = {
      'blob-compaction.enabled': true,
      'blob-descriptor-field': 'video',
      'blob-external-storage-field': 'video',
      'blob-external-storage-path': './external'
    }
    const columns = { id: 'INT', part: 'INT', image: 'BLOB', audio: 'BLOB', video: 'BLOB' }
    const site = await openSite(t, { tables: { 'db.t': { source, columns, options, 'partitioned-by': ['part'] } } })
    const blob = (seed: number) => (seed % 5 === 1 ? null : base64(payload(seed, seed % 5 === 2 ? 0 : 50 + seed)))
    const rowOf = (id: number) => ({ id, part: id % 2, image: blob(id), audio: blob(id + 1), video: blob(id + 2) })
    for (let start = 0; start < 28; start += 4) {
      site.append('a.jsonl', range(start, start + 4).map(rowOf))
      await site.tier()
    }
    const withRowIds = async () => (await judges.java2.readWithRowIds(addressOf(site))).rows
    const numbered = await withRowIds()
    for (const rows of await assertUnchangedByUpkeep(site))
      assert.deepEqual(
        userColumns(rows),
        [0, 1].flatMap((part) => range(0, 14).map((at) => rowOf(2 * at + part)))
      )
    assert.deepEqual(await withRowIds(), numbered)
    const { parquet, blobs } = await filesOf(site)
    assert.deepEqual([parquet.length, blobs.length], [8, 16])
    const stream = await streamJudge.scan({ ...addressOf(site), options: { 'scan.snapshot-id': 1 }, isStream: true })
    assert.deepEqual(sorted(idsOf(stream.rows)), range(0, 28))
    await assertVerified(site)
  })

  it('keeps the row ids of a table that only tracks rows', async (t) => {
    const table = { source, columns: { id: 'INT' }, options: { 'row-tracking.enabled': true } }
    const site = await openSite(t, { tables: { 'db.t': table } })
    for (const id of range(0, 3)) {
      site.append('a.jsonl', [{ id }])
      await site.tier()
    }
    await assertUnchangedByUpkeep(site)
    const { rows } = await judges.java2.readWithRowIds(addressOf(site))
    assert.deepEqual(
      rows.map((row) => row._ROW_ID),
      ['0', '1', '2']
    )
  })

  it('merges around the rows whose columns Java replaced, over blob files that stay', async (t) => {
    const site = await openSite(t, { tables: { 'db.t': { source, columns: { id: 'INT', image: 'BLOB' } } } })
    for (const id of range(0, 5)) {
      site.append('a.jsonl', [{ id, image: id === 1 ? null : base64(payload(id, 10 * id)) }])
      await site.tier()
    }
    await judges.java2.replaceColumns({ ...addressOf(site), firstRowId: 2, rows: [{ id: 20 }] })
    for (const rows of await assertUnchangedByUpkeep(site)) assert.deepEqual(idsOf(rows), [0, 1, 20, 3, 4])
    const { parquet, blobs } = await filesOf(site)
    assert.deepEqual([parquet.map(({ rowCount }) => rowCount), blobs.length], [[2, 1, 1, 2], 5])
  })
})
