import type { FastifyInstance } from 'fastify'
import { z } from 'zod'
import { tableDescription } from '../describe-table.ts'
import { ReadError } from '../errors.ts'
import { PROBLEMS, type RouteContext, answer, authorize, jsonSchema, tableParameter } from './route-context.ts'

const acknowledgement = z.object({ cursor: z.string().describe('That of the last row that has been dealt with.') })
const consumerParameters = jsonSchema(z.object({ name: tableParameter, id: z.string().describe('The consumer id.') }))
const CONSUMER_PATH = '/v1/tables/:name/consumers/:id'

const schemas = {
  list: {
    operationId: 'listTables',
    summary: 'List the tables that the token is granted',
    response: {
      200: answer('Sorted names.', { 'application/json': z.object({ tables: z.array(z.string()) }) }),
      ...PROBLEMS
    }
  },
  describe: {
    operationId: 'describeTable',
    summary: "Give a table's schema, options and progress",
    params: jsonSchema(z.object({ name: tableParameter })),
    response: { 200: answer('The table.', { 'application/json': tableDescription }), ...PROBLEMS }
  },
  acknowledge: {
    operationId: 'acknowledge',
    summary: 'Move a consumer to a cursor, and hold back expiry there',
    params: consumerParameters,
    body: jsonSchema(acknowledgement),
    response: { 204: answer('The cursor is stored.'), ...PROBLEMS }
  },
  forget: {
    operationId: 'deleteConsumer',
    summary: 'Forget a consumer',
    params: consumerParameters,
    response: { 204: answer('The consumer is gone, or never was.'), ...PROBLEMS }
  }
}

export function addTableRoutes(app: FastifyInstance, context: RouteContext): void {
  const { reader, access } = context
  type Consumer = { Params: { name: string; id: string } }

  app.get('/v1/tables', { schema: schemas.list }, async (request) => {
    const grant = access.grantFor(request.headers.authorization)
    return { tables: await reader.listTables((name) => grant.allows(name)) }
  })

  app.get<{ Params: { name: string } }>('/v1/tables/:name', { schema: schemas.describe }, (request) => {
    authorize(context, request, request.params.name)
    return reader.describeTable(request.params.name)
  })

  app.put<Consumer>(CONSUMER_PATH, { schema: schemas.acknowledge }, async (request, reply) => {
    const { name, id } = request.params
    authorize(context, request, name)
    const body = acknowledgement.safeParse(request.body).data
    if (!body) throw new ReadError('INVALID_REQUEST', 'send {"cursor": "..."} as application/json')
    await reader.acknowledge(name, id, body.cursor)
    return reply.code(204).send()
  })

  app.delete<Consumer>(CONSUMER_PATH, { schema: schemas.forget }, async (request, reply) => {
    const { name, id } = request.params
    authorize(context, request, name)
    await reader.forgetConsumer(name, id)
    return reply.code(204).send()
  })
}
