import assert from 'node:assert/strict'
import { test } from 'node:test'
import { chooseMerges } from '../../packages/paimon/src/compaction/append/policy.ts'
import { seededRandom } from '../support/random.ts'

const MIB = 2 ** 20
const HOUR = 3_600_000
const POLICY = { targetBytes: 256 * MIB, smallFileRatio: 0.7, minFileCount: 5, isThorough: false }

/** One bucket whose files are only sizes. Each remembers how often its most rewritten row was rewritten. */
class History {
  files = []
  now = 0
  appended = 0
  rewritten = 0
  mostFiles = 0

  append(bytes: number): void {
    this.files.push({ bytes, weight: bytes, createdAt: this.now, rewrites: 0 })
    this.appended += bytes
  }

  compact(policy = {}): void {
    for (let merges; (merges = chooseMerges(this.files, { ...POLICY, now: this.now, ...policy })).length > 0;) {
      for (const inputs of merges) {
        const at = this.files.indexOf(inputs[0])
        const bytes = inputs.reduce((sum, file) => sum + file.bytes, 0)
        const rewrites = 1 + Math.max(...inputs.map((file) => file.rewrites))
        const merged = { bytes, weight: bytes, createdAt: this.now, rewrites }
        assert.deepEqual(this.files.splice(at, inputs.length, merged), inputs)
        assert.ok(bytes <= POLICY.targetBytes)
        this.rewritten += bytes
      }
    }
    this.mostFiles = Math.max(this.mostFiles, this.files.filter(({ bytes }) => bytes < 0.7 * POLICY.targetBytes).length)
  }

  get sizes(): number[] {
    return this.files.map(({ bytes }) => bytes)
  }
}

function historyOf(...sizes: number[]): History {
  const history = new History()
  for (const size of sizes) history.append(size)
  return history
}

const random = seededRandom(7)
const SHAPES = {
  equal: () => 20_000,
  uneven: () => Math.ceil(1000 * 1000 ** random()),
  bursts: (commit: number) => (commit % 50 === 0 ? 5 * MIB : 2000),
  growing: (commit: number) => 1000 + 20 * commit
}

for (const [name, sizeOf] of Object.entries(SHAPES)) {
  test(`rewrites and small files stay logarithmic over 5,000 ${name} commits`, (t) => {
    for (const every of [1, 10]) {
      const history = new History()
      for (let commit = 1; commit <= 5000; commit++) {
        history.append(sizeOf(commit))
        history.now += 1000
        if (commit % every === 0) history.compact()
      }
      const tiers = Math.log(POLICY.targetBytes / 1000) / Math.log(3)
      const amplification = history.rewritten / history.appended
      t.diagnostic(`every ${every}: ${amplification.toFixed(1)} rewrites, at most ${history.mostFiles} small files`)
      assert.ok(history.files.every(({ rewrites }) => rewrites <= tiers + 1))
      assert.ok(amplification <= Math.log(5000) / Math.log(3))
      assert.ok(history.mostFiles <= 3 * tiers, `${history.mostFiles} files`)
    }
  })
}

test('fewer than the least number of files wait until they are quiet', () => {
  const history = historyOf(40 * MIB, 10 * MIB, 3 * MIB, 1000)
  history.now = HOUR - 1
  history.compact()
  assert.equal(history.files.length, 4)
  history.now = HOUR
  history.compact()
  assert.equal(history.files.length, 1)
})

test('a trickle into a quiet partition does not rewrite its large file', () => {
  const history = historyOf(100 * MIB)
  for (let day = 0; day < 1000; day++) {
    history.append(10_000)
    history.now += 24 * HOUR
    history.compact()
  }
  assert.equal(history.files[0].rewrites, 0)
  assert.ok(history.mostFiles <= 4)
})

test('files that fill the target are merged however few, and finished ones never', () => {
  const history = historyOf(...[200, 80, 80, 80, 80, 1].map((size) => size * MIB))
  history.compact()
  assert.deepEqual(
    history.sizes,
    [200, 240, 80, 1].map((size) => size * MIB)
  )
  history.compact({ isThorough: true })
  assert.deepEqual(
    history.sizes,
    [200, 240, 81].map((size) => size * MIB)
  )
})
