import { createHash } from 'node:crypto'
import { BlockList, isIP } from 'node:net'
import type { ServerConfig } from '@inlet/config'
import { ReadError } from '../errors.ts'

const LOOPBACK = new BlockList()
LOOPBACK.addSubnet('127.0.0.0', 8)
LOOPBACK.addAddress('::1', 'ipv6')

/** What one request may see. */
export interface Grant {
  /** The same for all requests with one token. */
  party: string
  allows(table: string): boolean
  /** Whether it covers any table that there could be. */
  allowsAll: boolean
}

/** The `server` block asks for what would be unsafe or cannot work. */
export class ServerConfigError extends Error {
  override readonly name = 'ServerConfigError'
}

export class Access {
  readonly #isLoopback: boolean
  /** By the hash of the token, so that the time of a look-up says nothing of it. Unset when anyone may read. */
  readonly #patterns: Map<string, string[]> | undefined

  constructor({ listen, auth, tokens }: ServerConfig) {
    this.#isLoopback = isLoopback(listen.host)
    if (auth === 'none' && tokens.length > 0)
      throw new ServerConfigError('server.auth is none, but there are server.tokens. Remove one of the two')
    if (auth === 'tokens' && tokens.length === 0)
      throw new ServerConfigError('server.auth is tokens, but there are none')
    if (tokens.length === 0 && auth !== 'none' && !this.#isLoopback) {
      const choice = 'Give server.tokens, or set server.auth to none if whoever can reach it may read every table'
      throw new ServerConfigError(`server.listen is ${listen.host}, which is not loopback. ${choice}`)
    }
    if (tokens.length === 0) return
    this.#patterns = new Map()
    for (const { token, tables } of tokens)
      this.#patterns.set(hash(token), [...(this.#patterns.get(hash(token)) ?? []), ...tables])
  }

  get needsToken(): boolean {
    return this.#patterns !== undefined
  }

  /** A web page can point its own name at a loopback address, but its requests still carry that name. */
  checkHost(host: string | undefined): void {
    const [, name, ipv6] = /^(?:([^:[\]]+)|\[(.+)\])(?::\d+)?$/.exec(host ?? '') ?? []
    if (!this.#isLoopback || isLoopback(name ?? ipv6 ?? '')) return
    throw new ReadError(
      'HOST_NOT_ALLOWED',
      'this server listens on loopback, so Host must be localhost or a loopback address'
    )
  }

  grantFor(authorization: string | undefined): Grant {
    if (!this.#patterns) return { party: '', allows: () => true, allowsAll: true }
    const party = hash(/^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1] ?? '')
    const patterns = this.#patterns.get(party)
    if (!patterns) throw new ReadError('UNAUTHORIZED', 'send a known token as Authorization: Bearer TOKEN')
    return {
      party,
      allows: (table) => patterns.some((pattern) => matches(pattern, table)),
      allowsAll: patterns.some((pattern) => /^\*+(\.\*+)?$/.test(pattern))
    }
  }
}

/** Refuses before anything is looked up, so that the answer does not say whether the table exists. */
export function assertAllowed(grant: Grant, table: string): void {
  if (!grant.allows(table)) throw new ReadError('FORBIDDEN', `this token is not granted ${table}`)
}

function isLoopback(host: string): boolean {
  const version = isIP(host)
  return version === 0 ? host.toLowerCase() === 'localhost' : LOOPBACK.check(host, version === 6 ? 'ipv6' : 'ipv4')
}

function hash(token: string): string {
  return createHash('sha256').update(token).digest('base64')
}

function matches(pattern: string, name: string): boolean {
  const [first, ...middle] = pattern.split('*')
  const last = middle.pop()
  if (last === undefined) return name === first
  let at = first.length
  for (const part of middle) {
    at = name.indexOf(part, at)
    if (at < 0) return false
    at += part.length
  }
  return name.startsWith(first) && name.endsWith(last) && at <= name.length - last.length
}
