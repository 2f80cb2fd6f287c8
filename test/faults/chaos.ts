// `chaos.ts [SCENARIO...] [--short]`: the long form of the fault scenarios.
import { parseArgs } from 'node:util'
import { fetchTool } from '../stack/toolchain.ts'
import { play, startServers } from './scenario.ts'
import { scenarios } from './scenarios/index.ts'

const { values, positionals } = parseArgs({ allowPositionals: true, options: { short: { type: 'boolean' } } })
const names = scenarios.map(({ name }) => name)
const unknown = positionals.find((name) => !names.includes(name))
if (unknown !== undefined) {
  console.error(`There is no scenario ${unknown}. They are: ${names.join(', ')}`)
  process.exit(2)
}

process.env.AWS_EC2_METADATA_DISABLED = 'true'
await fetchTool('python')
const servers = await startServers()
try {
  for (const scenario of scenarios.filter(({ name }) => positionals.length === 0 || positionals.includes(name))) {
    const started = Date.now()
    const report = (verdict: string, text: string) =>
      console.log(`${verdict} ${scenario.name} (${Math.round((Date.now() - started) / 1000)} s): ${text}`)
    try {
      report('ok    ', await play(scenario, servers, values.short ? 'short' : 'long'))
    } catch (error) {
      report('FAILED', scenario.claim)
      console.error((error as Error).message)
      process.exitCode = 1
    }
  }
} finally {
  await servers.stop()
}
