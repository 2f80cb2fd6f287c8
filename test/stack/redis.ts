import { join } from 'node:path'
import { freePort, retryingTakenPorts, scratchDirectory, startServer } from './processes.ts'
import { fetchTool, redisServerPath } from './toolchain.ts'

export interface Redis {
  url: string
  stop(): Promise<void>
}

/** Redis on a free loopback port, with nothing kept on disk. */
export async function startRedis(): Promise<Redis> {
  await fetchTool('redis')
  const scratch = scratchDirectory('redis')
  return retryingTakenPorts(async () => {
    const port = await freePort()
    const settings = ['--bind', '127.0.0.1', '--port', String(port), '--dir', scratch.path, '--save', '']
    const server = await startServer({
      name: 'Redis',
      command: [redisServerPath(), ...settings],
      logFile: join(scratch.path, 'redis.log'),
      ready: /Ready to accept connections/
    })
    return {
      url: `redis://127.0.0.1:${port}`,
      async stop() {
        await server.stop()
        await scratch.remove()
      }
    }
  })
}
