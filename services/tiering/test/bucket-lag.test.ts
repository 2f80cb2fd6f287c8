import assert from 'node:assert/strict'
import { test } from 'node:test'
import { BucketLag } from '../src/monitor/bucket-lag.ts'

test('a record waits from when its offset was first seen', () => {
  const lag = new BucketLag()
  assert.equal(lag.at(0, 0), undefined)
  lag.sawEnd(5, 1000)
  lag.sawEnd(9, 4000)
  lag.sawEnd(7, 5000)
  assert.deepEqual(lag.at(4, 10_000), { records: 5, seconds: 9 })
  lag.committed(5)
  assert.deepEqual(lag.at(5, 10_000), { records: 4, seconds: 6 })
  lag.committed(9)
  assert.deepEqual(lag.at(9, 99_000), { records: 0, seconds: 0 })
})

test('only a backlog waits from its timestamps, and never for less than it was seen to', () => {
  const lag = new BucketLag()
  lag.sawEnd(5, 100_000)
  lag.sawEnd(8, 200_000)
  lag.sawRecord(0, 40_000)
  lag.sawRecord(0, 50_000)
  assert.equal(lag.at(0, 300_000)?.seconds, 260)
  assert.equal(lag.at(2, 300_000)?.seconds, 200)
  lag.sawRecord(2, 900_000)
  assert.equal(lag.at(2, 300_000)?.seconds, 200)
  lag.sawRecord(5, 1)
  assert.equal(lag.at(5, 300_000)?.seconds, 100)
})

test('a long stall keeps its start, and makes no wait look shorter', () => {
  const lag = new BucketLag()
  for (let second = 0; second < 10_000; second++) lag.sawEnd(second + 1, second * 1000)
  assert.deepEqual(lag.at(0, 10_000_000), { records: 10_000, seconds: 10_000 })
  for (let offset = 0; offset < 10_000; offset += 37) assert.ok(lag.at(offset, 10_000_000)!.seconds >= 10_000 - offset)
})
