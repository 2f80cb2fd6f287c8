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
