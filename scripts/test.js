// Runs the test files whose paths contain one of the arguments, or all of them. Node 20's runner takes no globs.
// With `--slow` first, it runs the `*.slow.ts` checks instead, one at a time.
import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'

const slow = process.argv[2] === '--slow'
const filters = process.argv.slice(slow ? 3 : 2)
const workspaces = ['packages', 'services'].flatMap((group) => readdirSync(group).map((name) => join(group, name)))
const files = [...workspaces.map((workspace) => join(workspace, 'test')), 'test']
  .filter((directory) => existsSync(directory))
  .flatMap((directory) => readdirSync(directory, { recursive: true }).map((file) => join(directory, file)))
  .filter((file) => file.endsWith(slow ? '.slow.ts' : '.test.ts'))
  .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))

if (files.length === 0) {
  console.error(`No test file matches ${filters.join(', ')}`)
  process.exit(2)
}

const limits = slow
  ? ['--test-concurrency=1', '--test-timeout=3600000']
  : ['--test-concurrency=2', '--test-timeout=900000']
const flags = ['--import', 'tsx', '--test', '--test-reporter=spec', ...limits]
const { status } = spawnSync(process.execPath, [...flags, ...files], {
  stdio: 'inherit',
  env: { ...process.env, AWS_EC2_METADATA_DISABLED: 'true' }
})
process.exit(status ?? 1)
