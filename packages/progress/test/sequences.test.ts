import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { sequenceNumbers, sequenceOrigins } from '../src/sequences.ts'

const NOW = 1_800_000_000_000

function numbered(numbering, offsets: number[], times: number[], kinds = offsets.map(() => 0)) {
  const records = { offsets: Float64Array.from(offsets), timestamps: Float64Array.from(times) }
  const origins = sequenceOrigins(numbering, records, Int32Array.from(offsets.keys()), NOW + 1000)
  const origin = origins.at(-1) ?? numbering.origin
  const numbers = sequenceNumbers(origins, BigInt64Array.from(offsets, BigInt), Int8Array.from(kinds))
  return { numbers: [...numbers], next: { ...numbering, origin } }
}

test('numbers rise with offsets, keep up with time, and do not depend on where a fetch ends', () => {
  const time = fc.oneof(fc.integer({ min: NOW - 3, max: NOW + 3 }), fc.constantFrom(-1, 0, NOW * 2))
  const record = fc.tuple(fc.constantFrom(1, 2, 40_000, 2 ** 33), time)
  const bases = fc.constantFrom(0n, 2n ** 62n + 5n)
  const property = fc.property(fc.array(record, { minLength: 1 }), fc.nat(), bases, (records, cut, base) => {
    let offset = -1
    const [offsets, times] = [records.map(([gap]) => (offset += gap)), records.map(([, at]) => at)]
    const { numbers } = numbered({ base, origin: base }, offsets, times)
    numbers.forEach((number, row) => {
      assert.ok(number > (numbers[row - 1] ?? base))
      assert.equal(number >= base + BigInt(times[row]) * 65_536n, times[row] < NOW * 2)
    })

    const at = cut % records.length
    const head = numbered({ base, origin: base }, offsets.slice(0, at), times.slice(0, at))
    assert.deepEqual([...head.numbers, ...numbered(head.next, offsets.slice(at), times.slice(at)).numbers], numbers)
  })
  fc.assert(property, { seed: 6, numRuns: 300 })
})

test("a later record of a new log bucket beats a long one's, and an update-after its update-before", () => {
  const start = { base: 0n, origin: 0n }
  const [old] = numbered(start, [10 ** 12], [NOW]).numbers
  const [before, after] = numbered(start, [0, 0], [NOW + 1, NOW + 1], [1, 2]).numbers
  assert.ok(old < before && before < after)
})
