import { buffer } from 'node:stream/consumers'
import type { FastifyInstance, FastifyReply } from 'fastify'
import parseRange from 'range-parser'
import { z } from 'zod'
import type { OpenBlob } from '../blobs/find.ts'
import { SNIFFED_BYTES, mediaTypeOf } from '../blobs/media-type.ts'
import { ReadError } from '../errors.ts'
import { problemOf } from './problems.ts'
import { BINARY, PROBLEMS, type RouteContext, answer, authorize, jsonSchema, tableParameter } from './route-context.ts'
import { beginResponse, breakOff, write } from './streams.ts'

const shared = {
  headers: jsonSchema(z.object({ range: z.string().optional().describe('One range, as in `bytes=0-1023`.') })),
  response: { 200: answer('The blob.', { '*/*': BINARY }), 206: answer('The range.', { '*/*': BINARY }), ...PROBLEMS }
}

const schemas = {
  ofRow: {
    ...shared,
    operationId: 'getBlob',
    summary: 'Give the blob in one column of one row',
    params: jsonSchema(z.object({ name: tableParameter, column: z.string(), rowId: z.string().describe('`_ROW_ID`') }))
  },
  linked: {
    ...shared,
    operationId: 'getLinkedBlob',
    summary: 'Give a blob by the link that a read with `blob-links=true` gave',
    security: [],
    params: jsonSchema(z.object({ handle: z.string() }))
  }
}

export function addBlobRoutes(app: FastifyInstance, context: RouteContext): void {
  const { reader, streams, links } = context

  app.get<{ Params: { name: string; column: string; rowId: string } }>(
    '/v1/tables/:name/blobs/:column/:rowId',
    { schema: schemas.ofRow, exposeHeadRoute: true },
    async (request, reply) => {
      const { name, column, rowId } = request.params
      authorize(context, request, name)
      if (!/^\d{1,15}$/.test(rowId)) throw new ReadError('INVALID_REQUEST', `${JSON.stringify(rowId)} is not a _ROW_ID`)
      await streams.run(reply, async (signal) =>
        sendBlob(context, reply, await reader.blobOfRow(name, column, Number(rowId), signal), signal)
      )
    }
  )

  app.get<{ Params: { handle: string } }>(
    '/v1/blobs/:handle',
    { schema: schemas.linked, exposeHeadRoute: true },
    async (request, reply) => {
      const { table, address } = links.open(request.params.handle)
      await streams.run(reply, async (signal) => sendBlob(context, reply, await reader.blobAt(table, address), signal))
    }
  )
}

async function sendBlob(
  { logger }: RouteContext,
  reply: FastifyReply,
  blob: OpenBlob,
  signal: AbortSignal
): Promise<void> {
  const close = () => blob.close()
  signal.addEventListener('abort', close)
  try {
    const size = await blob.size()
    const range = rangeOf(reply, size)
    const media = mediaTypeOf(await buffer(blob.stream({ offset: 0, length: SNIFFED_BYTES })))
    reply.headers({
      'accept-ranges': 'bytes',
      'content-type': media?.type ?? 'application/octet-stream',
      'content-disposition': media ? 'inline' : 'attachment',
      'content-length': range?.length ?? size
    })
    if (range) reply.header('content-range', `bytes ${range.offset}-${range.offset + range.length - 1}/${size}`)

    const response = beginResponse(reply, range ? 206 : 200)
    try {
      if (reply.request.method !== 'HEAD')
        for await (const chunk of blob.stream(range)) await write(response, chunk, signal)
      response.end()
    } catch (error) {
      if (!signal.aborted) problemOf(error, logger)
      breakOff(response)
    }
  } finally {
    signal.removeEventListener('abort', close)
    close()
  }
}

/** As HTTP allows, the whole blob answers a header that is malformed, conditional, or asks for several ranges. */
function rangeOf(reply: FastifyReply, size: number): { offset: number; length: number } | undefined {
  const { range: header, 'if-range': condition } = reply.request.headers
  if (!header?.startsWith('bytes=') || condition !== undefined) return undefined
  // The parser would refuse a suffix that is longer than the blob.
  const ranges = parseRange(size, Number(/^bytes=-(\d+)$/.exec(header)?.[1]) > size ? 'bytes=0-' : header)
  if (ranges === -1) {
    reply.header('content-range', `bytes */${size}`)
    throw new ReadError('RANGE_NOT_SATISFIABLE', `the blob has ${size} bytes`)
  }
  if (ranges === -2 || ranges.length > 1) return undefined
  return { offset: ranges[0].start, length: ranges[0].end - ranges[0].start + 1 }
}
