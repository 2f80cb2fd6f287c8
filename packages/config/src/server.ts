// No message here repeats a token.
import { z } from 'zod'
import type { ServerConfig } from './definitions.ts'
import type { Entry } from './entry.ts'
import { choice, refuse, text } from './values.ts'

const DEFAULT_LISTEN = { host: '127.0.0.1', port: 8080 }

export const listenAddress = text.transform((value, context) => {
  const [, name, ipv6, port] = /^(?:([\w.-]+)|\[([\da-f:.]+)\]):(\d{1,5})$/i.exec(value) ?? []
  if (!port || Number(port) > 65_535) return refuse(context, 'must be host:port, as in 127.0.0.1:8080')
  return { host: name ?? ipv6, port: Number(port) }
})

const token = z.string().regex(/^[\x21-\x7e]+$/, 'must be printable ASCII with no spaces')

export function readServer(entry: Entry | undefined): ServerConfig {
  const block = entry?.block(['listen', 'auth', 'tokens'], { holdsSecrets: true })
  const tokens = (block?.get('tokens')?.items() ?? []).map((item) => {
    const grant = item.block(['token', 'tables'], { holdsSecrets: true })
    const patterns = grant.require('tables')?.items() ?? []
    return {
      token: grant.require('token')?.read(token) ?? '',
      tables: patterns.flatMap((pattern) => pattern.read(text) ?? [])
    }
  })
  return {
    listen: block?.get('listen')?.read(listenAddress) ?? DEFAULT_LISTEN,
    auth: block?.get('auth')?.read(choice(['none', 'tokens'])),
    tokens
  }
}
