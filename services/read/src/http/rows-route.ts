import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import Negotiator from 'negotiator'
import { z } from 'zod'
import type { BlobNamer } from '../blobs/present.ts'
import { ReadError } from '../errors.ts'
import { type ReadOptions, parseReadOptions, readOptionsSchema } from '../options.ts'
import { arrowEncoder, eventStreamEncoder, ndjsonEncoder } from '../output/formats.ts'
import type { Read } from '../read-events.ts'
import { problemOf } from './problems.ts'
import { BINARY, PROBLEMS, type RouteContext, answer, authorize, jsonSchema } from './route-context.ts'
import { beginResponse, breakOff, send, write } from './streams.ts'

const ENCODERS = {
  'application/x-ndjson': ndjsonEncoder,
  'application/vnd.apache.arrow.stream': arrowEncoder,
  'text/event-stream': eventStreamEncoder
}
type MediaType = keyof typeof ENCODERS

const HEARTBEAT_MS = 15_000
/** How long the status waits for the first rows, so that an early failure gets a status of its own. */
const FIRST_ROWS_MS = { batch: 2000, follow: 20 }

const explainedFile = z.object({
  path: z.string(),
  snapshot: z.number(),
  bucket: z.number(),
  rows: z.number(),
  bytes: z.number()
})

const schema = {
  operationId: 'readRows',
  summary: "Stream a table's rows",
  params: jsonSchema(z.object({ name: z.string().describe('`db.table`, `db.table$lake` or `db.table$snapshots`') })),
  querystring: jsonSchema(readOptionsSchema),
  headers: jsonSchema(
    z.object({ 'last-event-id': z.string().optional().describe('A cursor. It overrides `cursor`.') })
  ),
  response: {
    200: {
      ...answer('The rows in the format that `Accept` picks, or with `explain=true` a JSON report.', {
        ...Object.fromEntries(Object.keys(ENCODERS).map((type) => [type, BINARY])),
        'application/json': z.object({
          readsLog: z.boolean(),
          read: z.array(explainedFile),
          skipped: z.array(explainedFile.extend({ reason: z.enum(['partition', 'bucket', 'statistics']) }))
        })
      }),
      headers: { 'inlet-cursor': { type: 'string', description: 'The cursor before the first row.' } }
    },
    ...PROBLEMS
  }
}

export function addRowsRoute(app: FastifyInstance, context: RouteContext): void {
  app.get<{ Params: { name: string } }>('/v1/tables/:name/rows', { schema }, async (request, reply) => {
    const { reader, streams, links, meter } = context
    const { name } = request.params
    const { party } = authorize(context, request, name)
    const options = optionsOf(request)
    await streams.run(reply, async (signal) => {
      if (options.explain) return reply.send(await reader.explain(name, options))
      const type = mediaTypeOf(request)
      const link: BlobNamer = ({ address }) => `/v1/blobs/${links.seal(name.split('$')[0], address)}`
      const read = await reader.read(name, options, {
        signal,
        party,
        files: {
          scanned: (count) => meter.filesScanned(name, count),
          pruned: (reason, count) => meter.filesPruned(name, reason, count)
        },
        nameBlob: options['blob-links'] ? link : undefined
      })
      try {
        return await sendRows(context, reply, { name, read, type, options, signal })
      } finally {
        await read.events.return(undefined)
      }
    })
  })
}

function optionsOf({ url, headers }: FastifyRequest): ReadOptions {
  const options = parseReadOptions(new URLSearchParams(url.includes('?') ? url.slice(url.indexOf('?')) : ''))
  const lastId = headers['last-event-id']
  return typeof lastId === 'string' && lastId !== '' ? { ...options, cursor: lastId } : options
}

function mediaTypeOf(request: FastifyRequest): MediaType {
  const offered = Object.keys(ENCODERS)
  const type = new Negotiator(request).mediaType(offered) as MediaType | undefined
  if (type) return type
  throw new ReadError('NOT_ACCEPTABLE', `Accept must allow one of ${offered.join(', ')}`)
}

interface Sending {
  name: string
  read: Read
  type: MediaType
  options: ReadOptions
  signal: AbortSignal
}

async function sendRows(
  { logger, meter }: RouteContext,
  reply: FastifyReply,
  { name, read, type, options, signal }: Sending
): Promise<void> {
  const encoder = ENCODERS[type](read.fields, options)
  let next = read.events.next()
  await Promise.race([next, sleep(FIRST_ROWS_MS[options.follow ? 'follow' : 'batch'], undefined, { ref: false })])

  reply.headers({ 'content-type': type, vary: 'accept', 'x-accel-buffering': 'no' })
  if (read.cursor !== undefined) reply.header('inlet-cursor', read.cursor)
  const response = beginResponse(reply, 200)
  const heartbeat = setInterval(() => {
    if (encoder.heartbeat && !response.writableNeedDrain) send(response, encoder.heartbeat())
  }, HEARTBEAT_MS)
  try {
    for (const chunk of encoder.begin(read.cursor)) await write(response, chunk, signal)
    for (let event = await next; !event.done; event = await (next = read.events.next())) {
      for (const chunk of encoder.encode(event.value)) await write(response, chunk, signal)
      if (event.value.kind === 'rows') meter.rowsServed(name, event.value.batch.numRows)
    }
    response.end()
  } catch (error) {
    if (response.destroyed) return
    send(response, encoder.fail(JSON.stringify(problemOf(signal.aborted ? signal.reason : error, logger))))
    if (type === 'text/event-stream') response.end()
    else breakOff(response)
  } finally {
    clearInterval(heartbeat)
  }
}
