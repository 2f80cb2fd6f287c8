import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import fc from 'fast-check'
import { takeCommittedBatches } from '../src/kafka/committed-batches.ts'
import { FrameBuffer } from '../src/kafka/frame-buffer.ts'
import type { AbortedTransaction } from '../src/kafka/requests.ts'
import { batch, oldMessageSet } from './support/batches.ts'
import { assertFault, MIB, rowsOf } from './support/reading.ts'

function take(batches: Buffer, offset: number, lastStable: number, aborted: AbortedTransaction[] = []) {
  return takeCommittedBatches({ partition: 2, errorCode: 0, lastStable, aborted, batches }, { offset }, MIB)
}

/** A log in which producers 1 to 3 are transactional and 0 is not, with the fate of each record. */
async function play(moves: [number, string][]) {
  const batches: Buffer[] = []
  const committed: number[] = []
  const aborts: (AbortedTransaction & { markerOffset: number })[] = []
  const open = new Map<number, number[]>()
  const endings = [1, 2, 3].map((producer): [number, string] => [producer, 'abort'])
  for (const [producerId, move] of [...moves, ...endings]) {
    const offset = batches.length
    const written = open.get(producerId)
    if (move === 'write' || producerId === 0) {
      batches.push(await batch(offset, [{ key: '\0\0\0\0' }], { producerId, transactional: producerId > 0 }))
      if (producerId === 0) committed.push(offset)
      else open.set(producerId, [...(written ?? []), offset])
    } else if (written) {
      const key = move === 'commit' ? '\0\0\0\x01' : '\0\0\0\0'
      batches.push(await batch(offset, [{ key }], { producerId, transactional: true, control: true }))
      if (move === 'commit') committed.push(...written)
      else aborts.push({ producerId: BigInt(producerId), firstOffset: written[0], markerOffset: offset })
      open.delete(producerId)
    }
  }
  return { batches, committed: committed.sort((a, b) => a - b), aborts }
}

describe('takeCommittedBatches', () => {
  it('leaves batches past the stable end that the answer states for the next fetch', async () => {
    const batches = [await batch(0, [{ value: 'a' }]), await batch(1, [{ value: 'b' }])]
    const { chunk, fault } = take(Buffer.concat(batches), 0, 1)
    assert.deepEqual([chunk?.next.offset, fault], [1, undefined])
    assert.deepEqual(take(batches[1], 1, 1), { fault: undefined })
  })

  it('delivers exactly the committed records, however fetches start and are cut', async () => {
    const move = fc.tuple(fc.nat(3), fc.constantFrom('write', 'write', 'commit', 'abort'))
    const input = fc.tuple(
      fc.array(move, { minLength: 5, maxLength: 40 }),
      fc.nat(10),
      fc.integer({ min: 75, max: 900 })
    )
    const property = fc.asyncProperty(input, async ([moves, start, fetchBytes]) => {
      const { batches, committed, aborts } = await play(moves)
      const delivered: number[] = []
      const excluded: number[] = []
      for (let offset = start; offset < batches.length;) {
        const answer = Buffer.concat(batches.slice(offset)).subarray(0, fetchBytes)
        const listed = aborts.filter(({ markerOffset }) => markerOffset >= offset)
        const { chunk, fault } = take(answer, offset, batches.length, listed)
        assert.equal(fault, undefined)
        delivered.push(...(await rowsOf(chunk?.payload)).map((row) => row.offset))
        for (const [from, to] of chunk!.excluded ?? []) for (let at = from; at < to; at++) excluded.push(at)
        offset = chunk!.next.offset
      }
      assert.deepEqual(
        excluded,
        [...batches.keys()].filter((offset) => offset >= start && !committed.includes(offset))
      )
      assert.deepEqual(
        delivered,
        committed.filter((offset) => offset >= start)
      )
    })
    await fc.assert(property, { seed: 5, numRuns: 300 })
  })

  it('never passes or delivers a batch with a changed bit, skipped ones included', async () => {
    const { batches, aborts } = await play([
      [0, 'write'],
      [1, 'write'],
      [1, 'abort'],
      [0, 'write']
    ])
    const sound = Buffer.concat(batches)
    let start = 0
    for (const [offset, { length }] of batches.entries()) {
      for (let bit = 0; bit < length * 8; bit++) {
        // Nothing guards the leader epoch. A changed base offset shows only when it leaves the order or the log.
        if (bit >> 3 === 7 || (bit >> 3 >= 12 && bit >> 3 < 16)) continue
        const bytes = Buffer.from(sound)
        bytes[start + (bit >> 3)] ^= 1 << (bit & 7)
        const { chunk, fault } = take(bytes, 0, batches.length, aborts)
        assert.equal(chunk?.next.offset ?? 0, offset)
        // A greater length looks like a cut batch, until it comes first in an answer.
        if (bit >> 3 < 8 || bit >> 3 >= 12) assert.match(fault?.code ?? 'none', /CORRUPT|REFUSED/)
      }
      start += length
    }
  })

  it('moves past a fetch that holds only an emptied batch', async () => {
    const emptied = await batch(10, [], { lastOffsetDelta: 89 })
    assert.deepEqual(take(emptied, 4, 200).chunk, { bucket: 2, next: { offset: 100, leaderEpoch: 3 } })
  })

  // Kafka 4 cannot be made to store these.
  for (const version of [0, 1]) {
    it(`refuses message format v${version} by name`, () => {
      const { chunk, fault } = take(oldMessageSet(version), 0, 1)
      assert.equal(chunk, undefined)
      assertFault(fault!, 'REFUSED', new RegExp(`message format v${version}`), [2, 1])
    })
  }
})

describe('FrameBuffer', () => {
  it('gives each frame, clipped to the limit, however the bytes arrive', () => {
    const size = fc.oneof({ arbitrary: fc.nat(100), weight: 20 }, { arbitrary: fc.nat(400_000), weight: 1 })
    const input = fc.tuple(fc.array(size, { maxLength: 80, size: 'max' }), fc.nat(300_000), fc.nat(70_000))
    const property = fc.property(input, ([sizes, maxBytes, readBytes]) => {
      const frames = new FrameBuffer()
      frames.maxBytes = maxBytes
      for (const [n, length] of sizes.entries()) {
        const wire = Buffer.alloc(4 + length, `frame ${n}, of a prime length.`)
        wire.writeUInt32BE(length)
        let frame
        for (let at = 0; at < wire.length;) {
          assert.equal(frame, undefined)
          const count = wire.copy(frames.space(), 0, at, at + 1 + Math.min(readBytes + at, at * 7))
          assert.ok(count > 0)
          at += count
          frame = frames.advance(count)
        }
        assert.ok(frame?.bytes.equals(wire.subarray(4, 4 + maxBytes)))
        assert.equal(frame?.clipped, length > maxBytes)
      }
    })
    fc.assert(property, { seed: 6, numRuns: 100 })
  })
})
