import { spawnSync } from 'node:child_process'
import { chmodSync, readFileSync } from 'node:fs'

await import('./install.js')

const { status } = spawnSync('npx --no -- tsc -b', { shell: true, stdio: ['ignore', process.stderr, process.stderr] })
if (status !== 0) process.exit(1)
await import('./bundle.js')
chmodSync(JSON.parse(readFileSync('package.json', 'utf8')).bin.inlet, 0o755)
