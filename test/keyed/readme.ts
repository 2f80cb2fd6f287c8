import assert from 'node:assert/strict'
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { run } from '../stack/processes.ts'
import { avroPythonPath } from '../stack/toolchain.ts'
import { type Project, inletCommand, root } from '../support/project.ts'

/** Runs each `console` block of an example's README in a copy of its folder, and expects the output that it shows. */
export async function followReadme({ directory }: Project, example: string, env = {}): Promise<void> {
  // Whoever has tried the example has left a warehouse there.
  cpSync(join(root, 'examples', example), directory, { recursive: true, filter: (path) => !path.endsWith('warehouse') })
  const blocks = readFileSync(join(directory, 'README.md'), 'utf8').matchAll(/^```console\n(.*?)^```/gms)
  const steps = [...blocks].flatMap(([, block]) => block.split(/^\$ /m).slice(1))
  assert.ok(steps.length > 0)
  const quoted = (...words: string[]) => words.map((word) => `'${word}'`).join(' ')
  const variables = Object.entries(env).map((pair) => pair.join('='))

  for (const step of steps) {
    const [line, ...shown] = step.trimEnd().split('\n')
    const command = line
      .replace(/^inlet/, () => quoted(...inletCommand))
      .replace(/^python3/, () => quoted(avroPythonPath()))
    const output = await run(['env', ...variables, 'sh', '-c', `cd ${quoted(directory)} && ${command}`])
    if (shown.length > 0) assert.deepEqual(output.trimEnd().split('\n'), shown, line)
  }
}
