import { once } from 'node:events'
import { type Server, createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Metrics } from '@inlet/metrics'
import { messageOf } from '@inlet/paimon'
import type { Logger } from 'pino'

interface WorkerServerOptions {
  listen: { host: string; port: number }
  metrics: Metrics
  isReady(): boolean
  logger: Logger
}

type Answer = [status: number, body: string, type?: string]

/** Serves a worker's metrics and probes at `tiering.listen`, until the result is called. */
export async function startWorkerServer(options: WorkerServerOptions): Promise<() => void> {
  const { listen, logger } = options
  const server = createServer((request, response) => {
    const send = ([status, body, type = 'text/plain; charset=utf-8']: Answer) => {
      const headers = { 'content-type': type, 'x-content-type-options': 'nosniff', allow: 'GET, HEAD' }
      response.writeHead(status, headers).end(body)
    }
    answer(options, request.method, request.url).then(send, (error: unknown) => {
      logger.error(`cannot render the metrics: ${messageOf(error)}`)
      send([500, 'the cause is in the log\n'])
    })
  })
  try {
    await bind(server, listen, logger)
  } catch (cause) {
    throw new Error(`${messageOf(cause)}. Choose another address with tiering.listen`, { cause })
  }
  server.on('error', (error) => logger.warn(`the metrics server: ${error.message}`))

  const host = listen.host.includes(':') ? `[${listen.host}]` : listen.host
  const url = `http://${host}:${(server.address() as AddressInfo).port}`
  logger.info({ url }, 'serving metrics and probes')
  return () => server.close().closeAllConnections()
}

/** Workers that share a host share a config, and tiering matters more than where its metrics are. */
async function bind(server: Server, { host, port }: WorkerServerOptions['listen'], logger: Logger): Promise<void> {
  try {
    await once(server.listen(port, host), 'listening')
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error
    logger.warn(`port ${port} of tiering.listen is taken, so this worker takes a free one`)
    await once(server.listen(0, host), 'listening')
  }
}

async function answer(options: WorkerServerOptions, method = '', url = ''): Promise<Answer> {
  if (method !== 'GET' && method !== 'HEAD') return [405, 'use GET\n']
  switch (url.split('?')[0]) {
    case '/metrics':
      return [200, await options.metrics.render(), options.metrics.contentType]
    case '/healthz':
      return [200, 'ok\n']
    case '/readyz':
      return options.isReady() ? [200, 'ok\n'] : [503, 'starting or stopping\n']
    default:
      return [404, 'try /metrics, /healthz or /readyz\n']
  }
}
