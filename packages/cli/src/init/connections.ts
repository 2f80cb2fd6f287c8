// The blocks of a printed configuration that say where things are. Each secret in them is a variable.
import { readFile } from 'node:fs/promises'
import { unescape } from 'node:querystring'
import { type Config, ConfigError, loadConfig } from '@inlet/config'
import { UsageError } from '../usage-error.ts'
import { literal } from './config-text.ts'

export interface ConnectionFlags {
  topic?: string
  brokers?: string
  schemaRegistry?: string
  warehouse?: string
}

export interface Connections {
  blocks: object
  /** Gives the blocks' variables their values. */
  env: Record<string, string>
  notes: string[]
}

/** The configuration file is read only for a topic without `--brokers`, so the output can be redirected into it. */
export async function connectionsOf(configFile: string, flags: ConnectionFlags): Promise<Connections> {
  const existing = flags.topic !== undefined && flags.brokers === undefined ? await load(configFile) : undefined
  const env: Connections['env'] = {}
  const secret = (usualName: string, value: string | undefined) => {
    if (value === undefined) return undefined
    const name = existing?.variables.find((variable) => process.env[variable] === value) ?? usualName
    env[name] = value
    return `\${${name}}`
  }

  const { kafka, s3, warehouse } = existing?.config ?? {}
  const { ssl, sasl } = kafka ?? {}
  const registry =
    flags.schemaRegistry === undefined ? existing?.config.schemaRegistry : registryAt(flags.schemaRegistry)
  const address = registry && addressOf(registry.url)
  const blocks = {
    warehouse: literal(flags.warehouse ?? warehouse ?? './warehouse'),
    kafka:
      flags.topic === undefined
        ? undefined
        : {
            brokers: kafka?.brokers ?? flags.brokers?.split(',').map((broker) => literal(broker.trim())),
            ssl: ssl && {
              ca: secret('KAFKA_SSL_CA', ssl.ca),
              cert: secret('KAFKA_SSL_CERT', ssl.cert),
              key: secret('KAFKA_SSL_KEY', ssl.key),
              passphrase: secret('KAFKA_SSL_PASSPHRASE', ssl.passphrase),
              'reject-unauthorized': ssl.rejectUnauthorized
            },
            sasl: sasl && {
              mechanism: sasl.mechanism,
              username: secret('KAFKA_USERNAME', sasl.username),
              password: secret('KAFKA_PASSWORD', sasl.password)
            }
          },
    'schema-registry': address && {
      url: literal(address.url),
      username: secret('SCHEMA_REGISTRY_USERNAME', registry.username ?? address.username),
      password: secret('SCHEMA_REGISTRY_PASSWORD', registry.password ?? address.password)
    },
    s3: s3 && s3Block(s3, secret)
  }
  const unset = Object.keys(env).filter((name) => process.env[name] !== env[name])
  return { blocks, env, notes: unset.length > 0 ? [`Before you use the configuration, set ${unset.join(', ')}.`] : [] }
}

function s3Block(
  { endpoint, region, credentials, pathStyle }: NonNullable<Config['s3']>,
  secret: (usualName: string, value: string | undefined) => string | undefined
): object {
  return {
    endpoint,
    region,
    'access-key': secret('S3_ACCESS_KEY', credentials?.accessKeyId),
    'secret-key': secret('S3_SECRET_KEY', credentials?.secretAccessKey),
    'session-token': secret('S3_SESSION_TOKEN', credentials?.sessionToken),
    'path-style': pathStyle
  }
}

/** With the variables that the file names, which the printed one then names too. */
async function load(file: string): Promise<{ config: Config; variables: string[] }> {
  const text = await readFile(file, 'latin1').catch(() => '')
  if (text.trim() === '') throw new UsageError(`a topic needs --brokers, or a kafka block in ${file}`)
  const config = await loadConfig(file)
  if (!config.kafka) throw new ConfigError(file, [{ message: 'there is no kafka block; add one, or give --brokers' }])
  return { config, variables: text.match(/(?<=\$\{)\w+/g) ?? [] }
}

function registryAt(url: string): NonNullable<Config['schemaRegistry']> {
  const { SCHEMA_REGISTRY_USERNAME: username, SCHEMA_REGISTRY_PASSWORD: password } = process.env
  return { url, username: username || undefined, password: password || undefined }
}

function addressOf(text: string): { url: string; username?: string; password?: string } {
  const url = URL.canParse(text) ? new URL(text) : undefined
  // An `@` further on means that a password has cut the address short, and would be printed as a part of it.
  if (!url || !/^https?:$/.test(url.protocol) || (url.pathname + url.search + url.hash).includes('@'))
    throw new UsageError(
      'the schema registry must be an http:// or https:// address, with any credentials percent-encoded'
    )
  const [username, password] = [url.username, url.password].map((part) => unescape(part) || undefined)
  return { url: url.origin + url.pathname.replace(/\/+$/, ''), username, password }
}
