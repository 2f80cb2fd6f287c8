import assert from 'node:assert/strict'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { spawnTethered } from '../stack/processes.ts'
import { pythonPath } from '../stack/toolchain.ts'
import { until } from './until.ts'

export type Client = ReturnType<typeof startClient>

/** Drives kafka-client.py, one call at a time. */
export function startClient(brokers: string[]) {
  const script = fileURLToPath(new URL('kafka-client.py', import.meta.url))
  const child = spawnTethered([pythonPath(), script, brokers.join()], ['pipe', 'pipe', 2])
  const lines = createInterface(child.stdout!)[Symbol.asyncIterator]()
  let names = 0

  async function call(name: string, ...values: unknown[]) {
    child.stdin!.write(`${JSON.stringify([name, values])}\n`)
    const { result, error } = JSON.parse((await lines.next()).value)
    assert.equal(error, undefined, `${name} failed: ${error}`)
    return result
  }

  async function producer(config = {}) {
    const name = `producer-${names++}`
    await call('open_producer', name, config)
    return {
      send: (topic: string, records: (string | object)[]): Promise<number[]> =>
        call(
          'send',
          name,
          topic,
          records.map((record) => (typeof record === 'string' ? { value: record } : record))
        ),
      begin: () => call('call', name, 'begin_transaction'),
      commit: () => call('call', name, 'commit_transaction'),
      abort: () => call('call', name, 'abort_transaction')
    }
  }

  return {
    call,
    producer,
    transactional: () => producer({ 'transactional.id': `transactions-${names}` }),
    /** `replicas` lists the brokers of each partition. */
    async createTopic({ topic = `topic-${names++}`, replicas = [[0]], config = {} } = {}) {
      await call('create', topic, replicas, config)
      await until('the topic exists', async () => (await call('topics'))[topic]?.length === replicas.length)
      return topic
    },
    stop: () => void child.kill('SIGKILL')
  }
}
