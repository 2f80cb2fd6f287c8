import assert from 'node:assert/strict'
import { test } from 'node:test'
import { assertResumable } from '../src/start-point.ts'

test('a shortened topic can go on at its end, but a shortened file only at its start', () => {
  const found = { sourceId: 's', buckets: [{ earliest: 0, lastStable: 2, highWatermark: 2 }] }
  for (const [position, offset] of [
    [{ offset: 5 }, 2],
    [{ offset: 5, prefix: { bytes: 50, crc: 1 } }, 0]
  ]) {
    const start = { epoch: { sourceId: 's' }, positions: [position] }
    assert.throws(() => assertResumable({ name: 'the log' }, found, start, { checkEnds: true }), {
      resumeAt: new Map([[0, offset]])
    })
  }
})

test('removed records stop only the worker that owns their log bucket', () => {
  const found = { sourceId: 's', buckets: [9, 0].map((earliest) => ({ earliest, lastStable: 9, highWatermark: 9 })) }
  const start = { epoch: { sourceId: 's' }, positions: [{ offset: 5 }, { offset: 5 }] }
  const check = (owned) => () => assertResumable({ name: 'the log' }, found, start, { checkEnds: false, owned })
  for (const owned of [[1], []]) assert.doesNotThrow(check(owned))
  for (const owned of [[0], undefined]) assert.throws(check(owned), /offsets 5 to 8 of log bucket 0 were removed/)
})
