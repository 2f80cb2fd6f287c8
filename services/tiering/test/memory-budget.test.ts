import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { MemoryBudget } from '../src/buffer/memory-budget.ts'

function fill(account, bytes: number) {
  const buffer = {
    bytes,
    isSpilled: false,
    spill() {
      buffer.isSpilled = true
      account.buffers.delete(buffer)
      account.change('staying', -bytes)
      account.change('leaving', bytes)
    },
    finishWrite: () => account.change('leaving', -bytes)
  }
  account.buffers.add(buffer)
  account.change('staying', bytes)
  return buffer
}

const hasSettled = (promise) => Promise.race([promise.then(() => true), nextTurn(false)])

describe('the memory budget', () => {
  it('writes out the largest buffer, and holds the table until that is done', async () => {
    const budget = new MemoryBudget(1000, 1)
    const account = budget.open()
    const buffers = [300, 500, 250].map((bytes) => fill(account, bytes))
    const room = budget.roomFor(account)
    assert.equal(await hasSettled(room), false)
    assert.deepEqual(
      buffers.map((buffer) => buffer.isSpilled),
      [false, true, false]
    )
    buffers[1].finishWrite()
    assert.equal(await hasSettled(room), true)
  })

  it('takes memory back from a quiet table', async () => {
    const budget = new MemoryBudget(1000, 2)
    const [quiet, busy] = [budget.open(), budget.open()]
    const [old, fresh] = [fill(quiet, 700), fill(busy, 350)]
    const room = budget.roomFor(busy)
    assert.deepEqual([old.isSpilled, fresh.isSpilled], [true, false])
    old.finishWrite()
    assert.equal(await hasSettled(room), true)
  })

  it('leaves a table its share while the writes of another are stuck', async () => {
    const budget = new MemoryBudget(1000, 2)
    const [stuck, busy] = [budget.open(), budget.open()]
    fill(stuck, 800).spill()
    fill(busy, 100)
    assert.equal(await hasSettled(budget.roomFor(busy)), true)

    const large = fill(busy, 200)
    const room = budget.roomFor(busy)
    assert.equal(large.isSpilled, true)
    large.finishWrite()
    assert.equal(await hasSettled(room), true)
    assert.equal(await hasSettled(budget.roomFor(stuck)), false)
  })
})
