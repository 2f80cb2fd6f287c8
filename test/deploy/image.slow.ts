// Follows the Dockerfile in folders that stand for its stages, on the last commit and the Node that it names.
import assert from 'node:assert/strict'
import { cpSync, existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { after, before, describe, it } from 'node:test'
import { stringify } from 'yaml'
import { freePort, run, scratchDirectory } from '../stack/processes.ts'
import { root } from '../support/project.ts'
import { until } from '../support/until.ts'
import { deployText, startConfined, statusOf } from './support.ts'

const dockerfile = deployText('Dockerfile')
const [, nodeVersion] = /^ARG NODE_IMAGE=node:([\d.]+)-/m.exec(dockerfile)!

/** The last line that matches a path, or a folder above it, decides. */
function isIgnored(path: string, lines: string[]): boolean {
  const toRegExp = (glob: string) =>
    glob.replace(/\*\*\/|\*|\./g, (part) => ({ '**/': '(.*/)?', '*': '[^/]*' })[part] ?? '\\.')
  const last = lines.findLast((line) => new RegExp(`^${toRegExp(line.replace(/^!/, ''))}(/|$)`).test(path))
  return last !== undefined && !last.startsWith('!')
}

const instructionsOf = (text: string) => text.split('\n').filter((line) => /^[^#]/.test(line))

async function buildContext(directory: string): Promise<string> {
  const [clone, context] = [join(directory, 'clone'), join(directory, 'context')]
  await run(['git', 'clone', '--quiet', root, clone])
  writeFileSync(join(clone, '.env'), 'PASSWORD=private')
  const lines = instructionsOf(readFileSync(join(root, '.dockerignore'), 'utf8'))
  cpSync(clone, context, {
    recursive: true,
    filter: (path) => path === clone || !isIgnored(path.slice(clone.length + 1), lines)
  })
  return context
}

/** Gives the last stage. An instruction that it does not know is an error. */
async function build(directory: string, context: string, path: string) {
  const roots = new Map<string, string>()
  const newStage = (name: string) => {
    roots.set(name, join(directory, name))
    const env: Record<string, string> = { PATH: path }
    return { root: roots.get(name)!, workdir: '/', env, USER: '0:0', ENTRYPOINT: '[]', CMD: '[]', EXPOSE: '' }
  }
  let stage = newStage('none')
  for (const line of instructionsOf(dockerfile)) {
    const [instruction, ...words] = line.split(' ')
    const place = (name: string) => join(stage.root, name.startsWith('/') ? '' : stage.workdir, name)
    if (instruction === 'FROM') stage = newStage(words[2] ?? 'image')
    else if (instruction === 'WORKDIR') mkdirSync(place((stage.workdir = words[0])), { recursive: true })
    else if (instruction === 'COPY') {
      const from = words[0].startsWith('--from=') ? roots.get(words.shift()!.slice('--from='.length))! : context
      cpSync(join(from, words[0]), place(words[1]), { recursive: true, verbatimSymlinks: true })
    } else if (instruction === 'RUN') {
      await run(['env', '-C', place('.'), `PATH=${stage.env.PATH}`, 'sh', '-c', words.join(' ')])
    } else if (instruction === 'ENV') {
      for (const [name, value] of words.map((word) => word.split('=')))
        stage.env[name] = value.replace(/^\//, `${stage.root}/`).replace('$PATH', stage.env.PATH)
    } else if (instruction in stage) stage[instruction] = words.join(' ')
    else assert.equal(instruction, 'ARG')
  }
  return stage
}

describe('the Dockerfile', () => {
  const scratch = scratchDirectory('image')
  const inScratch = (...names: string[]) => join(scratch.path, ...names)
  let image: Awaited<ReturnType<typeof build>>

  before(async () => {
    await run(['npm', 'install', '--prefix', inScratch('node'), '--no-audit', `node@${nodeVersion}`])
    const node = inScratch('node/node_modules/node/bin/node')
    assert.equal((await run([node, '--version'])).trim(), `v${nodeVersion}`)
    image = await build(scratch.path, await buildContext(scratch.path), `${dirname(node)}:${process.env.PATH}`)
    // Nothing in the image may lean on the stage that built it.
    await run(['mv', inScratch('build'), inScratch('built')])
  })
  after(() => scratch.remove())

  it('takes in no stray file, and leaves out sources and build tools', () => {
    for (const name of ['.env', '.git', 'examples']) assert.ok(!existsSync(inScratch('built/src', name)), name)
    const installed = join(image.root, 'opt/inlet')
    assert.deepEqual(readdirSync(join(installed, 'packages/cli')), ['dist', 'package.json'])
    const modules = readdirSync(join(installed, 'node_modules'))
    assert.ok(modules.includes('kafkajs'))
    for (const name of ['typescript', 'tsx', 'playwright-core']) assert.ok(!modules.includes(name), name)
  })

  it('starts as a user other than root, tiers, and serves rows and the dashboard', async (t) => {
    assert.match(image.USER, /^[1-9]\d*:[1-9]\d*$/)
    const events = inScratch('events.jsonl')
    writeFileSync(events, '{"id":1,"tags":["a"]}\n')
    const address = `127.0.0.1:${await freePort()}`
    const table = {
      source: { files: [events] },
      columns: { id: 'INT', tags: 'ARRAY<STRING>' },
      options: { 'table.datalake.freshness': '1s' }
    }
    const container = await startConfined({
      directory: inScratch('container'),
      config: stringify({ warehouse: '${TMPDIR}/lake', server: { listen: address }, tables: { 'app.events': table } }),
      command: [...JSON.parse(image.ENTRYPOINT), ...JSON.parse(image.CMD)],
      env: image.env,
      user: image.USER
    })
    t.after(() => container.stop())
    const rows = `http://${address}/v1/tables/app.events$lake/rows?columns=id,tags`
    await until('the row is served', async () => (await (await fetch(rows)).text()) === '{"id":1,"tags":["a"]}\n')
    for (const path of ['/', '/healthz', '/readyz']) assert.equal(await statusOf(`http://${address}${path}`), 200, path)
  })
})
