import assert from 'node:assert/strict'
import { once } from 'node:events'
import { test } from 'node:test'
import { Worker } from 'node:worker_threads'
import { THREAD_FLAGS } from '../src/thread-flags.ts'

test('no thread loads a module by require, which ending it could turn into an abort', async () => {
  const code = "require('node:worker_threads').parentPort.postMessage(Boolean(process.features.require_module))"
  assert.deepEqual(await once(new Worker(code, { eval: true, execArgv: THREAD_FLAGS }), 'message'), [false])
})
