// What a user does with Inlet in a folder where it is installed.
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { parse, stringify } from 'yaml'
import { startServer } from '../stack/processes.ts'
import { codeBlocks } from './pages.ts'

const CODECS = ['zstd', 'snappy', 'lz4']
const ORDERS = [
  { order_key: 1, city: 'Oslo', tags: ['a', 'b'] },
  { order_key: 2, city: 'Lima', tags: [] }
]

export const jsonLines = (rows: object[]) => rows.map((row) => `${JSON.stringify(row)}\n`).join('')

/** Runs programs in one folder, with one Node first on the path. */
export class Folder {
  readonly path: string
  readonly node: string

  constructor(path: string, node = process.execPath) {
    this.path = path
    this.node = node
  }

  run([program, ...args]: string[], env = {}) {
    const PATH = `${dirname(this.node)}:${process.env.PATH}`
    return promisify(execFile)(program, args, {
      cwd: this.path,
      env: { ...process.env, PATH, npm_config_loglevel: 'warn', ...env },
      timeout: 600_000
    })
  }

  write(file: string, text: string, flag = 'w'): void {
    writeFileSync(join(this.path, file), text, { flag })
  }

  get #inlet(): string {
    return join(this.path, 'node_modules/.bin/inlet')
  }

  async inlet(...args: string[]): Promise<string> {
    return (await this.run([this.#inlet, ...args])).stdout
  }

  read(table: string, columns: string): Promise<string> {
    return this.inlet('read', `${table}$lake`, '--columns', columns, '--format', 'ndjson')
  }

  /** Starts `inlet serve` or `inlet run`. */
  async start(command: string) {
    const logFile = join(this.path, 'inlet.log')
    const server = await startServer({
      name: 'inlet',
      command: [this.node, this.#inlet, command, '-c', join(this.path, 'inlet.yaml')],
      logFile,
      ready: /serving reads at (http:\/\/[\d.:]+)/
    })
    return { url: server.ready[1], stop: server.stop, log: () => readFileSync(logFile, 'utf8') }
  }

  configure(config: object): void {
    this.write('inlet.yaml', stringify({ warehouse: './warehouse', server: { listen: '127.0.0.1:0' }, ...config }))
  }
}

/** Tiers the table of the docs, and one with a nested column for each native codec. */
export async function assertTiersAndReads(folder: Folder): Promise<void> {
  const { tables } = parse(codeBlocks('docs/install.md', 'yaml')[0])
  for (const codec of CODECS) {
    tables[`shop.${codec}`] = {
      source: { files: ['orders.jsonl'] },
      columns: { order_key: 'BIGINT', city: 'STRING', tags: 'ARRAY<STRING>' },
      options: { 'file.compression': codec }
    }
  }
  folder.configure({ tables })
  folder.write('orders.jsonl', jsonLines(ORDERS))
  await folder.inlet('tier', '--until-caught-up')
  for (const codec of CODECS) assert.equal(await folder.read(`shop.${codec}`, 'order_key,city,tags'), jsonLines(ORDERS))
}

/** Writes the docs' programs as `.mts` files, and gives their names without that. */
export function writeExamples(folder: Folder): string[] {
  const examples = codeBlocks('docs/install.md', 'ts')
  assert.equal(examples.length, 2)
  return examples.map((code, index) => {
    folder.write(`example-${index}.mts`, code)
    return `example-${index}`
  })
}

/** After `assertTiersAndReads`. `programs` are Node's arguments for each example. */
export async function assertServes(folder: Folder, programs: string[][]): Promise<void> {
  const server = await folder.start('serve')
  try {
    for (const args of programs) {
      assert.equal((await folder.run([folder.node, ...args], { INLET_URL: server.url })).stdout, '1 Oslo\n2 Lima\n')
    }
    await assertDashboardLoads(server.url)
  } finally {
    await server.stop()
  }
}

/** Follows the page's links and its scripts' imports. */
async function assertDashboardLoads(url: string): Promise<void> {
  const found = new Set([`${url}/`])
  for (const address of found) {
    const response = await fetch(address)
    assert.equal(response.status, 200, address)
    for (const [, path] of (await response.text()).matchAll(
      /(?:src=|href=|from )["']([\w./-]+\.(?:js|css|svg))["']/g
    )) {
      const next = new URL(path, address)
      assert.equal(next.origin, url)
      found.add(next.href)
    }
  }
  for (const kind of ['.js', '.css']) {
    assert.ok(
      [...found].some((address) => address.endsWith(kind)),
      kind
    )
  }
}

export async function assertHoldsOnlyTheProduct(folder: Folder, tarball: string): Promise<void> {
  const files = (await folder.run(['tar', '-tzf', tarball])).stdout.trim().split('\n')
  const expected = [
    /^(package\.json|README\.md|inlet\.schema\.json)$/,
    /^docs\/[\w/-]+\.(md|png)$/,
    /^(packages|services)\/\w+\/(package\.json|dist\/[\w/-]+\.(c?js|d\.ts))$/,
    /^services\/read\/assets\/[\w-]+\.(html|css|svg)$/
  ]
  const others = files.filter((file) => !expected.some((pattern) => pattern.test(file.replace(/^package\//, ''))))
  assert.deepEqual(others, [])
  assert.ok(files.includes('package/inlet.schema.json'))
}
