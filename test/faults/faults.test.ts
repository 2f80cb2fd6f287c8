// The short form of each fault scenario. chaos.ts runs the long form.
import { after, before, describe, it } from 'node:test'
import { needs } from '../stack/toolchain.ts'
import { play, startServers } from './scenario.ts'
import { scenarios } from './scenarios/index.ts'

describe('real faults', await needs('kafka', 'redis', 's3', 'python'), () => {
  let servers
  before(async () => (servers = await startServers()))
  after(() => servers?.stop())

  for (const scenario of scenarios)
    it(`${scenario.name}: ${scenario.claim}`, async (t) => t.diagnostic(await play(scenario, servers, 'short')))
})
