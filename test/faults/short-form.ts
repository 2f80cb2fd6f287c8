import { after, before, describe, it } from 'node:test'
import { needs } from '../stack/toolchain.ts'
import { type Scenario, play, startServers } from './scenario.ts'

/** Declares a test for each scenario. They are spread over two files, since the runner's time limit is per file. */
export async function describeShortForm(title: string, scenarios: Scenario[]): Promise<void> {
  describe(title, await needs('kafka', 'redis', 's3', 'python'), () => {
    let servers
    before(async () => (servers = await startServers()))
    after(() => servers?.stop())

    for (const scenario of scenarios)
      it(`${scenario.name}: ${scenario.claim}`, async (t) => t.diagnostic(await play(scenario, servers, 'short')))
  })
}
