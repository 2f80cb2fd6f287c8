import { readFile, readdir } from 'node:fs/promises'
import { extname } from 'node:path'
import { formatTableName } from '@inlet/paimon'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { type RouteContext, authorize } from '../http/route-context.ts'
import { parsePlainName } from '../read-name.ts'
import type { Board } from './board.ts'
import type { Detail, Overview } from './page/wire.ts'

/** The same two folders whether this file runs from `src` or from `dist`. */
const FOLDERS = ['../../assets/', '../../dist/dashboard/page/'].map((path) => new URL(path, import.meta.url))
const TYPES = new Map([
  ['.html', 'text/html; charset=utf-8'],
  ['.css', 'text/css; charset=utf-8'],
  ['.js', 'text/javascript; charset=utf-8'],
  ['.svg', 'image/svg+xml']
])

/** Trusted Types with no policy make the browser refuse every way of turning text into markup. */
const PAGE_POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'media', 'connect'].map((kind) => `${kind}-src 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'"
].join('; ')

/** These routes serve the page alone and change with it, so the API's description leaves them out. */
const INTERNAL = { schema: { hide: true } }

type Named = { Params: { name: string } }

export async function addDashboardRoutes(app: FastifyInstance, context: RouteContext, board: Board): Promise<void> {
  const { access } = context
  const { needsToken } = access
  for (const folder of FOLDERS) {
    for (const file of await readdir(folder)) {
      const type = TYPES.get(extname(file))
      if (!type) continue
      const body = await readFile(new URL(file, folder))
      const isPage = file === 'index.html'
      app.get(isPage ? '/' : `/dashboard/${file}`, { ...INTERNAL, exposeHeadRoute: true }, (_, reply: FastifyReply) => {
        if (isPage) reply.header('content-security-policy', PAGE_POLICY)
        return reply.type(type).send(body)
      })
    }
  }

  const granted = (request: FastifyRequest<Named>) => {
    authorize(context, request, request.params.name)
    return formatTableName(parsePlainName(request.params.name))
  }
  app.get('/dashboard/api/tables', INTERNAL, async (request): Promise<Overview> => {
    const grant = access.grantFor(request.headers.authorization)
    return { ...(await board.overview((name) => grant.allows(name))), needsToken }
  })
  app.get<Named>('/dashboard/api/tables/:name', INTERNAL, async (request): Promise<Detail> => {
    return { ...(await board.detail(granted(request))), needsToken }
  })
  app.get<Named>('/dashboard/api/tables/:name/tail', INTERNAL, (request) => board.tail(granted(request)))
}
