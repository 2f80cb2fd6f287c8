import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import { holdSnapshot, liveFiles } from '@inlet/paimon'
import { createTag, isExpiring, listTags } from '@inlet/paimon/retention'
import { MemoryStore } from '@inlet/storage'
import { DAY, HOUR, KEEP_TWO, MINUTE, atEachCall, expire, openBench } from './expiry-support.ts'

async function grown(commits: number, options: object = KEEP_TWO, storeOf?) {
  const bench = await openBench(options, storeOf)
  await bench.grow(commits)
  return bench
}

describe('the rule of expiry', () => {
  it('keeps ten snapshots, and any whose successor is under an hour old', async () => {
    const bench = await grown(30, { 'manifest.merge-min-count': '4' })
    assert.deepEqual(await expire(bench.table), { snapshots: 0, files: 0 })
    // Snapshot 6 is an hour old to the millisecond, and 5 is older.
    bench.clock.now += HOUR - 25 * MINUTE
    await expire(bench.table)
    assert.equal((await bench.ids())[0], 5)
    bench.clock.now += DAY
    await expire(bench.table)
    assert.deepEqual([(await bench.ids())[0], await bench.text('snapshot/EARLIEST')], [21, '21'])
    await bench.assertExact()
  })

  it('goes in steps of the limit, raises EARLIEST first, and counts the same in a dry run', async () => {
    const bench = await grown(12, { ...KEEP_TWO, 'snapshot.expire.limit': '4' })
    const before = await bench.paths()
    const planned = await expire(bench.table, { isDryRun: true })
    assert.deepEqual(await bench.paths(), before)

    const hints = new Set()
    const table = await bench.through(
      async (method) => method === 'delete' && hints.add(await bench.text('snapshot/EARLIEST'))
    )
    assert.deepEqual(await expire(table), planned)
    assert.deepEqual([...hints], ['5', '9', '11'])
    const after = await bench.paths()
    assert.equal(before.filter((path) => !after.includes(path)).length, planned.snapshots + planned.files)
    assert.deepEqual(
      after.filter((path) => path.startsWith('expiry/')),
      ['expiry/done-11']
    )
    await bench.assertExact()
  })

  it('spares keepFrom, consumers, tags and branches', async () => {
    const bench = await grown(14)
    const { table } = bench
    const tag = await createTag(table, 'two', { snapshotId: 2 })
    const branched = await table.snapshots.get(5)
    await bench.put('branch/branch-b/snapshot/snapshot-5', await bench.text('snapshot/snapshot-5'))
    await holdSnapshot(table, 'slow', 10)
    await expire(table, { keepFrom: 7 })
    assert.equal((await bench.ids())[0], 7)
    await expire(table)
    assert.equal((await bench.ids())[0], 10)
    await bench.assertExact(tag.snapshot, branched)
  })

  it('keeps a file that moved to another level, or that a later snapshot took back', async () => {
    const bench = await openBench(KEEP_TWO)
    const [moved, restored] = [await bench.file(), await bench.file()]
    await bench.commit([moved, restored])
    await bench.commit([
      { ...moved, kind: 'delete' },
      { ...moved, file: { ...moved.file, level: 1 } },
      { ...restored, kind: 'delete' }
    ])
    await bench.commit([])
    await bench.commit([{ ...restored, file: { ...restored.file, level: 2 } }])
    assert.equal((await expire(bench.table)).snapshots, 2)
    await bench.assertExact()
  })

  it('keeps whole snapshots for a longer changelog retention, and names options that cannot hold', async () => {
    const bench = await grown(9, { ...KEEP_TWO, 'changelog.num-retained.min': '5', 'changelog.num-retained.max': '5' })
    await expire(bench.table)
    assert.deepEqual(await bench.ids(), [5, 6, 7, 8, 9])
    const stuck = await grown(1, { 'snapshot.expire.limit': '0' })
    await assert.rejects(expire(stuck.table), { code: 'INVALID', message: /snapshot.expire.limit/ })
  })

  it('removes stale consumers by both clocks, but never that of tiering', async () => {
    const bench = await grown(
      8,
      { ...KEEP_TWO, 'consumer.expiration-time': '1h' },
      (clock) => new MemoryStore(() => clock.now - DAY)
    )
    await holdSnapshot(bench.table, 'stale', 1)
    await holdSnapshot(bench.table, 'inlet-tiering', 3)
    bench.clock.now += 2 * HOUR
    await holdSnapshot(bench.table, 'live', 5)
    assert.equal((await expire(bench.table, { isDryRun: true })).snapshots, 2)
    assert.equal((await expire(bench.table)).snapshots, 2)
    assert.deepEqual(
      (await bench.paths()).filter((path) => path.startsWith('consumer/')),
      ['consumer/consumer-inlet-tiering', 'consumer/consumer-live']
    )
  })

  it('deletes nothing while a consumer or a tag cannot be read', async () => {
    for (const path of ['consumer/consumer-a', 'tag/tag-a']) {
      const bench = await grown(5)
      await bench.put(path, '{')
      const before = await bench.paths()
      await assert.rejects(expire(bench.table), { code: 'CORRUPT', message: new RegExp(path) })
      assert.deepEqual(await bench.paths(), before)
    }
  })

  it('costs no more after a long history, and little with nothing to do', async () => {
    const bench = await openBench({ ...KEEP_TWO, 'manifest.merge-min-count': '3' })
    const calls = []
    const table = await bench.through((method) => calls.push(method))
    const costs = []
    for (let round = 0; round < 20; round++) {
      await bench.grow(6)
      await expire(table)
      costs.push(calls.splice(0).length)
    }
    assert.ok(costs.at(-1) <= costs[1] * 1.1, String(costs))
    await expire(table)
    assert.ok(calls.length < 50 && !calls.includes('write') && !calls.includes('delete'), String(calls))
  })

  it('ends although snapshots keep coming due', async () => {
    const bench = await grown(5, { 'snapshot.num-retained.min': '1', 'snapshot.time-retained': '2min' })
    let steps = 0
    const table = await bench.through(async (method, path) => {
      if (method === 'write' && path.includes('/done-') && steps++ < 5) await bench.grow(1)
    })
    await expire(table)
    assert.deepEqual([steps, await bench.ids()], [1, [3, 4, 5, 6]])
  })

  it('deletes a few files at a time', async () => {
    const bench = await grown(12)
    let [running, most] = [0, 0]
    const table = await bench.through(async (method) => {
      if (method !== 'delete') return
      most = Math.max(most, ++running)
      await new Promise(setImmediate)
      running--
    })
    await expire(table)
    assert.equal(most, 8)
  })
})

describe('expiry under faults', () => {
  it('leaves the snapshots of a table that was made again while it deleted files', async () => {
    const bench = await grown(6)
    const remake = async () => {
      for (const path of await bench.paths()) if (!path.startsWith('schema/')) await bench.store.delete(bench.at(path))
      await bench.grow(2)
    }
    let remade
    await expire(await bench.through((method) => method === 'delete' && (remade ??= remake())))
    await bench.grow(4)
    await expire(bench.table, { keepFrom: 1 })
    assert.equal((await bench.kept()).length, 6)
  })

  it('is finished by the next after a crash at any step', async () => {
    const steps = await atEachCall(async (isDue) => {
      const bench = await grown(5)
      let isDead = false
      const table = await bench.through(() => assert.ok(!(isDead ||= isDue()), 'crashed'))
      await expire(table).catch((error) => assert.match(error.message, /crashed/))
      await bench.assertWhole()
      await expire(bench.table)
      assert.deepEqual(await bench.ids(), [4, 5])
      await bench.assertExact()
    })
    assert.ok(steps > 50)
  })

  it('does no harm on waking at any step, after others have gone on and refilled its ids', async () => {
    await atEachCall(async (isDue) => {
      const bench = await grown(4)
      let isAwake = false
      const table = await bench.through(async () => {
        if (isAwake) assert.equal(await bench.table.snapshots.get(3), undefined)
        if (!isDue()) return
        await bench.grow(3)
        await expire(bench.table)
        // Its changelog is that of a kept snapshot, as when a frozen writer's files were committed by another attempt.
        for (const id of [2, 3, 4])
          await bench.put(
            `snapshot/snapshot-${id}`,
            (await bench.text('snapshot/snapshot-6')).replace('"id": 6', `"id": ${id}`)
          )
        isAwake = true
      })
      await expire(table)
      assert.equal(await bench.text('snapshot/EARLIEST'), isAwake ? '6' : '3')
      await bench.assertExact()
    })
  })

  it('lets no frozen writer believe in its snapshot, even under a lowered EARLIEST', async () => {
    const bench = await grown(2)
    const [file, changes] = [await bench.file(), await bench.file('changelog')]
    const frozen = await bench.through(async (method) => {
      if (method !== 'createIfAbsent') return
      await bench.grow(4)
      await bench.commit([file], [changes])
      await expire(bench.table)
      await bench.put('snapshot/EARLIEST', '3')
    })
    await assert.rejects(bench.commit([file], [changes], frozen), { code: 'COMMIT_UNKNOWN' })
    assert.deepEqual(await bench.ids(), [3, 6, 7])
    await bench.commit([])
    await expire(bench.table)
    assert.equal(await bench.text('snapshot/EARLIEST'), '7')
    await bench.assertWhole()
  })

  it('runs beside others', async () => {
    const bench = await grown(20, { ...KEEP_TWO, 'snapshot.expire.limit': '3' })
    const racers = [1, 3, 7].map(async (pace) => {
      let calls = 0
      await expire(await bench.through(() => calls++ % pace === 0 && new Promise(setImmediate)))
    })
    await Promise.all(racers)
    assert.deepEqual(await bench.ids(), [19, 20])
    await bench.assertExact()
  })

  it('leaves a tag or consumer that comes at any step whole, or has it refused', async () => {
    const outcomes = new Set()
    await atEachCall(async (isDue) => {
      const bench = await grown(4)
      let [tag, isHeld] = [undefined, false]
      const table = await bench.through(async () => {
        if (!isDue()) return
        tag = await createTag(bench.table, 'one', { snapshotId: 1 }).catch((error) =>
          assert.match(error.message, /expired/)
        )
        await holdSnapshot(bench.table, 'late', 2)
        isHeld = !(await isExpiring(bench.table, 2))
      })
      await expire(table)
      if (isHeld) assert.ok(await bench.table.snapshots.get(2))
      assert.equal((await listTags(bench.table)).length, tag ? 1 : 0)
      await bench.assertWhole(...(tag ? [tag.snapshot] : []))
      outcomes.add(`${Boolean(tag)} ${isHeld}`)
    })
    assert.deepEqual([...outcomes], ['true true', 'true false', 'false false'])
  })

  it('takes back a tag that expiry overtook', async () => {
    const bench = await grown(5)
    const slow = await bench.through((method) => method === 'createIfAbsent' && expire(bench.table))
    await assert.rejects(createTag(slow, 'late', { snapshotId: 1 }), /expired while it was being tagged/)
    assert.deepEqual(await listTags(bench.table), [])
  })

  it('accepts a rollback to a tag whose snapshot had expired', async () => {
    const bench = await grown(8)
    const { snapshot } = await createTag(bench.table, 'two', { snapshotId: 2 })
    await expire(bench.table)
    await bench.put('snapshot/snapshot-2', await bench.text('tag/tag-two'))
    for (const hint of ['EARLIEST', 'LATEST']) await bench.put(`snapshot/${hint}`, '2')
    for (const id of [7, 8]) await bench.store.delete(bench.at(`snapshot/snapshot-${id}`))
    assert.equal((await liveFiles(bench.table, await bench.table.snapshots.latest())).length, 2)
    await expire(bench.table)
    await bench.grow(6)
    assert.equal((await bench.kept()).length, 7)
    await bench.assertWhole(snapshot)
  })
})
