import assert from 'node:assert/strict'
import { once } from 'node:events'
import { it } from 'node:test'
import { fileURLToPath } from 'node:url'
import { spawnTethered } from '../stack/processes.ts'
import { Project } from '../support/project.ts'
import { until } from '../support/until.ts'

const ON_A_TERMINAL = 'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))'
const demo = [process.execPath, '--import', 'tsx', fileURLToPath(new URL('main.ts', import.meta.url))]

it('the demo stays up on a terminal, with a live dashboard, until Ctrl-C', async (t) => {
  const project = new Project(t)
  const child = spawnTethered(['python3', '-c', ON_A_TERMINAL, ...demo, project.directory], ['pipe', 'pipe', 2])
  t.after(() => child.kill('SIGKILL'))
  const exited = once(child, 'exit')
  let output = ''
  child.stdout!.on('data', (chunk) => (output += chunk))

  const url = await until('it stays up', () => /Watch them at (\S+)\s/.exec(output)?.[1])
  assert.match(await (await fetch(url)).text(), /<title>Inlet<\/title>/)
  await until('more orders are tiered', async () => {
    const { summary } = await (await fetch(`${url}dashboard/api/tables/shop.orders`)).json()
    return summary.health === 'fresh' && summary.rows > 100_000
  })
  child.stdin!.write('\x03')
  assert.deepEqual(await exited, [0, null], output)
})
