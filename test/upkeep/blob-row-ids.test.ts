import assert from 'node:assert/strict'
import { test } from 'node:test'
import { assignRowIds } from '../../packages/paimon/src/write/row-ids.ts'
import { grantRowIds } from '../../packages/progress/src/row-id-blocks.ts'
import { seededRandom } from '../support/random.ts'

/** The row ids of a partitioned table's commits, without its files. */
class Ids {
  parent = { nextRowId: 0, indexManifest: undefined }
  blocks
  readonly ranges: { partition: number; start: number; end: number }[] = []

  commit(rowsByPartition: [number, number][]): void {
    const entries = rowsByPartition.flatMap(([partition, rowCount]) =>
      ['a.parquet', 'a.blob'].map((name) => ({
        kind: 'add',
        partition: Buffer.from(String(partition)),
        file: { name, rowCount, source: 'append', firstRowId: null, writeColumns: ['image'] }
      }))
    )
    const granted = grantRowIds(entries, this.parent, this.blocks)
    const { entries: numbered, nextRowId } = assignRowIds(granted.entries, 1, this.parent.nextRowId)
    this.blocks = granted.blocks
    this.parent.nextRowId = nextRowId
    rowsByPartition.forEach(([partition, rowCount], index) => {
      const start = numbered[2 * index].file.firstRowId
      assert.equal(numbered[2 * index + 1].file.firstRowId, start)
      assert.ok(start + rowCount <= nextRowId)
      this.ranges.push({ partition, start, end: start + rowCount })
    })
  }

  /** The most unbroken ranges that one partition has. It checks that ids are unique, and rise in each partition. */
  get mostRanges(): number {
    const all = this.ranges.toSorted((left, right) => left.start - right.start)
    assert.ok(all.every(({ start }, index) => index === 0 || all[index - 1].end <= start))
    const seen = new Map<number, { end: number; count: number }>()
    for (const { partition, start, end } of this.ranges) {
      const last = seen.get(partition) ?? { end: -1, count: 0 }
      assert.ok(start >= last.end)
      seen.set(partition, { end, count: last.count + Number(start > last.end) })
    }
    return Math.max(...[...seen.values()].map(({ count }) => count))
  }
}

test('partitions that take turns have a few ranges, and one more for each block that they fill', () => {
  const random = seededRandom(1)
  for (const [rows, most] of [
    [100, 4],
    [100_000, 4 + 6]
  ]) {
    const ids = new Ids()
    const file = (): [number, number] => [Math.floor(50 * random()), Math.ceil(rows * random())]
    for (let commit = 0; commit < 2000; commit++) ids.commit(Array.from({ length: 10 }, file))
    assert.ok(ids.mostRanges <= most, `${ids.mostRanges} ranges`)
  }
})

test('partitions that follow one another keep dense ids, and the state forgets old ones', () => {
  const ids = new Ids()
  for (let commit = 0; commit < 3000; commit++) ids.commit([[Math.floor(commit / 5), 2]])
  assert.deepEqual([ids.mostRanges, ids.parent.nextRowId, ids.blocks.partitions.length], [1, 6000, 257])
})

for (const [what, change] of [
  ['rows', (parent) => (parent.nextRowId += 5)],
  ['index', (parent) => (parent.indexManifest = 'index-manifest-0')]
] as const) {
  test(`blocks end at another writer's ${what}`, () => {
    const ids = new Ids()
    for (let commit = 0; commit < 20; commit++) ids.commit([[commit % 2, 1]])
    change(ids.parent)
    const { nextRowId } = ids.parent
    ids.commit([[0, 1]])
    assert.equal(ids.ranges.at(-1)!.start, nextRowId)
  })
}
