import { once } from 'node:events'
import { connect } from 'node:net'
import { join } from 'node:path'
import { freePort, retryingTakenPorts, scratchDirectory, startServer } from './processes.ts'
import { fetchTool, redisServerPath } from './toolchain.ts'

export interface Redis {
  url: string
  flush(): Promise<void>
  /** Kills it, and afterwards starts it again, empty and on the same port. */
  whileDown(act: () => Promise<void>): Promise<void>
  stop(): Promise<void>
}

/** Redis on a free loopback port, with nothing kept on disk. */
export async function startRedis(): Promise<Redis> {
  await fetchTool('redis')
  const scratch = scratchDirectory('redis')
  return retryingTakenPorts(async () => {
    const port = await freePort()
    const settings = ['--bind', '127.0.0.1', '--port', String(port), '--dir', scratch.path, '--save', '']
    const launch = () =>
      startServer({
        name: 'Redis',
        command: [redisServerPath(), ...settings],
        logFile: join(scratch.path, 'redis.log'),
        ready: /Ready to accept connections/
      })
    let server = await launch()
    return {
      url: `redis://127.0.0.1:${port}`,
      async flush() {
        const socket = connect(port, '127.0.0.1')
        socket.write('FLUSHALL\r\n')
        const [reply] = await once(socket, 'data').finally(() => socket.destroy())
        if (String(reply) !== '+OK\r\n') throw new Error(`Redis was not flushed: ${reply}`)
      },
      async whileDown(act) {
        await server.stop()
        try {
          await act()
        } finally {
          server = await retryingTakenPorts(launch)
        }
      },
      async stop() {
        await server.stop()
        await scratch.remove()
      }
    }
  })
}
