import { createRequire } from 'node:module'
import type { AddressInfo } from 'node:net'
import swagger from '@fastify/swagger'
import type { ServerConfig } from '@inlet/config'
import { Metrics, ReadMetrics } from '@inlet/metrics'
import { type Runtime, messageOf, systemRuntime } from '@inlet/paimon'
import { type FastifyInstance, fastify } from 'fastify'
import { z } from 'zod'
import { BlobLinks } from '../blobs/links.ts'
import { MAX_CURSOR_LENGTH } from '../cursor.ts'
import { Board } from '../dashboard/board.ts'
import type { StatusOf } from '../dashboard/monitor.ts'
import { addDashboardRoutes } from '../dashboard/routes.ts'
import { ReadError } from '../errors.ts'
import { Reader } from '../reader.ts'
import { coalesce } from '../shared/sharing.ts'
import type { Warehouse } from '../tables.ts'
import { Access } from './access.ts'
import { addBlobRoutes } from './blob-routes.ts'
import { addMetricsRoute, countRequests } from './metrics-route.ts'
import { type Logger, problemOf, sendProblem } from './problems.ts'
import { PROBLEMS, answer } from './route-context.ts'
import { addRowsRoute } from './rows-route.ts'
import { Streams } from './streams.ts'
import { addTableRoutes } from './table-routes.ts'

const MAX_STREAMS = 1024
/** Room for the longest filter once it is escaped, and the longest cursor. */
const MAX_HEADER_BYTES = 256 * 1024
const REQUEST_TIMEOUT_MS = 30_000
const PROBE_IDLE_CLIENTS_AFTER_MS = 30_000

/** With these, a browser runs nothing that it is sent, and keeps none of it. */
const INERT_HEADERS = {
  'content-security-policy': "default-src 'none'; img-src 'self'; media-src 'self'; sandbox",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store'
}

export interface ReadServerOptions {
  warehouse: Warehouse
  config: ServerConfig
  logger: Logger
  runtime?: Runtime
  maxStreams?: number
  /** The process's registry, which `/metrics` gives. By default one of the server's own. */
  metrics?: Metrics
  /** What `inlet status` finds of a table. Without it there is no dashboard. */
  statusOf?: StatusOf
}

export interface ReadServer {
  /** With the port that was given, if any was asked for. */
  url: string
  /** Ends every stream with an error that tells its client to come back. */
  close(): Promise<void>
}

export async function startReadServer(options: ReadServerOptions): Promise<ReadServer> {
  const { warehouse, config, logger, runtime = systemRuntime, maxStreams = MAX_STREAMS, statusOf } = options
  const access = new Access(config)
  const metrics = options.metrics ?? new Metrics()
  const meter = new ReadMetrics(metrics)
  const reader = new Reader(warehouse)
  const streams = new Streams(maxStreams, meter)
  const app = await createApp(access, logger, meter)
  const context = { reader, access, streams, logger, meter, links: new BlobLinks(() => runtime.now()) }
  for (const addRoutes of [addTableRoutes, addRowsRoute, addBlobRoutes]) addRoutes(app, context)
  const explain = (error: unknown) => problemOf(error, logger).detail
  const board = statusOf && new Board({ warehouse, reader, links: context.links, statusOf, runtime, explain })
  if (board) await addDashboardRoutes(app, context, board)
  addMetricsRoute(app, access, metrics)
  addProbes(app, warehouse, logger)
  app.get('/openapi.json', { schema: { hide: true } }, () => app.swagger())

  await app.listen(config.listen)
  const { host } = config.listen
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`,
    async close() {
      await Promise.all([streams.stop(), board?.close()])
      await Promise.all([app.close(), reader.close()])
    }
  }
}

async function createApp(access: Access, logger: Logger, meter: ReadMetrics): Promise<FastifyInstance> {
  const app = fastify({
    http: { maxHeaderSize: MAX_HEADER_BYTES, keepAlive: true, keepAliveInitialDelay: PROBE_IDLE_CLIENTS_AFTER_MS },
    routerOptions: { maxParamLength: MAX_HEADER_BYTES },
    bodyLimit: 2 * MAX_CURSOR_LENGTH,
    requestTimeout: REQUEST_TIMEOUT_MS,
    exposeHeadRoutes: false,
    forceCloseConnections: true,
    frameworkErrors: (error, _, reply) => void sendProblem(reply, problemOf(error, logger))
  })
  // The routes' schemas describe the API. Input is checked by the code that the command line uses too.
  app.setValidatorCompiler(() => () => true)
  app.setSerializerCompiler(() => (body) => JSON.stringify(body))
  app.setErrorHandler((error, _, reply) => sendProblem(reply, problemOf(error, logger)))
  app.setNotFoundHandler(() => {
    throw new ReadError('NOT_FOUND', 'there is no such route. /openapi.json lists them')
  })
  countRequests(app, meter)
  app.addHook('onRequest', async (request, reply) => {
    reply.headers(INERT_HEADERS)
    access.checkHost(request.headers.host)
  })

  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string }
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Inlet read service', version },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{ token: [] }]
    }
  })
  return app
}

function addProbes(app: FastifyInstance, { store }: Warehouse, logger: Logger): void {
  const response = { 200: answer('Yes.', { 'application/json': z.object({ status: z.literal('ok') }) }), ...PROBLEMS }
  const probe = (operationId: string, summary: string) => ({
    schema: { operationId, summary, security: [], response },
    exposeHeadRoute: true
  })
  const listWarehouse = coalesce(() => store.list(''))

  app.get('/healthz', probe('checkHealth', 'Whether the process answers'), () => ({ status: 'ok' }))
  app.get('/readyz', probe('checkReadiness', 'Whether the warehouse answers'), async () => {
    await listWarehouse().catch((error: unknown) => {
      // The probe needs no token, so the cause stays in the log.
      logger.error({ code: 'UNAVAILABLE' }, messageOf(error))
      throw new ReadError('UNAVAILABLE', 'the warehouse does not answer')
    })
    return { status: 'ok' }
  })
}
