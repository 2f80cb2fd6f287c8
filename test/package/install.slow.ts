// Installs the last commit as a user would, with the npm that each Node comes with.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { existsSync, mkdirSync, readFileSync, readdirSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { after, before, describe, it } from 'node:test'
import { readJson } from '../../scripts/workspaces.js'
import { startKafka } from '../stack/kafka.ts'
import { scratchDirectory } from '../stack/processes.ts'
import { needs } from '../stack/toolchain.ts'
import { startClient } from '../support/kafka-client.ts'
import { root } from '../support/project.ts'
import { until } from '../support/until.ts'
import {
  Folder,
  assertHoldsOnlyTheProduct,
  assertServes,
  assertTiersAndReads,
  jsonLines,
  writeExamples
} from './installed.ts'

const NODES = (process.env.INLET_TEST_NODES ?? '20,24').split(',')
const WAYS = (process.env.INLET_TEST_WAYS ?? 'tarball,git').split(',')
const { version, devDependencies } = readJson(root, 'package.json')
const withKafka = await needs('kafka', 'python')

describe('installing', () => {
  const scratch = scratchDirectory('install')
  const clone = new Folder(join(scratch.path, 'clone'))
  const tarball = join(clone.path, `inlet-${version}.tgz`)
  /** Stands in as the registry of the workspaces' scope. */
  const registry = createServer((request, response) => {
    lookedUp.push(request.url)
    response.writeHead(404).end()
  })
  const lookedUp: unknown[] = []
  const scopeLine = () => `@inlet:registry=http://127.0.0.1:${(registry.address() as AddressInfo).port}/\n`

  function emptyFolder(name: string, node?: string): Folder {
    const folder = new Folder(join(scratch.path, name), node)
    mkdirSync(folder.path)
    folder.write('package.json', '{}')
    folder.write('.npmrc', `${scopeLine()}audit=false\n`)
    return folder
  }

  before(async () => {
    await once(registry.listen(0, '127.0.0.1'), 'listening')
    await new Folder(scratch.path).run(['git', 'clone', '--quiet', root, clone.path])
    clone.write('.npmrc', scopeLine(), 'a')
    await clone.run(['git', '-c', 'user.name=Test', '-c', 'user.email=test@example.com', 'commit', '-am', 'Watch'])
    if (!WAYS.includes('tarball')) return
    await clone.run(['npm', 'ci'])
    assert.ok(!existsSync(join(clone.path, 'packages/cli/dist')), 'npm ci built the project')
    await clone.run(['npm', 'pack'])
  })
  after(async () => {
    registry.close()
    await scratch.remove()
  })

  it('packs only the product, and leaves the clone working', { skip: !WAYS.includes('tarball') }, async () => {
    await assertHoldsOnlyTheProduct(clone, tarball)
    await clone.run(['npm', 'run', 'build'])
    assert.equal((await clone.run(['npx', '--no', '--', 'inlet', '--version'])).stdout, `${version}\n`)
    assert.equal((await clone.run(['git', 'status', '--porcelain'])).stdout, '')
  })

  for (const nodeVersion of NODES) {
    describe(`on Node ${nodeVersion}`, () => {
      let node: string
      before(async () => {
        const tools = emptyFolder(`node-${nodeVersion}`)
        await tools.run(['npm', 'install', `node@${nodeVersion}`, `npm@${parseInt(nodeVersion) < 24 ? 10 : 11}`])
        node = join(tools.path, 'node_modules/.bin/node')
        assert.ok((await tools.run([node, '--version'])).stdout.startsWith(`v${nodeVersion}.`))
      })

      const sources = { tarball: [tarball, '--ignore-scripts'], git: [`git+file://${clone.path}`] }
      for (const way of WAYS) {
        it(`from ${way}`, async (t) => {
          const user = emptyFolder(`${way}-${nodeVersion}`, node)
          const { stderr } = await user.run(['npm', 'install', ...sources[way]])
          assert.doesNotMatch(stderr, /EBADENGINE/)
          assert.deepEqual(lookedUp, [])
          assert.equal((await user.run(['npx', '--no', '--', 'inlet', '--version'])).stdout, `${version}\n`)

          await t.test('tiers and reads', () => assertTiersAndReads(user))
          await t.test('loads the code for S3 and Redis', () => assertLazyPartsLoad(user))
          await t.test('serves, and the examples compile and run', async () => assertServes(user, await compile(user)))
          await t.test('writes deletion vectors on the upkeep thread', () => assertKeepsVectors(user))
          if (way === 'tarball') await t.test("takes Kafka's codecs", withKafka, () => assertTiersKafka(user))
        })
      }
    })
  }

  /** With our compiler, which finds types from the user's folder alone. */
  async function compile(user: Folder): Promise<string[][]> {
    await user.run(['npm', 'install', '--save-dev', `@types/node@${devDependencies['@types/node']}`])
    const names = writeExamples(user)
    user.write(
      'misuse.mts',
      `import { InletClient } from 'inlet/client'
      import { scan, type Table } from 'inlet/paimon'
      // @ts-expect-error
      new InletClient({ url: 1 })
      // @ts-expect-error
      export const rows = (table: Table) => scan(table, 'latest')
      // @ts-expect-error
      export const store = (table: Table): number => table.store`
    )
    const compilerOptions = { module: 'nodenext', target: 'es2023', strict: true, skipLibCheck: false, types: ['node'] }
    user.write('tsconfig.json', JSON.stringify({ compilerOptions }))
    const { stdout } = await new Folder(user.path).run([join(root, 'node_modules/.bin/tsc')]).catch((error) => error)
    assert.equal(stdout, '')
    return names.map((name) => [`${name}.mjs`])
  }
})

async function assertLazyPartsLoad(user: Folder): Promise<void> {
  const parts = ['packages/storage/dist/s3-store.js', 'services/tiering/dist/rounds/redis-queue.js']
  const code = parts.map((part) => `await import('./node_modules/inlet/${part}')`).join('\n')
  await user.run([user.node, '--input-type=module', '--eval', code])
}

async function assertKeepsVectors(user: Folder): Promise<void> {
  const options = { bucket: 1, 'deletion-vectors.enabled': true, 'table.datalake.freshness': '200ms' }
  const columns = { id: 'INT', n: 'INT' }
  user.configure({
    tables: { 'db.keyed': { source: { files: ['keyed.jsonl'] }, columns, 'primary-key': 'id', options } }
  })
  // Enough that one change does not make a rewrite worth it.
  const rows = Array.from({ length: 20_000 }, (_, id) => ({ id, n: (id * id) % 1_000_003 }))
  user.write('keyed.jsonl', jsonLines(rows))
  await user.inlet('tier', '--until-caught-up')

  const snapshots = join(user.path, 'warehouse/db.db/keyed/snapshot')
  const hasVectors = (name) => JSON.parse(readFileSync(join(snapshots, name), 'utf8')).indexManifest
  const server = await user.start('run')
  try {
    rows[7].n = -1
    user.write('keyed.jsonl', jsonLines([rows[7]]), 'a')
    await until('a snapshot has deletion vectors', () => {
      assert.doesNotMatch(server.log(), /failed/)
      return readdirSync(snapshots).some((name) => /^snapshot-\d+$/.test(name) && hasVectors(name))
    })
  } finally {
    await server.stop()
  }
  const sorted = (lines: string) => lines.split('\n').sort()
  assert.deepEqual(sorted(await user.read('db.keyed', 'id,n')), sorted(jsonLines(rows)))
}

async function assertTiersKafka(user: Folder): Promise<void> {
  const kafka = await startKafka()
  const client = startClient(kafka.brokers)
  try {
    const topic = await client.createTopic()
    // librdkafka sends plainly what does not shrink.
    const rows = ['zstd', 'snappy', 'lz4', 'gzip'].map((codec) => ({ codec, text: codec.repeat(500) }))
    for (const row of rows)
      await (await client.producer({ 'compression.type': row.codec })).send(topic, [JSON.stringify(row)])
    const table = { source: { topic }, columns: { codec: 'STRING', text: 'STRING' } }
    user.configure({ kafka: { brokers: kafka.brokers }, tables: { 'db.squeezed': table } })
    await user.inlet('tier', '--until-caught-up')
    assert.equal(await user.read('db.squeezed', 'codec,text'), jsonLines(rows))
  } finally {
    client.stop()
    await kafka.stop()
  }
}
