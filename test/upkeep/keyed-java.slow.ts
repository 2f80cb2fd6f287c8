// Java Paimon's streams, writes and compactions between ours.
import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import { judges } from '../judges/index.ts'
import { streamJudge } from '../judges/stream-judge.ts'
import { needs } from '../stack/toolchain.ts'
import { judgedLake } from './keyed-judging.ts'
import { VECTORS, byId, del, put } from './keyed-support.ts'

const MODES = {
  merged: { 'changelog-producer': 'input', 'num-sorted-run.compaction-trigger': '3' },
  vectors: { ...VECTORS, 'changelog-producer': 'input' },
  wide_vectors: { ...VECTORS, 'changelog-producer': 'none', 'deletion-vectors.bitmap64': 'true' }
}

describe('Java Paimon on tables that we compact', await needs('java-paimon', 'python'), () => {
  for (const [mode, options] of Object.entries(MODES)) {
    it(`streams each change once, and starts from all levels: ${mode}`, async () => {
      const { lake, address } = await judgedLake(`streamed_${mode}`, options)
      for (const id of [1, 2, 3]) {
        await lake.compact({ isThorough: id === 2, settled: 10 * id })
        await lake.write([put(10 * id, id), del(10 * id + 1, 100 + id)])
      }
      const stream = async (options) => (await streamJudge.scan({ ...address, options, isStream: true })).rows
      assert.deepEqual(
        (await stream({ 'scan.snapshot-id': 1 })).map(({ v }) => v),
        lake.history.map(({ number }) => number)
      )
      assert.deepEqual(byId(await stream({})), lake.expected())
    })

    it(`takes turns with us at writing and compacting: ${mode}`, async () => {
      const { lake, address, assertAllSee } = await judgedLake(mode, options)
      for (const [turn, java] of [judges.java2, judges.java14].entries()) {
        const [number, id] = [10_000 * (turn + 1), 200 + 10 * turn]
        await lake.write([put(number, id), del(number + 1, id + 1), del(number + 2, id + 2)])
        await lake.compact()
        const theirs = [
          put(number + 10, id),
          put(number + 11, id + 1),
          del(number + 12, id + 3),
          put(number + 13, id + 4)
        ]
        const rows = theirs.map((one) => ({ id: one.id, v: one.number, _row_kind: one.isDelete ? '-D' : '+I' }))
        await java.write({ ...address, columns: {}, commits: [rows] })
        lake.history.push(...theirs)
        await lake.check(`after ${java.name} wrote`)

        await lake.write([put(number + 100, id + 3), del(number + 101, id + 4), put(number + 102, id + 5)])
        await lake.compact({ settled: number + 200 })
        await assertAllSee(`after ${java.name} and we wrote`)
        await lake.write([put(number + 200, id + 6)])
        const stale = await lake.prepare({ isThorough: true })
        await java.compact(address)
        assert.equal(await lake.land(stale), 0)
        await lake.check(`after ${java.name} compacted`)
      }
    })
  }
})
