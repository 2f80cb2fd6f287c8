import assert from 'node:assert/strict'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'node:test'
import { dependencyDrift, neededDependencies } from '../../scripts/dependencies.js'
import { readJson, workspacesOf } from '../../scripts/workspaces.js'
import { scratchDirectory } from '../stack/processes.ts'
import { root } from '../support/project.ts'

test("the root lists the workspaces' dependencies, at the locked versions", () => {
  assert.deepEqual(dependencyDrift(root), [])
})

test('each workspace is tested with the versions that an install gives it', () => {
  assert.deepEqual(neededDependencies(root).clashes, [])
})

test('the workspaces have the version that `inlet --version` should print', () => {
  for (const { name, version } of workspacesOf(root))
    assert.equal(version, readJson(root, 'package.json').version, name)
})

test('a missing, loose, unused or doubled dependency is found', (t) => {
  const scratch = scratchDirectory('drift')
  t.after(() => scratch.remove())
  const locked = ['missing', 'loose', 'light-my-request'].map((name) => [`node_modules/${name}`, { version: '1.0.0' }])
  const files = {
    'package.json': { dependencies: { loose: '^1.0.0', unused: '1.0.0', 'light-my-request': '1.0.0' } },
    'package-lock.json': {
      packages: { ...Object.fromEntries(locked), 'services/b/node_modules/loose': { version: '2.0.0' } }
    },
    'packages/a/package.json': { name: '@inlet/a', dependencies: { missing: '^1', loose: '^1' } },
    'services/b/package.json': { name: '@inlet/b', dependencies: { '@inlet/a': '*', loose: '^2' } }
  }
  for (const [file, content] of Object.entries(files)) {
    mkdirSync(dirname(join(scratch.path, file)), { recursive: true })
    writeFileSync(join(scratch.path, file), JSON.stringify(content))
  }
  assert.deepEqual(dependencyDrift(scratch.path), [
    'npm install --save-exact --save-prod loose@1.0.0',
    'npm install --save-exact --save-prod missing@1.0.0',
    'npm uninstall unused'
  ])
  assert.deepEqual(neededDependencies(scratch.path).clashes, ['services/b has loose@2.0.0, and the root 1.0.0'])
})
