import assert from 'node:assert/strict'
import { test } from 'node:test'
import { program } from '../../packages/cli/src/program.ts'

function* commandsOf(command, path: string[] = []) {
  yield { command, path }
  for (const child of command.commands) yield* commandsOf(child, [...path, child.name()])
}

/** Parses the words as the command would, and runs nothing. */
async function parse(words: string[]) {
  const inlet = program()
  const result = { printed: '', reached: '', code: undefined }
  for (const { command, path } of commandsOf(inlet)) {
    const write = (text) => (result.printed += text)
    command.configureOutput({ writeOut: write, writeErr: write })
    if (command.commands.length === 0) command.action(() => void (result.reached = path.join(' ')))
  }
  await inlet.parseAsync(words, { from: 'user' }).catch((error) => (result.code = error.code))
  return result
}

for (const { path } of commandsOf(program())) {
  // The page of `inlet` itself only lists the commands.
  if (path.length === 0) continue
  test(`inlet ${path.join(' ')} --help has an example that the command takes`, async () => {
    const { printed, code } = await parse([...path, '--help'])
    assert.equal(code, 'commander.helpDisplayed')
    const examples = [...(printed.split(/^Examples?:$/m)[1] ?? '').matchAll(/\binlet ((?:'.*?'|".*?"|[^|>#\n])*)/g)]
    const reached: string[] = []
    for (const [, example] of examples) {
      const words = example.match(/(?:'.*?'|".*?"|\S)+/g)!.map((word) => word.replace(/(['"])(.*?)\1/g, '$2'))
      const result = await parse(words)
      assert.equal(result.code, undefined, `inlet ${example}: ${result.printed}`)
      reached.push(`${result.reached} `)
    }
    assert.ok(
      reached.some((name) => name.startsWith(`${path.join(' ')} `)),
      printed
    )
  })
}

test('inlet --help lists every command', async () => {
  const { printed } = await parse(['--help'])
  for (const command of program().commands) assert.match(printed, new RegExp(`^  ${command.name()}\\b`, 'm'))
})
