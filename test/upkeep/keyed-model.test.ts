import assert from 'node:assert/strict'
import { it } from 'node:test'
import { manifestsOf } from '@inlet/paimon'
import { readManifest } from '../../packages/paimon/src/manifest/manifest-files.ts'
import { seededRandom } from '../support/random.ts'
import { KeyedLake, LaggingLog, VECTORS } from './keyed-support.ts'

const SEEDS = 3
const MODES = {
  merged: {},
  vectors: VECTORS,
  'merged, by a sequence field': { 'sequence.field': 'version' },
  'vectors, by a sequence field': { ...VECTORS, 'sequence.field': 'version', 'deletion-vectors.bitmap64': 'true' }
}
const SHAPES = [
  { 'target-file-size': '300b', 'num-sorted-run.compaction-trigger': '3', 'num-levels': '5' },
  { bucket: '2', 'num-sorted-run.compaction-trigger': '4' },
  { 'target-file-size': '1500b', 'num-levels': '3' }
]

for (const [mode, options] of Object.entries(MODES)) {
  it(`holds what a map does while log buckets lag and compactions race: ${mode}`, async () => {
    const outcomes = { landed: 0, refused: 0 }
    for (let seed = 0; seed < SEEDS; seed++) {
      const random = seededRandom(seed + mode.length)
      const lake = await KeyedLake.create({ ...options, ...SHAPES[seed % SHAPES.length] })
      const log = new LaggingLog(random)
      const ready = []
      for (let step = 0; step < 16; step++) {
        await lake.write(log.take())
        const planning = {
          settled: log.settled,
          isThorough: random() < 0.1,
          memoryBytes: random() < 0.3 ? 2048 : 2 ** 24
        }
        for (const task of await lake.plan(planning)) {
          ready.push(await task.run())
          if (random() < 0.1) ready.push(await task.run())
        }
        if (random() < 0.3) continue
        const chosen = ready.splice(Math.floor(random() * random() * ready.length))
        const landed = await lake.land(random() < 0.5 ? chosen : chosen.reverse())
        outcomes.landed += landed
        outcomes.refused += chosen.length - landed
        await lake.check(`seed ${seed}, step ${step}`)
      }

      const last = { settled: log.settled, isThorough: true }
      for (let plans = 0; (await lake.compact(last)) > 0; plans++) assert.ok(plans < 2, 'planning comes to an end')
      assert.equal(await lake.land(ready), 0)
      await lake.check(`seed ${seed}`)
      assert.equal(new Set(await lake.levels()).size, 1)
      await assertAddedOnce(lake)
    }
    assert.ok(outcomes.landed > 0 && outcomes.refused > 0)
  })
}

async function assertAddedOnce({ table, head }: KeyedLake) {
  const added = []
  for (let id = (await head()).id; id > 0; id--) {
    const delta = (await manifestsOf(table, await table.snapshots.get(id))).at(-1)
    for (const { kind, file } of await readManifest(table, delta))
      if (kind === 'add') added.push(`${file.name} ${file.level}`)
  }
  assert.equal(new Set(added).size, added.length)
}
