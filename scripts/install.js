// Installs the locked dependencies, unless the ones in place came from this same lock file.
import { execSync } from 'node:child_process'
import { existsSync, statSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

const installed = 'node_modules/.package-lock.json'
if (!existsSync(installed) || statSync(installed).mtimeMs < statSync('package-lock.json').mtimeMs) {
  // The last two flags undo what `npm pack --dry-run` and `npm install --global` hand down.
  execSync('npm ci --include=dev --ignore-scripts --no-dry-run --no-global', {
    stdio: ['ignore', process.stderr, process.stderr]
  })
}
