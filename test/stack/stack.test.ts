import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:net'
import { createInterface } from 'node:readline'
import { it } from 'node:test'
import { fileURLToPath } from 'node:url'
import { spawnTethered } from './processes.ts'
import { needs } from './toolchain.ts'

it(
  'the stack prints one line, serves on it, and stops when interrupted',
  await needs('kafka', 'redis', 's3'),
  async (t) => {
    const stack = spawnTethered(
      [process.execPath, '--import', 'tsx', fileURLToPath(new URL('main.ts', import.meta.url))],
      ['ignore', 'pipe', 'ignore']
    )
    t.after(() => stack.kill('SIGKILL'))
    const [line] = await once(createInterface(stack.stdout!), 'line')
    const { kafka, redis, s3 } = JSON.parse(line)
    const open = (address: string) => connect(Number(address.split(':').at(-1)), '127.0.0.1')

    assert.deepEqual(Object.keys(s3), ['endpoint', 'region', 'access-key', 'secret-key'])
    assert.equal((await fetch(`${s3.endpoint}/warehouse`, { method: 'HEAD' })).status, 200)
    const [broker, cache] = [open(kafka), open(redis)]
    await once(broker, 'connect')
    cache.write('PING\r\n')
    assert.equal(String((await once(cache, 'data'))[0]), '+PONG\r\n')
    for (const socket of [broker, cache]) socket.destroy()

    stack.kill('SIGINT')
    await once(stack, 'exit')
    await assert.rejects(once(open(kafka), 'connect'), { code: 'ECONNREFUSED' })
  }
)
