// Paimon's own readers on keyed tables that we compact.
import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import { needs } from '../stack/toolchain.ts'
import { seededRandom } from '../support/random.ts'
import { judgedLake } from './keyed-judging.ts'
import { LaggingLog, VECTORS } from './keyed-support.ts'

describe('Paimon on tables that we compact', await needs('java-paimon', 'python'), () => {
  for (const [mode, options] of Object.entries({
    merged: { 'num-sorted-run.compaction-trigger': '3' },
    vectors: VECTORS
  })) {
    it(`reads the same rows after each kind of compaction: ${mode}`, async () => {
      const { lake, assertAllSee } = await judgedLake(mode, options)
      const log = new LaggingLog(seededRandom(3))
      for (let step = 1; step <= 10; step++) {
        await lake.write(log.take())
        if (mode === 'merged' && step === 1) await assertAllSee('before')
        await lake.compact({ settled: log.settled })
        if (step === 1 || step === 10) await assertAllSee(`after step ${step}`)
      }
      await lake.compact({ settled: log.settled, isThorough: true })
      assert.ok((await lake.files()).some(({ deleteRowCount }) => deleteRowCount > 0))
      await assertAllSee('after a full compaction')
    })
  }
})
