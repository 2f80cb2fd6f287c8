// Runs the built `inlet` command as a user would, in a directory of its own.
import { once } from 'node:events'
import { readFileSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { stringify } from 'yaml'
import { scratchDirectory, spawnTethered } from '../stack/processes.ts'
import { until } from './until.ts'

export const root = fileURLToPath(new URL('../..', import.meta.url))
export const inletCommand = [
  process.execPath,
  join(root, JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).bin.inlet)
]

export class Project {
  readonly scratch = scratchDirectory('project')
  readonly directory = this.scratch.path
  readonly warehouse = join(this.directory, 'warehouse')
  readonly configFile = join(this.directory, 'inlet.yaml')
  readonly #running = new Set<ReturnType<Project['start']>>()

  /** Given a test's context, it is removed when the test ends. */
  constructor(test?: { after(cleanUp: () => unknown): void }) {
    test?.after(() => this.remove())
  }

  configure(config: object): this {
    writeFileSync(this.configFile, stringify({ warehouse: './warehouse', ...config }))
    return this
  }

  /** Writes a JSON Lines file. A string is taken as the line itself. */
  writeLines(name: string, records: unknown[], flag = 'w'): void {
    const lines = records.map((record) => `${typeof record === 'string' ? record : JSON.stringify(record)}\n`)
    writeFileSync(join(this.directory, name), lines.join(''), { flag })
  }

  start(args: string[], env = {}) {
    const child = spawnTethered([...inletCommand, ...args, '-c', this.configFile], ['ignore', 'pipe', 'pipe'], env)
    const output: Buffer[] = []
    const started = {
      child,
      stderr: '',
      hasEnded: false,
      ended: once(child, 'close').then(([status]) => {
        started.hasEnded = true
        this.#running.delete(started)
        const bytes = Buffer.concat(output)
        return { status: status as number | null, bytes, stdout: bytes.toString(), stderr: started.stderr }
      }),
      stop(signal: NodeJS.Signals = 'SIGTERM') {
        child.kill(signal)
        return started.ended
      },
      /** Fails at once if the process ends first. */
      until<T>(what: string, check: () => T | Promise<T>) {
        return until(what, async () => {
          const hadEnded = started.hasEnded
          const result = await check()
          if (!result && hadEnded) throw new Error(`inlet ended before ${what}:\n${started.stderr}`)
          return result
        })
      },
      untilLogged: (pattern: RegExp) => started.until(`it logged ${pattern}`, () => pattern.test(started.stderr))
    }
    child.stdout!.on('data', (chunk) => output.push(chunk))
    child.stderr!.setEncoding('utf8').on('data', (text) => (started.stderr += text))
    this.#running.add(started)
    return started
  }

  run(...args: string[]) {
    return this.start(args).ended
  }

  /** Like `run`, but the command must succeed. */
  async ok(...args: string[]) {
    const result = await this.run(...args)
    if (result.status !== 0) throw new Error(`inlet ${args.join(' ')} ended with ${result.status}:\n${result.stderr}`)
    return result
  }

  tier() {
    return this.ok('tier', '--until-caught-up')
  }

  async read(table: string, ...args: string[]) {
    const { stdout } = await this.ok('read', `${table}$lake`, ...args)
    return stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line))
  }

  tableDirectory(table: string): string {
    return join(this.warehouse, table.replace('.', '.db/'))
  }

  /** The snapshot files of a table on disk, oldest first, with their two properties parsed. */
  snapshots(table: string) {
    const directory = join(this.tableDirectory(table), 'snapshot')
    return listing(directory)
      .filter((name) => /^snapshot-\d+$/.test(name))
      .map((name) => JSON.parse(readFileSync(join(directory, name), 'utf8')))
      .map((snapshot) => ({
        ...snapshot,
        offsets: JSON.parse(snapshot.properties?.['fluss-offsets'] ?? 'null'),
        state: JSON.parse(snapshot.properties?.['inlet.state'] ?? 'null')
      }))
      .sort((left, right) => left.id - right.id)
  }

  rowCount(table: string): number {
    return this.snapshots(table).at(-1)?.totalRecordCount ?? 0
  }

  async remove(): Promise<void> {
    await Promise.all([...this.#running].map((started) => started.stop('SIGKILL')))
    await this.scratch.remove()
  }
}

function listing(directory: string): string[] {
  try {
    return readdirSync(directory)
  } catch {
    return []
  }
}

export function s3Block(s3: { endpoint: string; region: string; accessKey: string; secretKey: string }) {
  return { endpoint: s3.endpoint, region: s3.region, 'access-key': s3.accessKey, 'secret-key': s3.secretKey }
}
