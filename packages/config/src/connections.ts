// No message here repeats a value, since any of them may be a secret or hold one.
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { z } from 'zod'
import { readFailure } from './config-error.ts'
import type { KafkaConfig, S3Config, SchemaRegistryConfig } from './definitions.ts'
import type { Entry } from './entry.ts'
import { choice, flag, refuse, text } from './values.ts'

export function localPath(directory: string) {
  return text
    .refine((path) => !/^~(\/|$)/.test(path), '~ is not expanded; write ${HOME}')
    .refine((path) => !/^[a-z][a-z\d+.-]+:\//i.test(path), 'must be a local path')
    .transform((path) => resolve(directory, path))
}

export function warehouse(directory: string) {
  return text
    .transform((value, context) => {
      const scheme = /^([a-z][a-z\d+.-]+):\//i.exec(value)?.[1].toLowerCase()
      if (scheme === undefined) {
        const path = localPath(directory).safeParse(value)
        return path.success ? path.data : refuse(context, path.error.issues[0].message)
      }
      if (scheme === 'file') {
        const path = /^file:(?:\/\/(?=\/)|(?!\/\/))(.*)$/i.exec(value)?.[1]
        return path === undefined ? refuse(context, 'must be file:///path, with three slashes') : resolve(path)
      }
      if (scheme !== 's3' && scheme !== 's3a') {
        return refuse(context, `${scheme}:// is not supported yet; use a local path or s3://bucket/prefix`)
      }
      const [, bucket, prefix = ''] = /^\w+:\/\/([\w.-]+)(\/[^?#]*)?$/.exec(value.replace(/\/+$/, '')) ?? []
      if (!bucket || /\/\.{0,2}(\/|$)/.test(prefix)) {
        return refuse(context, 'must be s3://bucket or s3://bucket/prefix; an endpoint and keys go in the s3 block')
      }
      return `s3://${bucket}${prefix}`
    })
    .refine((location) => !/\p{Cc}/u.test(location), 'holds a control character')
}

const brokerList = text
  .transform((value) => value.split(',').map((broker) => broker.trim()))
  .refine((brokers) => brokers.every(isAddress), 'each must be host:port, as in 127.0.0.1:9092')

function isAddress(address: string): boolean {
  const port = Number(/^(?:[\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(address)?.[1])
  return port >= 1 && port <= 65_535
}

export function readKafka(entry: Entry, directory: string): KafkaConfig {
  const block = entry.block(['brokers', 'ssl', 'sasl'], { holdsSecrets: true })
  const list = block.require('brokers')
  if (list?.items().length === 0) list.report('needs at least one host:port')
  const brokers = list?.items().flatMap((item) => item.read(brokerList) ?? []) ?? []
  const [sslEntry, saslEntry] = [block.get('ssl'), block.get('sasl')]
  const ssl = sslEntry && readSsl(sslEntry, directory)
  const sasl = saslEntry && readSasl(saslEntry)
  return { brokers, ...(ssl && { ssl }), ...(sasl && { sasl }) }
}

function readSsl(entry: Entry, directory: string): KafkaConfig['ssl'] {
  if (!entry.isMapping) return entry.read(flag) ? { rejectUnauthorized: true } : undefined
  const block = entry.block(['ca', 'cert', 'key', 'passphrase', 'reject-unauthorized'], { holdsSecrets: true })
  if (block.get('cert')) block.require('key', 'cert needs its key')
  if (block.get('key')) block.require('cert', 'key needs its cert')
  if (block.get('passphrase')) block.require('key', 'passphrase needs a key')
  return withoutUnset({
    ca: block.get('ca')?.read(pem('CERTIFICATE', directory)),
    cert: block.get('cert')?.read(pem('CERTIFICATE', directory)),
    key: block.get('key')?.read(pem('PRIVATE KEY', directory)),
    passphrase: block.get('passphrase')?.read(text),
    rejectUnauthorized: block.get('reject-unauthorized')?.read(flag) ?? true
  })
}

function pem(label: string, directory: string) {
  return text.transform((value, context) => {
    // Environment files often hold PEM on one line, with `\n` spelled out.
    let content = value.replaceAll('\\n', '\n')
    try {
      if (!value.includes('-----BEGIN ')) content = readFileSync(resolve(directory, value), 'utf8')
    } catch (error) {
      return refuse(context, `is not PEM text, and cannot be read as a file: ${readFailure(error)}`)
    }
    if (new RegExp(`-----BEGIN [A-Z ]*${label}-----\\r?\\n`).test(content)) return content
    return refuse(context, `holds no PEM ${label} on lines of its own; text in the file goes in a | block`)
  })
}

function readSasl(entry: Entry): KafkaConfig['sasl'] {
  const block = entry.block(['mechanism', 'username', 'password'], { holdsSecrets: true })
  const mechanisms = choice(['plain', 'scram-sha-256', 'scram-sha-512'], ['oauthbearer', 'gssapi', 'aws_msk_iam'])
  return {
    mechanism: block.require('mechanism')?.read(mechanisms) ?? 'plain',
    username: block.require('username')?.read(text) ?? '',
    password: block.require('password')?.read(text) ?? ''
  }
}

export const redisAddress = z.url({ protocol: /^rediss?$/, error: 'must be a redis:// or rediss:// address' })

const httpAddress = z.url({ protocol: /^https?$/, error: 'must be an http:// or https:// address' })

export const endpoint = httpAddress.refine(
  (url) => !/[@?#]/.test(url),
  'cannot hold credentials or a query; use access-key and secret-key'
)

export function readS3(entry: Entry): S3Config {
  const keys = ['access-key', 'secret-key', 'session-token'] as const
  const block = entry.block(['endpoint', 'region', ...keys, 'path-style'], { holdsSecrets: true })
  const readCredentials = () =>
    withoutUnset({
      accessKeyId: block.require('access-key', 'credentials need an access-key')?.read(text) ?? '',
      secretAccessKey: block.require('secret-key', 'credentials need a secret-key')?.read(text) ?? '',
      sessionToken: block.get('session-token')?.read(text)
    })
  return withoutUnset({
    endpoint: block.get('endpoint')?.read(endpoint),
    region: block.get('region')?.read(text.regex(/^[\w-]+$/, 'must be a name such as us-east-1')),
    credentials: keys.some((key) => block.get(key)) ? readCredentials() : undefined,
    pathStyle: block.get('path-style')?.read(flag)
  })
}

export function readSchemaRegistry(entry: Entry): SchemaRegistryConfig {
  const block = entry.block(['url', 'username', 'password'], { holdsSecrets: true })
  if (block.get('username')) block.require('password', 'username needs a password')
  if (block.get('password')) block.require('username', 'password needs a username')
  return withoutUnset({
    url: block.require('url')?.read(httpAddress) ?? '',
    username: block.get('username')?.read(text),
    password: block.get('password')?.read(text)
  })
}

/** An unset key is left out, so that it cannot overwrite a default that it is spread onto. */
function withoutUnset<T extends object>(settings: T): T {
  return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined)) as T
}
