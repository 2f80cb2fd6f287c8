import { STATUS_CODES } from 'node:http'
import type { FastifyReply } from 'fastify'
import { z } from 'zod'
import { ReadError, type ReadErrorCode, STATUS_OF, asReadError } from '../errors.ts'

export const PROBLEM_TYPE = 'application/problem+json'

export const problemSchema = z.object({
  title: z.string(),
  status: z.number(),
  code: z.enum(Object.keys(STATUS_OF) as ReadErrorCode[]),
  detail: z.string()
})

export type Problem = z.output<typeof problemSchema>

export interface Logger {
  info(fields: object, message: string): void
  error(fields: object, message: string): void
}

/** Logs what is the server's own fault. The cause of a bug stays in the log. */
export function problemOf(thrown: unknown, logger: Logger): Problem {
  const error = frameworkError(thrown) ?? asReadError(thrown)
  const { code, message } = error
  const status = (thrown as { statusCode?: number } | undefined)?.statusCode ?? error.status
  if (code === 'INTERNAL') logger.error({ code, stack: (error.cause as Error | undefined)?.stack }, message)
  else if (status >= 500 && error !== thrown) logger.error({ code }, message)
  const detail = code === 'INTERNAL' ? "the server's log has the cause" : message
  return { title: STATUS_CODES[status] ?? '', status, code, detail }
}

export function sendProblem(reply: FastifyReply, problem: Problem): FastifyReply {
  if (problem.status === 401) reply.header('www-authenticate', 'Bearer')
  if (problem.status === 429 || problem.status === 503) reply.header('retry-after', '1')
  return reply.code(problem.status).type(PROBLEM_TYPE).send(JSON.stringify(problem))
}

function frameworkError(error: unknown): ReadError | undefined {
  const isRefusal = error instanceof Error && 'statusCode' in error && Number(error.statusCode) < 500
  return isRefusal ? new ReadError('INVALID_REQUEST', error.message) : undefined
}
