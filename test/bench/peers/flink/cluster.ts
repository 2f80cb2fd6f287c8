// Flink as a local cluster: the job manager and one task manager in one JVM, on loopback.
import { readFileSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { cacheEntry } from '../../../stack/cache.ts'
import { run } from '../../../stack/processes.ts'

const [pom, launcher] = ['pom.xml', 'RunSql.java'].map((name) => fileURLToPath(new URL(name, import.meta.url)))

export const flinkJars = cacheEntry({
  name: 'flink',
  pins: [pom, launcher].map((file) => readFileSync(file, 'utf8')),
  lock: 'maven',
  async fill(directory) {
    const copy = ['org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies', '-DincludeScope=runtime']
    await run(['mvn', '-B', '-q', '-f', pom, ...copy, `-DoutputDirectory=${directory}`])
    await run(['javac', '-proc:none', '-cp', join(directory, '*'), '-d', directory, launcher])
  }
})

const LOOPBACK = Object.fromEntries(
  [
    'rest.address',
    'rest.bind-address',
    'jobmanager.rpc.address',
    'jobmanager.bind-host',
    'taskmanager.host',
    'taskmanager.bind-host'
  ].map((key) => [key, '127.0.0.1'])
)

/** Those that a distribution's config.yaml opens, as far as a job needs them. */
const OPENED = ['lang', 'net', 'io', 'nio', 'text', 'time', 'util', 'util.concurrent', 'util.concurrent.atomic']

export interface FlinkScript {
  /** Holds the script, the settings and Flink's temporary files. */
  directory: string
  sql: string
  settings?: Record<string, string | number | boolean>
  heapMiB: number
}

/** Writes the script out, and gives the command that runs it. */
export function flinkCommand({ directory, sql, settings, heapMiB }: FlinkScript): string[] {
  const [settingsFile, script] = ['flink.properties', 'flink.sql'].map((name) => join(directory, name))
  const all = { ...LOOPBACK, 'rest.bind-port': 0, 'table.local-time-zone': 'UTC', ...settings }
  const lines = Object.entries(all).map(([key, value]) => `${key}=${value}\n`)
  writeFileSync(settingsFile, lines.join(''))
  writeFileSync(script, sql)
  return [
    'java',
    `-Xmx${heapMiB}m`,
    // The collector that spends the least CPU time for a given throughput.
    '-XX:+UseParallelGC',
    ...OPENED.map((name) => `--add-opens=java.base/java.${name}=ALL-UNNAMED`),
    '-Dfile.encoding=UTF-8',
    `-Djava.io.tmpdir=${directory}`,
    '-Dorg.slf4j.simpleLogger.defaultLogLevel=error',
    '-cp',
    [flinkJars.directory, join(flinkJars.directory, '*')].join(delimiter),
    'RunSql',
    settingsFile,
    script
  ]
}
