// The table of packages in docs/architecture.md is the rule. Cycles between files are left to the linter.
import assert from 'node:assert/strict'
import { dirname, join } from 'node:path'
import { describe, it } from 'node:test'
import { repository, workspacesOf } from '../../scripts/workspaces.js'
import { filesUnder, readText } from '../package/pages.ts'

const ROW = /^\| `((?:packages|services)\/[\w-]+)` \|.*\|(.*)\|$/gm
const SPECIFIER = /\b(?:from|import|import\(|require\()\s*'([^'\n]+)'/g

const workspaces = workspacesOf(repository)
const page = readText('docs/architecture.md')
const sources = Object.fromEntries(
  workspaces.flatMap(({ folder }) => filesUnder(`${folder}/src`, /\.ts$/)).map((file) => [file, readText(file)])
)

function faultsOf(page: string, sources: Record<string, string>): string[] {
  const rows = new Map([...page.matchAll(ROW)].map(([, folder, cell]) => [folder, cell.match(/[\w-]+/g) ?? []]))
  const order = [...rows.keys()].map((folder) => folder.split('/')[1])
  const faults = []
  for (const { folder, dependencies = {} } of workspaces) {
    const drawn: string[] | undefined = rows.get(folder)
    if (!drawn) {
      faults.push(`${folder} has no row`)
      continue
    }
    const above = order.slice(0, order.indexOf(folder.split('/')[1]))
    for (const name of drawn) if (!above.includes(name)) faults.push(`${folder} lists ${name}, which is not above it`)

    const unused = new Set(drawn)
    for (const [file, code] of Object.entries(sources).filter(([file]) => file.startsWith(`${folder}/`))) {
      for (const [, specifier] of code.matchAll(SPECIFIER)) {
        const report = (why: string) => faults.push(`${file} imports ${specifier}, ${why}`)
        if (specifier.startsWith('.') && !join(dirname(file), specifier).startsWith(`${folder}/src/`))
          report('outside its own source')
        const [, name, entry] = /^@inlet\/([\w-]+)(.*)/.exec(specifier) ?? []
        if (!name) continue
        unused.delete(name)
        const exported = workspaces.find((other) => other.name === `@inlet/${name}`)?.exports ?? {}
        if (!drawn.includes(name)) report('which its row does not list')
        else if (!(`.${entry}` in exported)) report('which is not exported')
        else if (!(`@inlet/${name}` in dependencies)) report('which is not among its dependencies')
      }
    }
    for (const name of unused) faults.push(`${folder} lists ${name}, but does not import it`)
  }
  return faults
}

describe('imports between packages', () => {
  it('run one way, as docs/architecture.md draws them', () => assert.deepEqual(faultsOf(page, sources), []))

  for (const [code, why] of [
    ["import type { Log } from '@inlet/log'", 'which its row does not list'],
    ["export * from '@inlet/progress'", 'which its row does not list'],
    ["await import('@inlet/tiering')", 'which its row does not list'],
    ["import '@inlet/storage/dist/retry.js'", 'which is not exported'],
    ["import { retry } from '../../storage/src/retry.ts'", 'outside its own source']
  ]) {
    it(`fail on ${code}`, () => {
      const file = 'packages/paimon/src/stray.ts'
      const fault = `${file} imports ${code.split("'")[1]}, ${why}`
      assert.ok(faultsOf(page, { ...sources, [file]: code }).includes(fault))
    })
  }

  it('fail on a table that points down, draws too much or leaves a package out', () => {
    const redrawn = page
      .replace(/^\| `packages\/log` .*$/m, '| `packages/log` | Records | cli |')
      .replace(/^\| `packages\/client` .*\n/m, '')
    const faults = faultsOf(redrawn, sources)
    assert.ok(faults.includes('packages/client has no row'))
    assert.ok(faults.includes('packages/log lists cli, which is not above it'))
    assert.ok(faults.includes('packages/log lists cli, but does not import it'))
  })
})
