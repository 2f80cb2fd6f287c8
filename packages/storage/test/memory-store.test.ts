import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import { assertConditionalWrites, MemoryStore } from '../src/index.ts'
import { names, storeContract } from './store-contract.ts'

describe('memory store', () => storeContract(async () => new MemoryStore()))

it('refuses a store that checks for a file and writes it in two steps', async () => {
  class TwoStepStore extends MemoryStore {
    override async createIfAbsent(path: string, bytes: Uint8Array) {
      if ((await this.size(path)) !== undefined) return 'exists'
      await this.write(path, bytes)
      return 'created'
    }
  }
  const store = new TwoStepStore()
  await assert.rejects(assertConditionalWrites(store), { code: 'REFUSED', message: /atomically/ })
  assert.deepEqual(await names(store), [])
})
