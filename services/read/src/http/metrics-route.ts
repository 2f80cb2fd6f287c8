import type { Metrics, ReadMetrics } from '@inlet/metrics'
import type { FastifyInstance } from 'fastify'
import { ReadError } from '../errors.ts'
import type { Access } from './access.ts'

/** Before any other hook, so that refused requests count too. */
export function countRequests(app: FastifyInstance, meter: ReadMetrics): void {
  app.addHook('onRequest', async ({ method, routeOptions }, reply) => {
    const began = performance.now()
    // The framework's own hook misses a stream that its client leaves.
    reply.raw.once('close', () => {
      const seconds = (performance.now() - began) / 1000
      meter.requestEnded({ route: routeOptions.url, method, status: reply.raw.statusCode, seconds })
    })
  })
}

export function addMetricsRoute(app: FastifyInstance, access: Access, metrics: Metrics): void {
  app.get('/metrics', { schema: { hide: true } }, async (request, reply) => {
    // Giving each token its own tables' series would let a wrong one silence the alerts of the others.
    if (!access.grantFor(request.headers.authorization).allowsAll)
      throw new ReadError('FORBIDDEN', "the metrics name every table, so they need a token with tables: ['*']")
    return reply.type(metrics.contentType).send(await metrics.render())
  })
}
