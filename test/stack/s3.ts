import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { scratchDirectory, startServer } from './processes.ts'
import { fetchTool, motoPythonPath } from './toolchain.ts'

export interface S3 {
  endpoint: string
  region: string
  accessKey: string
  secretKey: string
  /** The same settings in the shape that `openStore` takes. */
  options: { endpoint: string; region: string; credentials: { accessKeyId: string; secretAccessKey: string } }
  createBucket(name: string): Promise<void>
  stop(): Promise<void>
}

/** moto's S3 on a free loopback port. It accepts any credentials and keeps nothing once stopped. */
export async function startS3(): Promise<S3> {
  await fetchTool('s3')
  const scratch = scratchDirectory('s3')
  const server = await startServer({
    name: 'moto',
    command: [motoPythonPath(), fileURLToPath(new URL('moto-server.py', import.meta.url))],
    logFile: join(scratch.path, 'moto.log'),
    ready: /Listening on port (\d+)\./
  })
  const endpoint = `http://127.0.0.1:${server.ready[1]}`
  const [region, accessKey, secretKey] = ['us-east-1', 'local-access-key', 'local-secret-key']
  return {
    endpoint,
    region,
    accessKey,
    secretKey,
    options: { endpoint, region, credentials: { accessKeyId: accessKey, secretAccessKey: secretKey } },
    async createBucket(name) {
      const response = await fetch(`${endpoint}/${name}`, { method: 'PUT' })
      const body = await response.text()
      if (!response.ok) throw new Error(`Cannot create the bucket ${name}: ${response.status} ${body}`)
    },
    async stop() {
      await server.stop()
      await scratch.remove()
    }
  }
}
