import type { ReadMetrics } from '@inlet/metrics'
import { formatTableName } from '@inlet/paimon'
import type { FastifyRequest } from 'fastify'
import { z } from 'zod'
import type { BlobLinks } from '../blobs/links.ts'
import { parseReadName } from '../read-name.ts'
import type { Reader } from '../reader.ts'
import { type Access, type Grant, assertAllowed } from './access.ts'
import { type Logger, PROBLEM_TYPE, problemSchema } from './problems.ts'
import type { Streams } from './streams.ts'

export interface RouteContext {
  reader: Reader
  access: Access
  streams: Streams
  links: BlobLinks
  logger: Logger
  meter: ReadMetrics
}

/** The request's grant, which covers the table that a name belongs to. */
export function authorize({ access }: RouteContext, request: FastifyRequest, name: string): Grant {
  const grant = access.grantFor(request.headers.authorization)
  assertAllowed(grant, formatTableName(parseReadName(name).table))
  return grant
}

export function jsonSchema(type: z.ZodType): object {
  const { $schema: _, ...schema } = z.toJSONSchema(type, { io: 'input' })
  return schema
}

export function answer(description: string, bodies: Record<string, z.ZodType> = {}): object {
  const content = Object.entries(bodies).map(([type, body]) => [type, { schema: jsonSchema(body) }] as const)
  return content.length > 0 ? { description, content: Object.fromEntries(content) } : { description, type: 'null' }
}

export const BINARY = z.string().meta({ format: 'binary' })
export const PROBLEMS = { default: answer('An error, with a stable `code`.', { [PROBLEM_TYPE]: problemSchema }) }
export const tableParameter = z.string().describe('`db.table`')
