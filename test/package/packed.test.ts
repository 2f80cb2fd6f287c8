// Packs a copy of the built files, and runs it with only the root's dependencies in reach. It fetches nothing.
import assert from 'node:assert/strict'
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { dirname, join } from 'node:path'
import { after, before, describe, it } from 'node:test'
import { linkBuiltFiles, linkImports } from '../../scripts/link-imports.js'
import { readJson, workspacesOf } from '../../scripts/workspaces.js'
import { scratchDirectory } from '../stack/processes.ts'
import { root } from '../support/project.ts'
import { Folder, assertHoldsOnlyTheProduct, assertServes, assertTiersAndReads, writeExamples } from './installed.ts'
import { filesUnder, pages, readText } from './pages.ts'

const manifest = readJson(root, 'package.json')
const workspaces = workspacesOf(root)

describe('the packed files', () => {
  const scratch = scratchDirectory('packed')
  const [copy, user] = ['copy', 'user'].map((name) => new Folder(join(scratch.path, name)))
  const tarball = join(copy.path, `inlet-${manifest.version}.tgz`)
  const modules = join(user.path, 'node_modules')
  after(() => scratch.remove())

  before(async () => {
    for (const part of ['packages', 'services', 'docs', 'README.md', 'inlet.schema.json', '.gitignore', '.npmrc']) {
      cpSync(join(root, part), join(copy.path, part), {
        recursive: true,
        filter: (path) => !path.endsWith('node_modules')
      })
    }
    for (const stray of ['.env', 'inlet.yaml', 'packages/cli/dist/.env', 'docs/key.pem']) copy.write(stray, 'secret')
    copy.write('package.json', JSON.stringify({ ...manifest, scripts: {} }))
    linkBuiltFiles(copy.path)
    await copy.run(['npm', 'pack', '--offline', '--no-update-notifier'])

    const link = (target: string, name: string) => {
      mkdirSync(dirname(join(modules, name)), { recursive: true })
      symlinkSync(target, join(modules, name))
    }
    for (const name of Object.keys(manifest.dependencies)) link(join(root, 'node_modules', name), name)
    link(join(modules, 'inlet', manifest.bin.inlet), '.bin/inlet')
    mkdirSync(join(modules, 'inlet'))
    await user.run(['tar', '-xzf', tarball, '--strip-components=1', '-C', 'node_modules/inlet'])
  })

  it('hold no tests, sources, caches or secrets', () => assertHoldsOnlyTheProduct(copy, tarball))

  it("tier, read and serve, and run the docs' examples", async () => {
    await assertTiersAndReads(user)
    const programs = writeExamples(user).map((name) => ['--import', import.meta.resolve('tsx'), `${name}.mts`])
    await assertServes(user, programs)
  })

  it('expose their entry points and nothing else', () => {
    const { resolve } = createRequire(join(user.path, 'any.js'))
    assert.equal(readFileSync(resolve('inlet/inlet.schema.json'), 'utf8'), readText('inlet.schema.json'))
    assert.throws(() => resolve('inlet/packages/paimon/dist/index.js'), { code: 'ERR_PACKAGE_PATH_NOT_EXPORTED' })
  })
})

it('the sources import only packages that an install brings', () => {
  const known = [...Object.keys(manifest.dependencies), ...workspaces.map(({ name }) => name)]
  const IMPORT = /(?:^(?:import|export|\})[^'\n]*\bfrom |(?<![.\w])(?:import|require)\()'((?:@[\w-]+\/)?\w[\w.:-]*)/gm
  for (const file of workspaces.flatMap(({ folder }) => filesUnder(`${folder}/src`, /\.ts$/))) {
    for (const [, name] of readText(file).matchAll(IMPORT)) {
      assert.ok(isBuiltin(name) || known.includes(name), `${file} imports ${name}`)
    }
  }
})

it('a workspace that cannot become a path stops the packing', () => {
  const link = (text) => linkImports(text, 'packages/cli/dist/main.js', workspaces)
  assert.equal(link('type A = import("@inlet/log/records").A'), 'type A = import("../../log/dist/records/index.js").A')
  assert.throws(() => link("import '@inlet/log/nothing'"), /no workspace exports/)
  assert.throws(() => link("require('@inlet/log')"), /would fail once installed/)
})

it('no page installs Inlet by its bare name', () => {
  for (const page of pages) {
    assert.doesNotMatch(readText(page), /\b(npm|pnpm|yarn) (i|install|add|dlx)( -\S+)* @?inlet(?![\w-])/, page)
  }
})
