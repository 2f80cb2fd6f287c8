import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import { fileURLToPath } from 'node:url'
import { run } from '../stack/processes.ts'
import { CASES, COMMIT_STEPS, UPKEEP_STEPS, simulate } from './simulate.ts'
import { FRESHNESS_MS } from './tables.ts'

const SEEDS = 200
/** In virtual time: about 70 trips to the store, at up to 8 ms each. */
const COMMIT_MS = 600

const beside = (file: string) => fileURLToPath(new URL(file, import.meta.url))

describe('the simulation', () => {
  it(`keeps every promise over ${SEEDS} seeds, with a crash at each step of a commit and of upkeep`, async () => {
    const seen = new Set()
    for (let seed = 0; seed < SEEDS; seed++) {
      const { violations, crashSteps, met } = await simulate(seed)
      assert.deepEqual(violations, [], `${violations[0]}\nReplay it with: npm run chaos -- --seed ${seed}`)
      for (const step of [...crashSteps, ...met]) seen.add(step)
    }
    assert.deepEqual(
      [...COMMIT_STEPS, ...UPKEEP_STEPS, ...CASES].filter((step) => !seen.has(step)),
      []
    )
  })

  it('replays a seed exactly', async () => {
    const traces = [[], []]
    for (const lines of traces) await simulate(7, { trace: (line) => lines.push(line) })
    assert.ok(traces[0].length > 10)
    assert.deepEqual(traces[0], traces[1])
  })

  it('without faults, shows each record within the freshness and one commit, in one snapshot a round', async () => {
    for (let seed = 0; seed < 20; seed++) {
      const { violations, longestWaitMs, snapshots } = await simulate(seed, { hasFaults: false })
      assert.deepEqual(violations, [])
      assert.ok(longestWaitMs <= FRESHNESS_MS + COMMIT_MS, `seed ${seed}: a record waited ${longestWaitMs} ms`)
      // Workers commit alone while they are still joining.
      const times = snapshots
        .filter(({ commitKind }) => commitKind === 'APPEND')
        .map((snapshot) => snapshot.timeMillis)
        .filter((time) => time > snapshots[0].timeMillis + FRESHNESS_MS)
      assert.ok(
        times.length > 2 && times.slice(1).every((time, index) => time - times[index] > FRESHNESS_MS / 2),
        `seed ${seed}: ${times}`
      )
    }
  })

  for (const [safeguard, symptom] of [
    ['offset check', /fell|doubled|not the log's/],
    ['stored sequence origin', /where a map has|the changelog has/],
    ['orphan cut-off', /is not whole|was deleted/],
    ["check of a compaction's inputs", /was not live|doubled|gave/],
    ['read-back', /told "conflict".*its own/],
    ['check of EARLIEST', /told "committed"/]
  ]) {
    it(`fails without the ${safeguard}`, async () => {
      const command = [
        'env',
        `INLET_SABOTAGE=${safeguard}`,
        process.execPath,
        '--import',
        'tsx',
        '--import',
        beside('sabotage.js'),
        beside('main.ts'),
        '--seeds',
        '2000'
      ]
      await assert.rejects(run(command), (error) => /Seed \d+ fails/.test(error.message) && symptom.test(error.message))
    })
  }
})
