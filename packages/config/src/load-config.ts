import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { parseSize } from '@inlet/paimon/schema'
import { ConfigError, type ConfigProblem, readFailure } from './config-error.ts'
import { readKafka, readS3, readSchemaRegistry, redisAddress, warehouse } from './connections.ts'
import type { Config } from './definitions.ts'
import { Entry } from './entry.ts'
import { fileText } from './file-text.ts'
import { listenAddress, readServer } from './server.ts'
import type { Surroundings } from './source.ts'
import { readTables } from './tables.ts'
import { choice, duration, size, text } from './values.ts'
import type { Environment } from './variables.ts'
import { parseYaml } from './yaml-document.ts'

const namespaceName = text.regex(/^[\w.-]{1,100}$/, 'must be up to 100 letters, digits, . _ and -')

const catalogKind = choice(['filesystem'], ['rest', 'hive', 'jdbc'])

/** Rejects with a `ConfigError` that lists every problem that could be found. */
export async function loadConfig(file: string, env: Environment = process.env): Promise<Config> {
  const bytes = await readFile(file).catch((error: unknown) => {
    throw new ConfigError(file, [{ message: `cannot read the file: ${readFailure(error)}` }])
  })
  return parseConfig(bytes, file, env)
}

/** As `loadConfig`, for what the file would hold. */
export function parseConfig(bytes: Buffer, file: string, env: Environment = process.env): Config {
  const problems: ConfigProblem[] = []
  const source = fileText(bytes, problems)
  const yaml = source === undefined ? undefined : parseYaml(source, problems)
  if (yaml === undefined) throw new ConfigError(file, problems)

  const checked = <T>(read: () => T): T => {
    const result = read()
    if (problems.length > 0) throw new ConfigError(file, problems.splice(0))
    return result
  }
  const root = new Entry({ ...yaml, env, problems }, { node: yaml.document.contents, line: 1 }, '')
  return checked(() => readConfig(root, resolve(file), checked))
}

function readConfig(root: Entry, file: string, later: Surroundings['later']): Config {
  const directory = dirname(file)
  const block = root.block(
    [
      'warehouse',
      'namespace',
      'catalog',
      'metastore',
      'kafka',
      's3',
      'schema-registry',
      'redis',
      'tiering',
      'server',
      'tables'
    ],
    {
      // A home for anchors, as in Compose files.
      ignore: /^x-/
    }
  )
  for (const catalog of [block.get('catalog'), block.get('metastore')]) {
    if (catalog?.isMapping) catalog.report('a REST or other catalog is not supported yet')
    else catalog?.read(catalogKind)
  }
  const location = block.require('warehouse')?.read(warehouse(directory)) ?? ''
  const tiering = block.get('tiering')?.block(['memory', 'session-timeout', 'listen'])
  const listen = tiering?.get('listen')?.read(listenAddress)
  const [kafka, s3Entry, tables] = [block.get('kafka'), block.get('s3'), block.get('tables')]
  const s3 = s3Entry && readS3(s3Entry)
  const registry = block.get('schema-registry')
  const redis = block.get('redis')?.read(redisAddress)
  return {
    file,
    warehouse: location,
    namespace:
      block.get('namespace')?.read(namespaceName) ?? createHash('sha256').update(location).digest('hex').slice(0, 12),
    ...(kafka && { kafka: readKafka(kafka, directory) }),
    ...(s3 && { s3 }),
    ...(registry && { schemaRegistry: readSchemaRegistry(registry) }),
    ...(redis && { redis }),
    tiering: {
      memoryBytes: tiering?.get('memory')?.read(size('16mb', '1tb')) ?? parseSize('256mb'),
      sessionTimeoutMs: tiering?.get('session-timeout')?.read(duration('1s', '30min')) ?? 10_000,
      ...(listen && { listen })
    },
    server: readServer(block.get('server')),
    tables: tables
      ? readTables(tables, {
          directory,
          hasKafka: kafka !== undefined,
          hasRegistry: registry !== undefined,
          warehouse: location,
          s3,
          later
        })
      : []
  }
}
