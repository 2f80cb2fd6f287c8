// The long fault runs. `--seed N` or `--seeds N` runs only the simulation, and a scenario's name only that scenario.
import { spawnSync } from 'node:child_process'

const args = process.argv.slice(2)
const [simulation, realFaults] = ['test/simulation/main.ts', 'test/faults/chaos.ts']
const chosen = args.length === 0 ? [simulation, realFaults] : [args[0].startsWith('--seed') ? simulation : realFaults]

for (const file of chosen) {
  const { status } = spawnSync(process.execPath, ['--import', 'tsx', file, ...args], { stdio: 'inherit' })
  if (status !== 0) process.exit(1)
}
